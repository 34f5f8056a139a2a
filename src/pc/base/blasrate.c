/* Warns, in a view, of a BLAS that is far slower than the processor. MUMPS spends most of its time there. */
#include "../../factor/frontal/frontal.h"
#include "../../sys/blas.h"
#include "base.h"

#define ORDER   96   /* of a product that fits the cache, and is over before the scheduler interrupts it */
#define REPEATS 20   /* of which the quickest counts */
#define SLOW    0.25 /* of our own kernel's speed. A BLAS that is merely held to narrower vectors reaches half of it */

/* In Gflop/s: the BLAS's, and that of the frontal solver's kernel. */
static PetscErrorCode Measure(double rates[2])
{
  const PetscBLASInt n   = ORDER;
  const PetscComplex one = 1, zero = 0;
  PetscComplex      *A, *C;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n * n, &A, n * n, &C));
  for (PetscInt k = 0; k < n * n; k++) A[k] = 1;
  for (int k = 0; k < 2 * REPEATS; k++) {
    const double start = MPI_Wtime();

    if (k % 2) PSTDDFrontalGramian(n, A, C);
    else PSTDDgemm("N", "T", &n, &n, &n, &one, A, &n, A, &n, &zero, C, &n);
    rates[k % 2] = fmax(rates[k % 2], 8e-9 * n * n * n / (MPI_Wtime() - start));
  }
  PetscCall(PetscFree2(A, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDViewSlowBlas(PetscViewer viewer)
{
  static double rates[2];

  PetscFunctionBegin;
  if (rates[0] == 0) PSTDDCallOnFewThreads(PETSC_COMM_SELF, 2, Measure(rates));
  if (rates[0] < SLOW * rates[1])
    PetscCall(PetscViewerASCIIPrintf(viewer, "warning: the BLAS is slow: %.1f Gflop/s, on a core that can do %.0f. Use an optimised one, such as OpenBLAS\n",
                                     rates[0], rates[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
