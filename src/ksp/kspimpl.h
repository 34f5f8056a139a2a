/* The state of the Krylov method. */
#ifndef PSTDD_KSPIMPL_H
#define PSTDD_KSPIMPL_H

#include <petsc/private/kspimpl.h>
#include "../pc/pstddimpl.h"
#include "ksp.h"
#include "space.h"

/* What the kept space depends on. */
typedef struct {
  PetscObjectId    id[3]; /* of the two matrices and the PC */
  PetscObjectState state[2];
  PetscInt64       nsetups, transpose;
} PSTDDSignature;

/* The system as the iteration sees it. Blocks are arrays of contiguous columns. */
typedef struct {
  PSTDDSignature signature;
  Mat            A;         /* borrowed */
  PSTDDSweep    *sweep;     /* likewise, if the PC is a PCPSTDD */
  PetscBool      transpose; /* false for a symmetric system */
  PetscInt       m;
  PetscReal     *rowscale; /* equilibrates the rows */
  Vec            in, out;  /* without storage of their own */

  PetscSF      forest; /* from the rows to the cuts, if an application leaves a residual only there */
  PetscInt     ncut;
  PetscReal   *cutscale;
  PetscScalar *tosweep; /* turns an equilibrated residual on the cuts into the sweep's */
} PSTDDSystem;

typedef struct PSTDDBlock PSTDDBlock;

typedef struct {
  PetscReal   memory; /* in MB, or PETSC_DECIDE */
  PSTDDSystem system;
  PSTDDSpace  space;
  PetscBool   oncuts;              /* whether the space lives there */
  PetscReal   reflection;          /* the share of the latest directions that an application left; 0 until there are any */
  PetscInt    napplications, nrhs; /* since the KSP was made */
  PSTDDBlock *block;               /* while the space is at work on one */
} KSP_PSTDD;

/* system.c */
PetscErrorCode PSTDDSystemUpdate(KSP);
PetscErrorCode PSTDDSystemDestroy(KSP);
PetscErrorCode PSTDDUseCuts(KSP, PetscBool);
PetscErrorCode PSTDDMultiply(KSP, PetscInt, const PetscScalar[], size_t, PetscScalar[]);
PetscErrorCode PSTDDPrecondition(KSP, PetscInt, PetscScalar[]);
PetscErrorCode PSTDDImages(KSP, PetscInt);

/* iterate.c */
PetscErrorCode PSTDDSolveBlock(KSP, PetscInt, const PetscScalar[], size_t, PetscScalar[], size_t);
PetscErrorCode PSTDDAddCorrection(KSP, PetscScalar[]);

#endif
