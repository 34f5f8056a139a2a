/* What the direct solver's parts share. */
#ifndef PSTDD_FACTORIMPL_H
#define PSTDD_FACTORIMPL_H

#include <petsc/private/pcimpl.h>
#include "factor.h"

#define PSTDD_NICNTL 60
#define PSTDD_NCNTL  15

/* Nodes that are eliminated together: a leaf, or the separator of its children. */
typedef struct {
  PetscInt first, size, nchildren;
} PSTDDPiece;

/* A nested dissection: the pieces in postorder, and the node at each position of the elimination. */
typedef struct {
  PetscInt    npieces, *order;
  PSTDDPiece *piece;
} PSTDDDissection;

typedef struct PSTDDFronts  PSTDDFronts; /* the frontal solver's symbolic factorisation, which subproblems with one pattern share */
typedef struct PSTDDBackend PSTDDBackend;

typedef struct {
  PSTDDFactorConfig   config;
  const PSTDDBackend *backend;
  void               *data; /* the backend's */
  PSTDDFronts        *fronts;
  PetscReal          *scale;     /* the backend sees diag(scale) A diag(scale), which suits single precision whatever the units */
  uint64_t            pattern;   /* a hash of everything that an analysis depends on */
  PetscBool           diagonal;  /* whether diagonal planes separate the grid */
  PCPSTDDPrecision    precision; /* in use: more, if that of the configuration was found too inaccurate */
  PetscInt            bits;      /* of the widest vectors that the frontal solver may use */
  PetscBool           pivot;     /* whether elimination in the fixed order was found too inaccurate */
  PetscBool           icntlset[PSTDD_NICNTL], cntlset[PSTDD_NCNTL];
  PetscInt            icntl[PSTDD_NICNTL];
  PetscReal           cntl[PSTDD_NCNTL];
  PetscLogDouble      bytes;
  char                failure[PSTDD_MESSAGE_LENGTH];
} PC_PSTDDFactor;

struct PSTDDBackend {
  PetscErrorCode (*factor)(PC);
  PetscErrorCode (*solve)(PC, const PSTDDSolve *);
  PetscErrorCode (*destroy)(PC);
};

extern const PSTDDBackend PSTDDMumpsDouble, PSTDDMumpsSingle, PSTDDFrontal;

extern int PSTDDMumpsInstances; /* in this process */

PetscErrorCode PSTDDDissect(const PSTDDGrid *, PetscBool, PetscInt, PSTDDDissection *);
PetscErrorCode PSTDDOrder(Mat, PetscInt, PSTDDDissection *);
PetscErrorCode PSTDDDissectionDestroy(PSTDDDissection *);

#endif
