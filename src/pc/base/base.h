/* What all parts of the plugin share. */
#ifndef PSTDD_BASE_H
#define PSTDD_BASE_H

#include <pstdd.h>
#include "../../sys/machine.h"
#include "../../sys/median.h"
#include "../../sys/numbers.h"
#include "../../sys/shortage.h"

/* What the user asked for; PETSC_DECIDE leaves a number to the set-up. */
typedef struct {
  PetscInt          grid[3];
  PetscInt          pieces[3]; /* layers, then blocks along each further axis */
  PetscInt          groups, pmlwidth, solves;
  PetscReal         pmldecay, zonedepth, memory; /* memory in MB */
  PCPSTDDPartition  partition;
  PCPSTDDAxis       axis;
  PCPSTDDTransfer   transfer;
  PCPSTDDPMLType    pmltype;
  PCPSTDDConvention convention;
  PCPSTDDSolver     solver;
  PCPSTDDPrecision  precision;
} PSTDDOptions;

extern PetscLogEvent     PSTDD_Inspect, PSTDD_Extract, PSTDD_Factor, PSTDD_Solve, PSTDD_Transfer, PSTDD_Scatter, PSTDD_Sweep, PSTDD_Reflect;
extern const char *const PSTDDPartitions[],
  *const PSTDDAxes[], *const PSTDDTransfers[], *const PSTDDPMLTypes[], *const PSTDDConventions[], *const PSTDDSolvers[], *const PSTDDPrecisions[];

/* Of one entry of a factor. */
static inline size_t PSTDDEntryBytes(PCPSTDDPrecision precision)
{
  return precision == PC_PSTDD_PRECISION_DOUBLE ? 16 : (precision == PC_PSTDD_PRECISION_SINGLE ? 8 : 4);
}

#define PSTDD_MAX_DOF 8

/*
  A logically rectangular grid with dof unknowns, its components, at each node. It always has three axes: those that a problem lacks have one node.
  Its natural order is x, then the component, then y and z.
*/
typedef struct {
  PetscInt  n[3], dof;
  PetscBool periodic[3];
  int       reach[3];                  /* how far apart coupled nodes are */
  int       rim[3];                    /* longer couplings stay between either end and the plane this far from it */
  int       stagger[3][PSTDD_MAX_DOF]; /* 1 or -1 if a component lies half a cell beside its node, and couples only the planes around it */
} PSTDDGrid;

typedef struct {
  int x[3], c;
} PSTDDNode;

static inline PSTDDNode PSTDDNodeOf(const PSTDDGrid *grid, PetscInt natural)
{
  const PetscInt column = natural / grid->n[0], line = grid->dof > 1 ? column / grid->dof : column;

  return (PSTDDNode){{(int)(natural % grid->n[0]), (int)(line % grid->n[1]), (int)(line / grid->n[1])}, (int)(column - line * grid->dof)};
}

/* The natural index of a component of the node that has this place in lexicographic order. */
static inline PetscInt PSTDDNatural(const PSTDDGrid *grid, PetscInt node, PetscInt c)
{
  return grid->dof == 1 ? node : node % grid->n[0] + grid->n[0] * (c + grid->dof * (node / grid->n[0]));
}

static inline PetscInt PSTDDGridSize(const PSTDDGrid *grid)
{
  return grid->n[0] * grid->n[1] * grid->n[2] * grid->dof;
}

static inline PetscInt PSTDDGridDimension(const PSTDDGrid *grid)
{
  return (grid->n[0] > 1) + (grid->n[1] > 1) + (grid->n[2] > 1);
}

/* A problem as a box of nodes, with the sweep axis first. */
typedef struct {
  PetscReal n[3], dof, added; /* the planes that a cut adds */
  PetscInt  most;             /* layers */
  PetscBool symmetric;
} PSTDDBody;

/* What a number of layers is expected to cost, on one core. */
typedef struct {
  PetscReal setup, application; /* in seconds; the application is to one right-hand side */
  PetscReal visit;              /* to one layer, for each right-hand side of a block */
  PetscReal bytes, plane;       /* of the factors; the unknowns of a plane */
} PSTDDCost;

/* cost.c */
PSTDDCost      PSTDDEstimateCost(const PSTDDOptions *, PSTDDBody, PetscInt);
PetscErrorCode PSTDDFactorBudget(MPI_Comm, const PSTDDOptions *, PetscReal *);
PetscErrorCode PSTDDCheapestLayers(MPI_Comm, const PSTDDOptions *, PSTDDBody, PetscInt *);

#endif
