/* Settings of the machine that the direct solvers borrow for a while: BLAS threads, subnormal numbers, pages. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for RTLD_DEFAULT and madvise() */
#include <dlfcn.h>
#include <sys/mman.h>
#if defined(__GLIBC__)
#include <malloc.h>
#endif
#if defined(__SSE2__)
#include <xmmintrin.h>
#endif
#include "base.h"

#define HUGE_PAGE ((size_t)2 << 20)

/* BLIS counts in an integer of the width of a pointer. */
static struct {
  const char *variable, *getter, *setter;
  PetscBool   wide;
  void       *get, *set;
} blas[PSTDD_NBLAS] = {{"OPENBLAS_NUM_THREADS", "openblas_get_num_threads", "openblas_set_num_threads", PETSC_FALSE, NULL, NULL},
                       {"MKL_NUM_THREADS", "MKL_Get_Max_Threads", "MKL_Set_Num_Threads", PETSC_FALSE, NULL, NULL},
                       {"BLIS_NUM_THREADS", "bli_thread_get_num_threads", "bli_thread_set_num_threads", PETSC_TRUE, NULL, NULL}};

static void SetThreads(int k, int count)
{
  if (blas[k].wide) ((void (*)(intptr_t))blas[k].set)(count);
  else ((void (*)(int))blas[k].set)(count);
}

/* A BLAS may start a thread for every core in every rank. That pays only for one rank with the large fronts of 3D, or if the user asks for it. */
PetscErrorCode PSTDDLimitThreads(MPI_Comm comm, PetscInt dim, int previous[PSTDD_NBLAS])
{
  static PetscBool searched;
  PetscMPIInt      size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (int k = 0; k < PSTDD_NBLAS; k++) {
    if (!searched && !getenv(blas[k].variable) && !getenv("OMP_NUM_THREADS")) {
      blas[k].get = dlsym(RTLD_DEFAULT, blas[k].getter);
      blas[k].set = dlsym(RTLD_DEFAULT, blas[k].setter);
    }
    previous[k] = 1;
    if (blas[k].get && blas[k].set && (size > 1 || dim < 3))
      previous[k] = blas[k].wide ? (int)((intptr_t(*)(void))blas[k].get)() : ((int (*)(void))blas[k].get)();
    if (previous[k] > 1) SetThreads(k, 1);
  }
  searched = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PSTDDRestoreThreads(const int previous[PSTDD_NBLAS])
{
  for (int k = 0; k < PSTDD_NBLAS; k++)
    if (previous[k] > 1) SetThreads(k, previous[k]);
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
