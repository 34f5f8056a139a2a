/* Moves the vectors of a solve between the caller's rows and the domains. Only the unknowns that the solve needs travel. */
#ifndef PSTDD_ROUTES_H
#define PSTDD_ROUTES_H

#include "domain.h"

typedef struct {
  PetscInt      references;
  PetscSF       forest[4];              /* for each value of a solve's `from` or `to`: from those rows to their homes */
  double        signature;              /* of the caller's lists, for which the forests were made */
  PetscInt      nlisted[2], *listed[2]; /* the same lists in the domain */
  PetscInt      capacity;               /* the columns of b and x */
  PSTDDComplex *b, *x;                  /* over the domain */
} PSTDDRoutes;

PetscErrorCode PSTDDRoutesCreate(const PSTDDDomain *, PSTDDRoutes **);
PetscErrorCode PSTDDRoutesBegin(PSTDDRoutes *, const PSTDDDomain *, PetscInt, const PSTDDSolve *, PSTDDSolve *);
PetscErrorCode PSTDDRoutesEnd(const PSTDDRoutes *, const PSTDDDomain *, PetscInt, const PSTDDSolve *);
PetscErrorCode PSTDDRoutesDestroy(PSTDDRoutes **);

#endif
