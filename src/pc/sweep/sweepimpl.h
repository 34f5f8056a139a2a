/* The state of a sweep. */
#ifndef PSTDD_SWEEPIMPL_H
#define PSTDD_SWEEPIMPL_H

#include <petsc/private/pcimpl.h>
#include "sweep.h"

typedef struct {
  PetscInt  n, *owned; /* this rank's unknowns, and the place among them of each that it stores for the subproblem's layers */
  IS        places;    /* holds `owned`, for all subproblems that have the same */
  PSTDDPort port[2];
  PetscSF   halo[2];  /* for the products of their commutators */
  Vec       g, u;     /* without storage of their own */
  PetscBool borrowed; /* whether the solver is that of an equal subproblem */
  PetscBool bare;     /* whether its solver is our factorisation, without monitors or viewers, and so may be called without its KSP */

  PSTDDMemo memo;  /* between its two visits, if its solver takes one */
  void     *spare; /* the memo's space, if that of the stored layer is too small */

  PetscInt  ncut, *cut, firstcut; /* the unknowns of the ports that the layer owns, and where they start among the rank's */
  PetscInt *slot[2];              /* of each unknown of a port among these, or a negative number */
} PSTDDSubproblem;

/* A source on its way from one visit to a later one. */
typedef struct {
  PetscInt      visit[2]; /* giver and taker */
  PetscInt      side;     /* of the giver */
  PetscMPIInt   tag;
  PetscComplex *values[2]; /* at each end; the same if both are on the same ranks, split alike */
} PSTDDMessage;

typedef struct {
  PetscInt sub;
  PetscInt layers[2][2];                /* the range of layers of the right-hand side that it takes, and of the result that it gives */
  PetscInt nmessages[2], message[2][2]; /* the messages that it gives, and takes */
  PetscInt ahead;                       /* with the interface transfer, the side of the subproblem on which its first sweep leaves and its second arrives */
  PetscInt leftover;                    /* the message that nobody takes, and that is the residual; or 0 */
} PSTDDVisit;

typedef struct {
  PetscInt batch, visit;
} PSTDDTurn;

struct PSTDDSweep {
  const PSTDDHost *host;
  PSTDDGroups      groups;
  PetscSubcomm     subcomm;
  PetscBool        nested;
  PetscInt         dim;

  PetscInt     *stored, nstored;            /* where each of the group's layers starts on this rank, and their end */
  PetscInt     *local, nrows;               /* where each of the application's rows is stored on this rank, or -1 */
  PetscSF       scatter[2];                 /* from the other rows to the stored layers; the second for layers that two groups store */
  PetscBool     holes;                      /* whether some stored place has no row */
  PetscComplex *rowweights, *columnweights; /* of the stored unknowns, if the host has any */
  PetscInt     *portsizes;                  /* of each rank, for each side of each subproblem of its group */

  PSTDDSubproblem *sub;
  KSP             *ksp;
  Mat              last; /* during a set-up, the last matrix that was factored, and its solver */
  KSP              lastksp;
  PSTDDOutcome     outcome;
  PetscBool        conjugates; /* whether the solvers invert the conjugates of their matrices */

  PetscInt      ncut;
  PetscInt      nvisits, nmessages, nbatches, nturns;
  PetscInt      capacity, batchcapacity; /* the right-hand sides that the work space holds, and that g and u do */
  size_t        widest;                  /* subproblem */
  PetscBool     clean;                   /* whether g is all zero */
  PSTDDTurn    *turn;                    /* this group's visits for nbatches batches, in their order */
  PSTDDVisit   *visit;
  PSTDDMessage *message;
  PetscComplex *input, *output; /* the stored layers; one array, unless subproblems overlap */
  PetscComplex *g, *u, *mail;
  MPI_Request  *requests;
};

/* The sources that are under way between ranks, during one run of the schedule. */
typedef struct {
  PSTDDSweep *sweep;
  int         nreceives, nsends, nsent; /* of the sweep's requests; the receives come first, and the first `nsent` sends are complete */
  int         next;                     /* the first receive that has not been waited for */
} PSTDDPost;

/* One end of a message, for some right-hand sides. */
typedef struct {
  const PSTDDMessage *message;
  PetscInt            sub, side, first, nrhs;
} PSTDDLetter;

static inline PetscBool PSTDDIsLocal(const PSTDDSweep *sweep, PetscInt s)
{
  return (PetscBool)(s >= sweep->groups.firstsub && s < sweep->groups.firstsub + sweep->groups.nlocal);
}

/* The unknowns that a rank of the group of subproblem s has in one of its ports. */
static inline PetscInt PSTDDPortSize(const PSTDDSweep *sweep, PetscInt rank, PetscInt s, PetscInt side)
{
  const PSTDDGroups *groups = &sweep->groups;
  const PetscInt     first  = PSTDDShareStart(groups->nsubs, groups->ngroups, PSTDDShareOwner(groups->nsubs, groups->ngroups, s));

  return sweep->portsizes[2 * (rank * PSTDDRoundCount(groups) + s - first) + side];
}

PetscErrorCode PSTDDToStorage(const PSTDDSweep *, PetscInt, const PetscComplex[], size_t, PetscComplex[]);
PetscErrorCode PSTDDFromStorage(const PSTDDSweep *, PetscInt, const PetscComplex[], PetscComplex[], size_t);
PetscErrorCode PSTDDStoredRows(const PSTDDSweep *, PetscInt *[]);
PetscErrorCode PSTDDForgetStorage(PSTDDSweep *);
PetscErrorCode PSTDDAreEqual(Mat, Mat, int *);
PetscErrorCode PSTDDListCuts(PSTDDSweep *);
PetscInt       PSTDDBatchSize(const PSTDDSweep *, PetscInt);
PetscErrorCode PSTDDPlanTurns(PSTDDSweep *, PetscInt);
PetscErrorCode PSTDDVisitAll(PSTDDSweep *, PetscBool, PetscBool, PetscInt, int *);
PetscErrorCode PSTDDPostExpect(PSTDDPost *, PSTDDLetter);
PetscErrorCode PSTDDPostSend(PSTDDPost *, PSTDDLetter);
PetscErrorCode PSTDDPostReceive(PSTDDPost *, PSTDDLetter);
PetscErrorCode PSTDDPostPush(PSTDDPost *);
PetscErrorCode PSTDDPostFinish(PSTDDPost *);
PetscErrorCode PSTDDPlanVisits(PSTDDSweep *);
PetscErrorCode PSTDDReserve(PSTDDSweep *, PetscInt);
PetscErrorCode PSTDDFreeWorkSpace(PSTDDSweep *);
PetscErrorCode PSTDDTallySubsolvers(PSTDDSweep *);

#endif
