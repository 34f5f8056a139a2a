/* How much of a wave the medium sends back along each axis, on a sample of lines. */
#include "gridimpl.h"

#define NLINES 144
#define TURNED 0.3 /* weighs the waves that bend round against those that are reflected */

/* Estimates the wave number of a row, up to a constant factor. It is zero where the row is pinned, at a wall or in an absorber. */
static PetscReal WaveNumber(const PSTDDRows *rows, PetscInt r)
{
  const PSTDDRowSums row   = PSTDDSumRow(rows, r);
  const PetscComplex ratio = row.pinned || row.sum == row.diagonal ? 0 : row.sum / (row.sum - row.diagonal);

  return creal(ratio) > 3 * PetscAbsReal(cimag(ratio)) ? PetscSqrtReal(creal(ratio)) : 0;
}

/* Sums the squared reflection coefficients between the nodes of a line, and adds a share for oblique waves, which turn round where the wave number falls. */
static PetscReal AlongLine(PetscInt n, const PetscReal k[])
{
  PetscReal reflected = 0, least = PETSC_MAX_REAL, most = 0;

  for (PetscInt x = 1; x < n; x++) {
    if (k[x] * k[x - 1] == 0) continue;
    reflected += PetscSqr((k[x] - k[x - 1]) / (k[x] + k[x - 1]));
    least = PetscMin(least, k[x]);
    most  = PetscMax(most, k[x]);
  }
  return most == 0 ? 0 : reflected + TURNED * PetscSqr(1 - least / most);
}

/* The absorbers must have been found already. */
PetscErrorCode PSTDDMeasureRoughness(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  const PetscInt *n = plan->grid.n, across = PSTDDGridDimension(&plan->grid) == 3 ? 12 : 32;
  PetscReal      *all, *k[3];
  PetscInt        nlines[3], *line[3], *lines;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(NLINES * (n[0] + n[1] + n[2]), &all, n[0] + n[1] + n[2], &lines));
  for (PetscInt d = 0, start = 0; d < 3; start += n[d++]) { /* line[d][x] counts the chosen planes from 1, and is 0 for the others */
    const PetscInt *absorber = plan->traits.absorber[d], interior = PetscMax(n[d] - absorber[PSTDD_LOW] - absorber[PSTDD_HIGH], 1);

    k[d]      = all + NLINES * start;
    line[d]   = lines + start;
    nlines[d] = PetscMin(across, interior);
    for (PetscInt l = 0; l < nlines[d]; l++) line[d][PetscMin(absorber[PSTDD_LOW] + (2 * l + 1) * interior / (2 * nlines[d]), n[d] - 1)] = l + 1;
  }
  for (PetscInt r = 0; r < rows->m; r++) {
    const int *x = plan->node[r].x;

    for (int d = 0; d < 3 && !plan->node[r].c; d++) {
      const int e = (d + 1) % 3, f = (d + 2) % 3;

      if (n[d] > 1 && line[e][x[e]] && line[f][x[f]]) k[d][(line[e][x[e]] - 1 + nlines[e] * (line[f][x[f]] - 1)) * n[d] + x[d]] = WaveNumber(rows, r);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, (PetscMPIInt)(NLINES * (n[0] + n[1] + n[2])), MPIU_REAL, MPI_SUM, PSTDDPlanComm(plan)));
  for (int d = 0; d < 3; d++) {
    const PetscInt count = nlines[(d + 1) % 3] * nlines[(d + 2) % 3], *absorber = plan->traits.absorber[d];

    plan->traits.roughness[d] = 0;
    for (PetscInt l = 0; l < count && n[d] > 1; l++)
      plan->traits.roughness[d] += AlongLine(n[d] - absorber[PSTDD_LOW] - absorber[PSTDD_HIGH], k[d] + l * n[d] + absorber[PSTDD_LOW]) / (PetscReal)count;
  }
  PetscCall(PetscInfo(plan->host->pc, "The medium's roughness is %g, %g and %g\n", (double)plan->traits.roughness[0], (double)plan->traits.roughness[1],
                      (double)plan->traits.roughness[2]));
  PetscCall(PetscFree2(all, lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}
