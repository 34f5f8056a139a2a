/* A way to make the subproblems of a sweep. Each keeps a state of its own, which is NULL at first. */
#ifndef PSTDD_PARTITION_H
#define PSTDD_PARTITION_H

#include "../base/csr.h"
#include "sweep.h"

/* Why a partition does not suit a matrix, and what would make it. */
typedef struct {
  char           cause[PSTDD_MESSAGE_LENGTH];
  const char    *remedy;
  PetscErrorCode refusal; /* if the fault is in what the user gave, so that no other partition is to be tried. The cause is then whole sentences */
  PetscInt       dof;     /* the unknowns per node, if that much was found */
} PSTDDMismatch;

/* Unless the condition holds, leaves a collective function with a finding in the plan's mismatch. */
#define PSTDDExpect(plan, condition, code, advice, ...)                                                                                                        \
  do {                                                                                                                                                         \
    if (!(condition)) {                                                                                                                                        \
      PetscCall(PetscSNPrintf((plan)->mismatch->cause, sizeof((plan)->mismatch->cause), __VA_ARGS__));                                                         \
      (plan)->mismatch->remedy  = (advice);                                                                                                                    \
      (plan)->mismatch->refusal = (code);                                                                                                                      \
      PetscFunctionReturn(PETSC_SUCCESS);                                                                                                                      \
    }                                                                                                                                                          \
  } while (0)
#define PSTDDRequire(plan, condition, code, ...) PSTDDExpect(plan, condition, code, "", __VA_ARGS__)

#define PSTDD_DRIFT 1.15 /* the most by which the wavelength may change, either way, under one plan */

static inline PetscBool PSTDDHasDrifted(PetscReal drift)
{
  return (PetscBool)(drift > PSTDD_DRIFT || drift < 1 / PSTDD_DRIFT);
}

typedef struct {
  /* Everything up to the factorisations, in collective steps. Creates the state and the sweep unless they exist; the state remains after an error.
     If the matrix is not of its kind, it makes no sweep, and says why in `unsuited`. */
  PetscErrorCode (*inspect)(const PSTDDHost *, const PSTDDRows *, void **state, PSTDDSweep **, PSTDDMismatch *unsuited);
  PetscErrorCode (*build)(void *state, const PSTDDRows *);
  /* Gives the solver of the layer that is being built its options and its state. */
  PetscErrorCode (*bequeath)(const void *state, PSTDDOptions *, void **child);
  /* Replaces what the options left open by what was chosen. */
  void (*report)(const void *state, PSTDDOptions *);
  /* The wave number of the last inspection over that of the first, for which the layers were chosen. */
  PetscReal (*drift)(const void *state);
  /* The problem as the cost model sees it. */
  PSTDDBody (*body)(const void *state);
  /* A bit for each other axis along which the layers and blocks that the options ask for would fit. */
  int (*otheraxes)(const void *state);
  /* Whether the subproblems and their ports leave some couplings of the matrix out. */
  PetscBool (*leavesout)(const void *state);
  /* Writes what may have stalled a solve, and the option to try with its prefix, if it knows of anything. */
  PetscErrorCode (*advise)(const void *state, const char prefix[], char advice[], size_t);
  PetscErrorCode (*view)(const void *state, PetscViewer);
  PetscErrorCode (*destroy)(void **state);
} PSTDDPartition;

/* How many of a DM's entries, of which this rank has so many, make one complex row. */
static inline PetscInt PSTDDEntriesPerRow(const PSTDDHost *host, const PSTDDRows *rows, PetscInt entries)
{
  return host->form == PSTDD_PAIRED && entries == 2 * rows->m ? 2 : 1;
}

/* For the views: where the time convention comes from, and what to add to a line that describes the waves. */
static inline const char *PSTDDConventionSource(const PSTDDHost *host)
{
  if (host->given->convention != PC_PSTDD_CONVENTION_AUTO) return "given";
  return host->confirmed ? "detected" : "guessed";
}

static inline const char *PSTDDDoubt(const PSTDDHost *host)
{
  return host->confirmed ? "" : ", by a guess that no sweep has borne out";
}

#endif
