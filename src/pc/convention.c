/* Guesses the time convention from the signs of the losses. */
#include "pstddimpl.h"

#define ROUNDING  1e-10
#define VOTERS    200000 /* larger matrices are sampled */
#define CLEAR     10.0   /* the ratio of the evidence for the two beyond which there is no doubt */
#define FEW_WALLS 0.35   /* with a larger share of rows that sum to no mass, the sums say nothing, as with edge elements */

/*
  With exp(-i omega t), a PML, an impedance and attenuation all make Im(row sum / diagonal) negative. Its square is a row's evidence,
  so that a weak gain everywhere does not outvote a strong absorber at the boundary. Rows that lack an entry, at a wall, do not vote.
*/
PetscErrorCode PSTDDWeighLosses(PC pc, const PSTDDRows *rows)
{
  enum { MINUS = PC_PSTDD_CONVENTION_MINUS, PLUS = PC_PSTDD_CONVENTION_PLUS, ROWS, WALLS, NSUMS };
  PC_PSTDD *pst         = (PC_PSTDD *)pc->data;
  PetscReal sums[NSUMS] = {0};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->m; r++) {
    PSTDDRowSums row;
    PetscComplex ratio;
    PetscReal    loss;

    if (PSTDDHash((uint64_t)rows->start + r) % 1024 > (uint64_t)(1024.0 * VOTERS / (PetscReal)rows->layout->N)) continue;
    row = PSTDDSumRow(rows, r);
    if (row.pinned || row.diagonal == 0) continue;
    ratio = row.sum / row.diagonal;
    loss  = cimag(ratio);
    sums[ROWS]++;
    if (creal(ratio) > PetscAbsReal(loss) + ROUNDING) sums[WALLS] += creal(ratio) > 0.02;
    else if (PetscAbsReal(loss) > ROUNDING) sums[loss > 0 ? PLUS : MINUS] += PetscSqr(PetscMin(PetscAbsReal(loss), 0.25));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, NSUMS, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)pc)));
  PetscCall(PetscInfo(pc, "The evidence is %g for exp(-i omega t), and %g for exp(+i omega t)\n", (double)sums[MINUS], (double)sums[PLUS]));
  pst->likely            = sums[PLUS] > sums[MINUS] ? PC_PSTDD_CONVENTION_PLUS : PC_PSTDD_CONVENTION_MINUS;
  pst->evidence.doubtful = (PetscBool)(sums[WALLS] <= FEW_WALLS * sums[ROWS] && CLEAR * sums[1 - pst->likely] > sums[pst->likely]);
  if (sums[WALLS] > FEW_WALLS * sums[ROWS] || sums[pst->likely] == 0) pst->likely = PC_PSTDD_CONVENTION_AUTO;
  pst->guessed = sums[PLUS] > sums[MINUS] ? PC_PSTDD_CONVENTION_PLUS : PC_PSTDD_CONVENTION_MINUS;
  PetscFunctionReturn(PETSC_SUCCESS);
}
