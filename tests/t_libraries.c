/* Stand-ins for libraries that are not what their headers say, or that start threads. This program's definitions hide the real ones. */
#include "zoo.h"

int  METIS_SetDefaultOptions(int64_t[]);
int  METIS_NodeND(const int64_t *, const int64_t[], const int64_t[], void *, void *, int64_t[], int64_t[]);
int  omp_get_max_threads(void);
void omp_set_num_threads(int);

static int norderings, threads = 2, fewest = 2;

/* A METIS with 64-bit indices. */
__attribute__((visibility("default"))) int METIS_SetDefaultOptions(int64_t options[])
{
  for (int k = 0; k < 40; k++) options[k] = -1;
  return 1;
}

/* It refuses a graph that makes no sense in that width, and orders the nodes backwards. */
__attribute__((visibility("default"))) int METIS_NodeND(const int64_t *n, const int64_t i[], const int64_t j[], void *weights, void *options, int64_t order[],
                                                        int64_t inverse[])
{
  if (*n > 10000 || i[0] != 0 || i[*n] > 9 * *n) return -2;
  for (int64_t k = 0; k < i[*n]; k++)
    if (j[k] < 0 || j[k] >= *n) return -2;
  for (int64_t k = 0; k < *n; k++) order[k] = inverse[k] = *n - 1 - k;
  norderings++;
  return 1;
}

__attribute__((visibility("default"))) int omp_get_max_threads(void)
{
  return threads;
}

__attribute__((visibility("default"))) void omp_set_num_threads(int count)
{
  threads = count;
  fewest  = PetscMin(fewest, count);
}

static PetscErrorCode WideMETISAndOpenMP(void)
{
  Problem p;

  PetscFunctionBegin;
  Check(!unsetenv("OMP_NUM_THREADS"), "cannot change the environment");
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {30, 40}, .boundary = IMPEDANCE}, &p));
  PetscCall(CountIterations(p.A, p.b, "-pc_pstdd_partition graph -pc_pstdd_layers 2 -pc_pstdd_solver frontal", 10, "a wide METIS", NULL));
#if defined(PSTDD_HAVE_METIS)
  Check(norderings > 0, "METIS was not called");
#endif
  Check(fewest == 1 && threads == 2, "OpenMP had %d threads at the least, and has %d now", fewest, threads);
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"wide_metis_and_openmp", "2", WideMETISAndOpenMP}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
