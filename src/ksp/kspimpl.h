/* The state of the Krylov method. */
#ifndef PSTDD_KSPIMPL_H
#define PSTDD_KSPIMPL_H

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "../sys/exchange.h"
#include "../sys/median.h"
#include "ksp.h"
#include "space.h"
#include "sweeper.h"

/* What the kept space depends on. */
typedef struct {
  PetscObjectId    id[3]; /* of the two matrices and the PC */
  PetscObjectState state[2];
  PetscInt64       setup, transpose; /* the second is false for a symmetric system */
  PetscInt64       iterates;         /* false for a KSP that only measures a residual */
} PSTDDSignature;

/* The system as the iteration sees it. Blocks are arrays of contiguous columns. */
typedef struct {
  PSTDDSignature    signature;
  Mat               A;         /* borrowed */
  Mat               readable;  /* the same as a complex matrix whose rows can be read, or NULL */
  const PSTDDFold  *fold;      /* the preconditioner's, or else */
  PSTDDFold         unpaired;  /* this */
  PetscSF           halo;      /* for its products with blocks */
  PSTDDSweeper      sweeper;   /* is empty unless the KSP's own PC sweeps */
  PSTDDSweeperFacts facts;     /* are zero then */
  PetscBool         transpose; /* whether the sweep is transposed, which for a symmetric system it need not be */
  PetscInt          m;
  PetscReal        *rowscale;  /* equilibrates the rows */
  Vec               in, out;   /* of the program's own kind */
  PetscBool         borrowing; /* whether they have no storage of their own, which AIJ and the sweep do not need */

  PetscSF       forest; /* from the rows to the cuts, if an application leaves a residual only there */
  PetscInt      ncut;
  PetscReal    *cutscale;
  PetscComplex *tosweep; /* turns an equilibrated residual on the cuts into the sweep's */
} PSTDDSystem;

typedef struct PSTDDBlock PSTDDBlock;

typedef struct {
  PetscReal   memory; /* in MB, or PETSC_DECIDE */
  PSTDDSystem system;
  PSTDDSpace  space;
  PSTDDSpace  history[2]; /* of the system, and of its transpose */
  PetscBool   recalls[2]; /* whether those have yet to be used for the set-up with this number: */
  PetscInt64  recalled;
  PetscBool   partial;             /* whether the solves are parts of those of a caller, who announces and remembers those */
  PetscBool   oncuts;              /* whether the space lives there */
  PetscReal   reflection;          /* the share of the latest directions that an application left; 0 until there are any */
  PetscInt    napplications, nrhs; /* since the KSP was made */
  int         nparts;              /* during a solve: the systems for each of the program's */
  PSTDDBlock *block;               /* likewise */
} KSP_PSTDD;

/* solve.c */
PetscErrorCode KSPSolve_PSTDD(KSP);
PetscErrorCode KSPMatSolve_PSTDD(KSP, Mat, Mat);

/* system.c */
PetscErrorCode PSTDDFindSweeper(KSP, PSTDDSweeper *);
PetscErrorCode PSTDDSystemUpdate(KSP);
PetscErrorCode PSTDDSystemDestroy(KSP);
PetscErrorCode PSTDDRestart(KSP, PetscBool);
PetscErrorCode PSTDDMultiply(KSP, PetscInt, const PetscComplex[], size_t, PetscComplex[]);
PetscErrorCode PSTDDPrecondition(KSP, PetscInt, PetscComplex[]);
PetscErrorCode PSTDDRemoveNullSpace(KSP, PetscInt, PetscComplex[]);
PetscErrorCode PSTDDMultiplyDirections(KSP, PetscInt);
PetscErrorCode PSTDDImages(KSP, PetscInt);

/* history.c */
PetscErrorCode PSTDDRecall(KSP);

/* iterate.c */
PetscErrorCode PSTDDSolveBlock(KSP, const PSTDDGiven *);
PetscErrorCode PSTDDCurrentSolution(KSP, PetscScalar[]);

#endif
