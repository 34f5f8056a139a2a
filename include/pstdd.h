/* PCPSTDD: a source transfer preconditioner for time-harmonic waves, on a grid or on any mesh. */
#ifndef PSTDD_H
#define PSTDD_H

#include <petscksp.h>

#define PSTDD_VERSION_MAJOR 0
#define PSTDD_VERSION_MINOR 3
#define PSTDD_VERSION_PATCH 0

#if defined(__cplusplus)
#define PSTDD_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define PSTDD_EXTERN extern __attribute__((visibility("default")))
#endif

#define PCPSTDD        "pstdd"
#define KSPPSTDD       "pstdd"
#define MATSOLVERPSTDD "pstdd"

/*E
  PCPSTDDPartition - How the subproblems are made: from the planes of a grid, from the matrix's graph, or (AUTO) from a grid if there is one.
E*/
typedef enum { PC_PSTDD_PARTITION_AUTO, PC_PSTDD_PARTITION_GRID, PC_PSTDD_PARTITION_GRAPH } PCPSTDDPartition;

/*E
  PCPSTDDAxis - The direction of the sweeps. X is the first axis of the grid; AUTO is a long one along which the medium varies little.
E*/
typedef enum { PC_PSTDD_AXIS_X, PC_PSTDD_AXIS_Y, PC_PSTDD_AXIS_Z, PC_PSTDD_AXIS_AUTO } PCPSTDDAxis;

/*E
  PCPSTDDTransfer - How a subproblem hands its source on: on the two planes at a cut, or smoothly over a whole layer as in Du and Wu's paper.
E*/
typedef enum { PC_PSTDD_TRANSFER_INTERFACE, PC_PSTDD_TRANSFER_LAYER } PCPSTDDTransfer;

/*E
  PCPSTDDPMLType - The stretching of a subproblem's PML: a few elements each tuned to one wave number, or the classical quadratic profile.
E*/
typedef enum { PC_PSTDD_PML_MATCHED, PC_PSTDD_PML_QUADRATIC } PCPSTDDPMLType;

/*E
  PCPSTDDConvention - The time dependence that the matrix stands for: exp(-i omega t) (MINUS), exp(+i omega t) (PLUS), or read off the matrix.
E*/
typedef enum { PC_PSTDD_CONVENTION_MINUS, PC_PSTDD_CONVENTION_PLUS, PC_PSTDD_CONVENTION_AUTO } PCPSTDDConvention;

/*E
  PCPSTDDSolver - What factors the subproblems: MUMPS, or a multifrontal method with faster solves.
E*/
typedef enum { PC_PSTDD_SOLVER_MUMPS, PC_PSTDD_SOLVER_FRONTAL } PCPSTDDSolver;

/*E
  PCPSTDDPrecision - The arithmetic of the subproblems' factors.
E*/
typedef enum { PC_PSTDD_PRECISION_DOUBLE, PC_PSTDD_PRECISION_SINGLE, PC_PSTDD_PRECISION_HALF } PCPSTDDPrecision;

PSTDD_EXTERN PetscErrorCode PCPSTDDRegister(void);
PSTDD_EXTERN PetscErrorCode PCPSTDDAttachToShell(PC, PC *);

PSTDD_EXTERN PetscErrorCode PCPSTDDSetPartition(PC, PCPSTDDPartition);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetPartition(PC, PCPSTDDPartition *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetZoneDepth(PC, PetscReal);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetZoneDepth(PC, PetscReal *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetMassMatrix(PC, Mat);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetMassMatrix(PC, Mat *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetGrid(PC, PetscInt, PetscInt, PetscInt);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetGrid(PC, PetscInt *, PetscInt *, PetscInt *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetLayers(PC, PetscInt);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetLayers(PC, PetscInt *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetBlocks(PC, PetscInt, PetscInt);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetBlocks(PC, PetscInt *, PetscInt *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetAxis(PC, PCPSTDDAxis);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetAxis(PC, PCPSTDDAxis *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetTransfer(PC, PCPSTDDTransfer);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetTransfer(PC, PCPSTDDTransfer *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetPMLType(PC, PCPSTDDPMLType);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetPMLType(PC, PCPSTDDPMLType *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetPMLWidth(PC, PetscInt);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetPMLWidth(PC, PetscInt *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetPMLDecay(PC, PetscReal);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetPMLDecay(PC, PetscReal *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetGroups(PC, PetscInt);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetGroups(PC, PetscInt *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetConvention(PC, PCPSTDDConvention);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetConvention(PC, PCPSTDDConvention *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetSolver(PC, PCPSTDDSolver);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetSolver(PC, PCPSTDDSolver *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetPrecision(PC, PCPSTDDPrecision);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetPrecision(PC, PCPSTDDPrecision *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetLowRankTolerance(PC, PetscReal);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetLowRankTolerance(PC, PetscReal *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetExpectedSolves(PC, PetscInt);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetExpectedSolves(PC, PetscInt *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetMemoryLimit(PC, PetscReal);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetMemoryLimit(PC, PetscReal *);
PSTDD_EXTERN PetscErrorCode PCPSTDDSetAdvice(PC, PetscBool);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetAdvice(PC, PetscBool *);

PSTDD_EXTERN PetscErrorCode PCPSTDDGetSubKSP(PC, PetscInt *, PetscInt *, KSP *[]);
PSTDD_EXTERN PetscErrorCode PCPSTDDGetFactorMemory(PC, PetscLogDouble *);

PSTDD_EXTERN PetscErrorCode KSPPSTDDSetMemory(KSP, PetscReal);
PSTDD_EXTERN PetscErrorCode KSPPSTDDGetMemory(KSP, PetscReal *);
PSTDD_EXTERN PetscErrorCode KSPPSTDDGetApplications(KSP, PetscInt *);

#endif
