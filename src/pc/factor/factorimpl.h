/* What the direct solver's parts share. */
#ifndef PSTDD_FACTORIMPL_H
#define PSTDD_FACTORIMPL_H

#include <petsc/private/pcimpl.h>
#include "factor.h"

#define PSTDD_NICNTL 60
#define PSTDD_NCNTL  15
#define PSTDD_PANEL  4 /* the frontal solver's factor is a sequence of panels: this many columns of a front, from the diagonal down */

/* Nodes that are eliminated together: a leaf, or the separator of its children. */
typedef struct {
  PetscInt first, size, nchildren;
} PSTDDPiece;

/* A nested dissection: the pieces in postorder, and the node at each position of the elimination. */
typedef struct {
  PetscInt    npieces, *order;
  PSTDDPiece *piece;
} PSTDDDissection;

/* The dense matrix in which one piece is eliminated. Its rows are the piece's nodes, then their border. */
typedef struct {
  PetscInt  first, size, nchildren;
  PetscInt  nborder, border; /* border: where the front starts in the lists `position` and `inparent` */
  PetscInt  nentries, entry; /* likewise in `source` and `target` */
  PetscInt  parent;          /* or 0 for a root */
  PetscBool marked;          /* by PSTDDFrontsMark() */
  size_t    factor;          /* where the front starts in the factor; one more front has only that */
} PSTDDFront;

/* The symbolic factorisation, which subproblems with one pattern share. */
typedef struct {
  PetscInt    references, n, nfronts, largest;
  uint64_t    pattern;
  PSTDDFront *front;
  PetscInt   *place;               /* of each node in the elimination */
  PetscInt   *position, *inparent; /* of each border node: in the elimination, and among the parent's rows */
  PetscInt   *source, *target;     /* of each matrix entry: in the CSR values, and in the front */
  size_t      nfactor, nstack, nwork;
  char       *work; /* of a solve */
} PSTDDFronts;

typedef struct PSTDDBackend PSTDDBackend;

typedef struct {
  PSTDDFactorConfig   config;
  const PSTDDBackend *backend;
  void               *data; /* the backend's */
  PSTDDFronts        *fronts;
  PetscReal          *scale;     /* the backend sees diag(scale) A diag(scale), which suits single precision whatever the units */
  uint64_t            pattern;   /* a hash of everything that an analysis depends on */
  PetscBool           diagonal;  /* whether diagonal planes separate the grid */
  PCPSTDDPrecision    precision; /* in use: double, if that of the configuration was found too inaccurate */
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

extern const PSTDDBackend PSTDDMumpsDouble, PSTDDMumpsSingle, PSTDDFrontalDouble, PSTDDFrontalSingle;

extern int PSTDDMumpsInstances; /* in this process */

PetscErrorCode PSTDDDissect(const PSTDDGrid *, PetscBool, PetscInt, PSTDDDissection *);
PetscErrorCode PSTDDOrder(Mat, PetscInt, PSTDDDissection *);
PetscErrorCode PSTDDDissectionDestroy(PSTDDDissection *);
PetscErrorCode PSTDDFrontsCreate(Mat, const PC_PSTDDFactor *, PSTDDFronts **);
PetscErrorCode PSTDDFrontsReserve(PSTDDFronts *, size_t);
void           PSTDDFrontsMark(PSTDDFronts *, PetscInt, const PetscInt[]);
PetscErrorCode PSTDDSubstituteSingle(PC, const PSTDDSolve *);
PetscErrorCode PSTDDSubstituteDouble(PC, const PSTDDSolve *);
PetscErrorCode PSTDDFrontsDestroy(PSTDDFronts **);

#endif
