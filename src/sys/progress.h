/* Tells now and then how far a long factorisation has come. */
#ifndef PSTDD_PROGRESS_H
#define PSTDD_PROGRESS_H

#include "compat.h"

#define PSTDD_PROGRESS_INTERVAL 2.0 /* seconds */

typedef struct {
  double next; /* the time of the next line */
} PSTDDProgress;

static inline PetscBool PSTDDProgressIsDue(const PSTDDProgress *progress)
{
  return (PetscBool)(progress && MPI_Wtime() >= progress->next);
}

static inline void PSTDDProgressShow(PSTDDProgress *progress, double share, const char what[])
{
  progress->next = MPI_Wtime() + PSTDD_PROGRESS_INTERVAL;
  (void)PetscPrintf(PETSC_COMM_SELF, "  %.0f%% of the %s\n", 100 * share, what);
}

#endif
