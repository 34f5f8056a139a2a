/* Settings of the machine that the direct solvers borrow for a while: BLAS threads, subnormal numbers, huge pages. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for RTLD_DEFAULT and madvise() */
#include <dlfcn.h>
#include <sys/mman.h>
#if defined(__SSE2__)
#include <xmmintrin.h>
#endif
#include "base.h"

#define HUGE_PAGE ((size_t)2 << 20)

static struct {
  PetscBool searched;
  int (*get)(void);
  void (*set)(int);
} openblas;

/* OpenBLAS starts a thread for every core in every rank. That pays only for one rank with the large fronts of 3D, or if the user asks for it. */
PetscErrorCode PSTDDLimitThreads(MPI_Comm comm, PetscInt dim, int *previous)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  if (!openblas.searched && !getenv("OPENBLAS_NUM_THREADS") && !getenv("OMP_NUM_THREADS")) {
    *(void **)&openblas.get = dlsym(RTLD_DEFAULT, "openblas_get_num_threads");
    *(void **)&openblas.set = dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
  }
  openblas.searched = PETSC_TRUE;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *previous = openblas.get && openblas.set && (size > 1 || dim < 3) ? openblas.get() : 1;
  if (*previous > 1) openblas.set(1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDRestoreThreads(int previous)
{
  PetscFunctionBegin;
  if (previous > 1) openblas.set(previous);
  PetscFunctionReturn(PETSC_SUCCESS);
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
