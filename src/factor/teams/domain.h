/*
  What one of several ranks sees of a matrix: its interior, and then the separators of its teams, from the smallest team to the largest.
  Its pattern has all couplings among these unknowns. So the rank can order and analyse it as if it were a whole matrix, up to the separators.
*/
#ifndef PSTDD_DOMAIN_H
#define PSTDD_DOMAIN_H

#include "../../sys/exchange.h"
#include "../backend.h"

typedef struct {
  PetscInt      references;
  MPI_Comm      comm;
  PetscMPIInt   size, rank;
  int           nlevels;
  PSTDDTeam     team[PSTDD_MAX_LEVELS];      /* as PSTDDTeamsOf() lists them */
  PetscInt      start[PSTDD_MAX_LEVELS + 1]; /* of the unknowns of each team's part */
  PetscInt      n;
  PetscInt     *part;    /* of each of the caller's rows on this rank */
  PSTDDExchange entries; /* takes those rows to the ranks whose domains have them */
  PetscSF       rows;    /* from the caller's rows to the unknowns of the domains */
  PetscBool    *home;    /* whether this is the one domain that stands for an unknown in a vector */

  /* These serve only the analysis, and PSTDDDomainTrim() frees them. */
  PetscInt       *row;    /* the caller's global row of each unknown */
  PetscInt       *i, *j;  /* the pattern */
  char           *hollow; /* as in a PSTDDPattern */
  PetscInt       *source; /* the place of each of its entries among those that the exchange brings */
  PSTDDDissection interior;
} PSTDDDomain;

/* The unknowns of a grid's regions that are not cut, and those of a graph's subtrees that may become one supernode. The second is 0 if no supernodes are wanted. */
typedef struct {
  PetscInt ongrid, ongraph;
} PSTDDLeaves;

static inline PSTDDPattern PSTDDPatternOf(const PSTDDDomain *domain)
{
  return (PSTDDPattern){domain->n, domain->i, domain->j, domain->hollow};
}

PetscErrorCode PSTDDDomainCreate(const PSTDDJob *, const PSTDDSparse *, PSTDDLeaves, PSTDDDomain **);
PetscErrorCode PSTDDDomainTrim(PSTDDDomain *);
PetscErrorCode PSTDDDomainValues(const PSTDDDomain *, const PSTDDJob *, const PSTDDSparse *, void **);
PetscErrorCode PSTDDDomainDestroy(PSTDDDomain **);

#endif
