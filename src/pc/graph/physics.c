/* Reads off the entries what kind of elements made them, their scaling, and k^2 times each unknown's mass. */
#include "graphimpl.h"

#define NODAL   0.35 /* of the rows of nodal elements, under a sixth have a sum with the sign of the diagonal; of edge elements, over half */
#define OUTLIER 4.0  /* a row sum this many times its neighbours' belongs to a boundary */

/* The phase that most of the values have, whatever those in a PML or on a boundary do: a median, by reweighted means. */
PetscErrorCode PSTDDTypicalPhase(const PSTDDGraph *graph, const PetscComplex values[], PetscComplex *phase)
{
  PetscFunctionBegin;
  *phase = 0;
  for (int step = 0; step < 8; step++) {
    PetscComplex sum = 0;

    for (PetscInt r = 0; r < graph->m; r++) {
      const PetscComplex unit = graph->pinned[r] || values[r] == 0 ? 0 : values[r] / cabs(values[r]);

      sum += unit / PetscSqr(PSTDDMagnitude(unit - *phase) + 1e-9);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_COMPLEX, MPIU_SUM, graph->comm));
    *phase = sum == 0 ? 1 : sum / cabs(sum);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A row next to a Dirichlet value lacks an entry, so its sum is no mass. It is marked NaN if the value is still there, as a pinned row,
  or if the sum is far from those around it: large, and positive as no mass of that size is.
*/
static PetscErrorCode MarkWalls(const PSTDDGraph *graph, PetscReal lumped[])
{
  PetscReal *usual, *wall;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(graph->n + 1, &usual, graph->n + 1, &wall));
  for (PetscInt r = 0; r < graph->m; r++) usual[r] = graph->diagonal[r] == 0 ? 0 : PetscMax(lumped[r], 0) / cabs(graph->diagonal[r]);
  PetscCall(PSTDDSmooth(graph, 3, usual));
  for (PetscInt r = 0; r < graph->m; r++) {
    usual[r] *= cabs(graph->diagonal[r]);
    wall[r] = !graph->pinned[r] && -lumped[r] > OUTLIER * usual[r];
  }
  PetscCall(PSTDDSmooth(graph, 1, wall));
  for (PetscInt r = 0; r < graph->m; r++) {
    PetscBool touched = (PetscBool)(wall[r] > 0 && PetscAbsReal(lumped[r]) > usual[r]);

    PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
      if (graph->pinned[c] && (a == 0 || c == r)) touched = PETSC_TRUE;
    }
    if (touched) lumped[r] = NAN;
  }
  PetscCall(PetscFree2(usual, wall));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The convention of elements that are not nodal is left to PSTDDMeasureWaves(). */
PetscErrorCode PSTDDReadPhysics(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  enum { ROWS, POSITIVE, NCOUNTS };
  PetscInt counts[NCOUNTS] = {0}, bs;

  PetscFunctionBegin;
  PetscCall(PetscLayoutGetBlockSize(plan->host->layout, &bs));
  plan->vector    = (PetscBool)(bs > 1 || plan->host->dof > 1);
  plan->symmetric = plan->host->symmetric;
  PetscCall(PSTDDTypicalPhase(graph, graph->diagonal, &plan->phase));
  PetscCall(PetscCalloc1(graph->m, &plan->lumped));
  for (PetscInt r = 0; r < graph->m; r++) {
    PetscComplex sum = 0, ratio;

    if (graph->pinned[r] || graph->diagonal[r] == 0) continue;
    PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
      sum += a;
    }
    ratio           = sum / graph->diagonal[r];
    plan->lumped[r] = -creal(sum * conj(plan->phase));
    counts[ROWS]++;
    counts[POSITIVE] += creal(ratio) > PetscMax(0.02, 3 * PetscAbsReal(cimag(ratio)));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, NCOUNTS, MPIU_INT, MPI_SUM, graph->comm));
  plan->nodal      = (PetscBool)(counts[POSITIVE] <= NODAL * (PetscReal)counts[ROWS]);
  plan->convention = plan->nodal ? plan->host->convention : plan->options->convention;
  if (plan->nodal) PetscCall(MarkWalls(graph, plan->lumped));
  PetscFunctionReturn(PETSC_SUCCESS);
}
