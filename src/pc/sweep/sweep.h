/*
  The two sweeps over a chain of subproblems, on groups of ranks. To the sweep a subproblem is a matrix, the places in it of the unknowns
  that it owns, and a port towards each neighbour. Whoever makes the subproblems calls, in this order:

    PSTDDSweepCreate()                                    once
    PSTDDSweepSetStorage()                                once, or with new subproblems
    PSTDDSweepSetUnknowns(), SetPort() and SetMatrix()    for each subproblem of the rank's group
    PSTDDSweepSetUp()
*/
#ifndef PSTDD_SWEEP_H
#define PSTDD_SWEEP_H

#include <petscsf.h>
#include "../../sys/fold.h"
#include "factorpc.h"

enum { PSTDD_LOW, PSTDD_HIGH }; /* the two sides of a layer */

typedef struct PSTDDSweep PSTDDSweep;

/* Which ranks have which subproblems. A group has a run of them; subproblem s owns layer s and, if they overlap, layer s + 1. */
typedef struct {
  MPI_Comm comm; /* of this rank's group */
  PetscInt size, nlayers, nsubs, ngroups;
  PetscInt group, rank, nranks; /* this rank's, and its place in it */
  PetscInt firstsub, nlocal;
} PSTDDGroups;

/* With blocks, the solver of a subproblem is a sweep again, inside a PC that only the caller understands. */
typedef struct {
  PetscErrorCode (*adopt)(PC parent, PC child); /* before each set-up of the child */
  const PSTDDSweep *(*sweep)(PC);               /* NULL for any other PC */
} PSTDDNesting;

/* What a preconditioner gives to the maker of its subproblems. The pointers stay valid. */
typedef struct {
  PC                  pc;
  const PSTDDOptions *options, *given; /* the plan in force, and what the user gave */
  const PSTDDNesting *nesting;
  PetscInt            recursion;    /* is 0 for the user's PC, 1 for the solver of a layer that has blocks, and so on */
  char               *leafprefix;   /* the options prefix of the innermost solvers */
  PetscBool           yields;       /* a subproblem that loses its pivots ends the set-up, since the planner has a better plan for that */
  PetscBool           keepmatrices; /* the user has asked for the sub-KSPs, and may set them up again */
  PetscInt            dim, npoints; /* of the coordinates, if there are any */
  PetscReal          *coordinates;
  Mat                 mass;
  Mat                 matrix;                     /* during a set-up: the program's or, if that has been folded, the complex one */
  PetscLayout         layout;                     /* of the complex rows */
  PetscInt            dof;                        /* the unknowns per node, if another partition found them */
  PetscComplex       *rowweights, *columnweights; /* if any, the subproblems are those of the matrix times these, which may be one array */
  PetscBool           symmetric;                  /* of that matrix */
  PSTDDFoldKind       form;                       /* how the program's matrix became a complex one, here or in the solver package */
  PetscBool           empty;                      /* whether the user's matrix has an empty row or column */
  PetscBool           singular;                   /* whether that has a null space attached */
  PSTDDRoom           share;                      /* of its machine, which this rank may fill */
  PSTDDProgress      *progress;                   /* for the monitor, or NULL */
  PetscBool (*seeks)(PC, PSTDDBody); /* whether layers are to be sought in a mesh that is at most as dear as this box. If not, the plan becomes one piece */
  PCPSTDDConvention convention;      /* given, or as the row sums have it */
  PetscBool         confirmed;       /* whether a trial has borne out what the partition guessed of the waves */
} PSTDDHost;

/* Where a subproblem hands (1 - chi) g - [A, chi] u on, and takes its neighbour's. Both list the same unknowns in one order, over their ranks. */
typedef struct {
  PetscInt   n, *index;  /* this rank's, and their places in its part of the subproblem */
  PetscReal *kept;       /* 1 - chi for each */
  Mat        commutator; /* -[A, chi] */
} PSTDDPort;

typedef struct {
  PetscLogDouble bytes, count; /* of the factors, over all ranks */
  PetscLogDouble own, most;    /* the bytes on this rank, and on the one that has the most */
  PSTDDFactored  factored;
  char           failure[PSTDD_MESSAGE_LENGTH];
} PSTDDOutcome;

static inline void PSTDDGroupRanks(const PSTDDGroups *groups, PetscInt group, PetscInt *first, PetscInt *count)
{
  *first = PSTDDShareStart(groups->size, groups->ngroups, group);
  *count = PSTDDShareStart(groups->size, groups->ngroups, group + 1) - *first;
}

static inline PetscInt PSTDDRoundCount(const PSTDDGroups *groups)
{
  return (groups->nsubs + groups->ngroups - 1) / groups->ngroups;
}

/* Subproblems are made in rounds, one for each group (or none, -1). Groups work inwards: the two at the ends, which are unlike the others, then fall in one round. */
static inline PetscInt PSTDDSubproblemOfRound(const PSTDDGroups *groups, PetscInt group, PetscInt round)
{
  const PetscInt lo = PSTDDShareStart(groups->nsubs, groups->ngroups, group), hi = PSTDDShareStart(groups->nsubs, groups->ngroups, group + 1);

  if (round >= hi - lo) return -1;
  return 2 * group < groups->ngroups ? lo + round : hi - 1 - round;
}

PetscErrorCode      PSTDDSweepCreate(const PSTDDHost *, PSTDDBody, PetscInt, PetscBool, PetscBool, PSTDDSweep **);
PetscErrorCode      PSTDDSweepDestroy(PSTDDSweep **);
const PSTDDGroups  *PSTDDSweepGroups(const PSTDDSweep *);
const PSTDDOutcome *PSTDDSweepOutcome(const PSTDDSweep *);
void                PSTDDSweepSetFailure(PSTDDSweep *, const char[]);
KSP                *PSTDDSweepSolvers(const PSTDDSweep *);
PetscErrorCode      PSTDDSweepSetStorage(PSTDDSweep *, const PetscInt[], PetscSF, PetscSF);
PetscErrorCode      PSTDDSweepSetUnknowns(PSTDDSweep *, PetscInt, PetscInt, PetscInt, PetscInt[]);
PetscErrorCode      PSTDDSweepSetPort(PSTDDSweep *, PetscInt, PetscInt, PSTDDPort);
PetscErrorCode      PSTDDSweepSetMatrix(PSTDDSweep *, PetscInt, const PSTDDFactorConfig *, Mat *);
PetscErrorCode      PSTDDSweepLendMatrix(PSTDDSweep *, const PSTDDFactorConfig *, Mat);
PetscErrorCode      PSTDDSweepSetUp(PSTDDSweep *, PetscInt);
PetscErrorCode      PSTDDSweepSolve(PSTDDSweep *, PetscBool, PetscInt, const PetscComplex[], size_t, PetscComplex[], size_t);
PetscInt            PSTDDSweepBlockSize(const PSTDDSweep *);
PetscBool           PSTDDSweepHasCuts(const PSTDDSweep *);
PetscErrorCode      PSTDDSweepCreateCutForest(const PSTDDSweep *, PetscInt *, PetscSF *);
PetscErrorCode      PSTDDSweepReflect(PSTDDSweep *, PetscInt, PetscComplex[]);
PetscErrorCode      PSTDDSweepView(const PSTDDSweep *, PetscViewer);

#endif
