/* The work space of triangular solves. Factors with one analysis may share it, as long as they are not used at the same time. */
#ifndef PSTDD_WORK_H
#define PSTDD_WORK_H

#include "analysis.h"

#define PSTDD_SLACK 1024 /* bytes by which a kernel may run past a factor or the buffer */

typedef struct {
  PetscInt references;
  PetscInt nlisted[2], *listed[2]; /* the two lists of unknowns for which the fronts are marked */
  uint8_t *marks;                  /* has bit k set for each front that eliminates an unknown of list k, and for its ancestors */
  size_t   nmarked[4];             /* for each set of marks, the entries of the dense fronts that have any of them; for the empty set, of all */
  size_t   nrows, width;           /* of the buffer, the second in bytes */
  char    *buffer;
} PSTDDWork;

/* The next address that starts a cache line. */
static inline void *PSTDDAligned(void *address)
{
  return (char *)address + -(uintptr_t)address % 64;
}

PetscErrorCode PSTDDWorkCreate(const PSTDDAnalysis *, PSTDDWork **);
PetscErrorCode PSTDDWorkReserve(PSTDDWork *, MPI_Comm, size_t, void *);
PetscErrorCode PSTDDWorkMark(PSTDDWork *, const PSTDDAnalysis *, int, PetscInt, const PetscInt[]);
PetscErrorCode PSTDDWorkDestroy(PSTDDWork **);

#endif
