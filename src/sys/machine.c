/* Settings of the machine that the direct solvers borrow for a while: threads, rand(), subnormal numbers, pages. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for RTLD_DEFAULT and madvise() */
#include <dlfcn.h>
#include <sys/mman.h>
#if defined(__GLIBC__)
#include <malloc.h>
#endif
#if defined(__SSE2__)
#include <xmmintrin.h>
#endif
#include "machine.h"

#define HUGE_PAGE ((size_t)2 << 20)

/* BLIS counts in an integer of the width of a pointer. OpenMP, which MUMPS uses, comes last because setting a BLAS's threads may set its count too. */
static struct {
  const char *variable, *getter, *setter;
  PetscBool   wide;
  void       *get, *set;
} pool[PSTDD_NPOOLS] = {{"OPENBLAS_NUM_THREADS", "openblas_get_num_threads", "openblas_set_num_threads", PETSC_FALSE, NULL, NULL},
                        {"MKL_NUM_THREADS", "MKL_Get_Max_Threads", "MKL_Set_Num_Threads", PETSC_FALSE, NULL, NULL},
                        {"BLIS_NUM_THREADS", "bli_thread_get_num_threads", "bli_thread_set_num_threads", PETSC_TRUE, NULL, NULL},
                        {"OMP_NUM_THREADS", "omp_get_max_threads", "omp_set_num_threads", PETSC_FALSE, NULL, NULL}};

static void SetThreads(int k, int count)
{
  if (pool[k].wide) ((void (*)(intptr_t))pool[k].set)(count);
  else ((void (*)(int))pool[k].set)(count);
}

/* A BLAS, or MUMPS, may start a thread for every core in every rank. That pays only for one rank with the large fronts of 3D, or if the user asks for it. */
PetscErrorCode PSTDDLimitThreads(MPI_Comm comm, PetscInt dim, int previous[PSTDD_NPOOLS])
{
  static PetscBool searched;
  PetscMPIInt      size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (int k = 0; k < PSTDD_NPOOLS; k++) {
    if (!searched && !getenv(pool[k].variable) && !getenv("OMP_NUM_THREADS")) {
      pool[k].get = dlsym(RTLD_DEFAULT, pool[k].getter);
      pool[k].set = dlsym(RTLD_DEFAULT, pool[k].setter);
    }
    previous[k] = 1;
    if (pool[k].get && pool[k].set && (size > 1 || dim < 3))
      previous[k] = pool[k].wide ? (int)((intptr_t(*)(void))pool[k].get)() : ((int (*)(void))pool[k].get)();
  }
  for (int k = 0; k < PSTDD_NPOOLS; k++)
    if (previous[k] > 1) SetThreads(k, 1);
  searched = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PSTDDRestoreThreads(const int previous[PSTDD_NPOOLS])
{
  for (int k = 0; k < PSTDD_NPOOLS; k++)
    if (previous[k] > 1) SetThreads(k, previous[k]);
}

static const int trapped[2] = {SIGABRT, SIGTERM};

/* METIS seeds rand(), and puts the handlers of two signals back without their flags. Until the state is restored, rand() has a generator of its own. */
void PSTDDSaveProcessState(PSTDDProcessState *state)
{
  state->generator = initstate(1, (char *)state->substitute, sizeof(state->substitute));
  for (int k = 0; k < 2; k++) (void)sigaction(trapped[k], NULL, &state->handlers[k]);
}

void PSTDDRestoreProcessState(const PSTDDProcessState *state)
{
  (void)setstate(state->generator);
  for (int k = 0; k < 2; k++) (void)sigaction(trapped[k], &state->handlers[k], NULL);
}

/* Fill decays exponentially through a PML, to below the range of a float, where x86 arithmetic is a hundred times slower. */
unsigned PSTDDFlushSubnormals(void)
{
#if defined(__SSE2__)
  const unsigned previous = _mm_getcsr(), flushtozero = 0x8000, denormalsarezero = 0x0040;

  _mm_setcsr(previous | flushtozero | denormalsarezero);
  return previous;
#else
  return 0;
#endif
}

void PSTDDRestoreSubnormals(unsigned previous)
{
#if defined(__SSE2__)
  _mm_setcsr(previous);
#endif
}

/* Factors and slabs are written once and then streamed: with small pages, faults and TLB misses cost as much as the arithmetic. Only advice. */
void PSTDDAdviseHugePages(void *memory, size_t bytes)
{
#if defined(MADV_HUGEPAGE)
  const size_t skip = (HUGE_PAGE - (uintptr_t)memory % HUGE_PAGE) % HUGE_PAGE;

  if (bytes >= skip + HUGE_PAGE) (void)madvise((char *)memory + skip, (bytes - skip) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
}

/* The factors lie between what the set-up has freed. The heap would keep those gaps resident, and a solve's vectors are too large to fill them. */
void PSTDDReturnFreePages(void)
{
#if defined(__GLIBC__)
  (void)malloc_trim(0);
#endif
}
