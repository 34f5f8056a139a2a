/* Finds the time convention: from the signs of the losses and, if those disagree, by trying both. */
#include "pstddimpl.h"

#define ROUNDING   1e-10
#define VOTERS     200000 /* larger matrices are sampled */
#define CLEAR      10.0   /* the ratio of the evidence for the two beyond which there is no doubt */
#define FEW_WALLS  0.35   /* with a larger share of rows that sum to no mass, the sums say nothing, as with edge elements */
#define ITERATIONS 6

/*
  With exp(-i omega t), a PML, an impedance and attenuation all make Im(row sum / diagonal) negative. Its square is a row's evidence,
  so that a weak gain everywhere does not outvote a strong absorber at the boundary. Rows that lack an entry, at a wall, do not vote.
*/
PetscErrorCode PSTDDWeighLosses(PC pc, const PSTDDRows *rows)
{
  enum { MINUS = PC_PSTDD_CONVENTION_MINUS, PLUS = PC_PSTDD_CONVENTION_PLUS, ROWS, WALLS, NSUMS };
  PC_PSTDD *pst         = (PC_PSTDD *)pc->data;
  PetscReal sums[NSUMS] = {0};
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(MatGetSize(rows->A, &N, NULL));
  for (PetscInt r = 0; r < rows->m; r++) {
    PSTDDRowSums row;
    PetscScalar  ratio;
    PetscReal    loss;

    if (PSTDDHash((uint64_t)rows->start + r) % 1024 > (uint64_t)(1024.0 * VOTERS / (PetscReal)N)) continue;
    row = PSTDDSumRow(rows, r);
    if (row.pinned || row.diagonal == 0) continue;
    ratio = row.sum / row.diagonal;
    loss  = PetscImaginaryPart(ratio);
    sums[ROWS]++;
    if (PetscRealPart(ratio) > PetscAbsReal(loss) + ROUNDING) sums[WALLS] += PetscRealPart(ratio) > 0.02;
    else if (PetscAbsReal(loss) > ROUNDING) sums[loss > 0 ? PLUS : MINUS] += PetscSqr(PetscMin(PetscAbsReal(loss), 0.25));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, NSUMS, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)pc)));
  PetscCall(PetscInfo(pc, "The evidence is %g for exp(-i omega t), and %g for exp(+i omega t)\n", (double)sums[MINUS], (double)sums[PLUS]));
  pst->likely   = sums[PLUS] > sums[MINUS] ? PC_PSTDD_CONVENTION_PLUS : PC_PSTDD_CONVENTION_MINUS;
  pst->doubtful = (PetscBool)(sums[WALLS] <= FEW_WALLS * sums[ROWS] && CLEAR * sums[1 - pst->likely] > sums[pst->likely]);
  if (sums[WALLS] > FEW_WALLS * sums[ROWS] || sums[pst->likely] == 0) pst->likely = PC_PSTDD_CONVENTION_AUTO;
  pst->host.convention = pst->options.convention;
  if (pst->host.convention != PC_PSTDD_CONVENTION_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pst->doubtful) pst->tried = PC_PSTDD_CONVENTION_AUTO;
  else if (pst->tried != PC_PSTDD_CONVENTION_AUTO) pst->host.convention = pst->tried;
  if (pst->host.convention == PC_PSTDD_CONVENTION_AUTO) pst->host.convention = sums[PLUS] > sums[MINUS] ? PC_PSTDD_CONVENTION_PLUS : PC_PSTDD_CONVENTION_MINUS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySweep(PC shell, Vec x, Vec y)
{
  PSTDDSweep *sweep;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &sweep));
  PetscCall(PSTDDSweepApply(sweep, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a few iterations leave of a pseudo-random residual. */
static PetscErrorCode TrialResidual(PC pc, PetscReal *residual)
{
  PetscScalar *values;
  PetscInt     lo, hi;
  KSP          ksp;
  PC           shell;
  Vec          x, b;

  PetscFunctionBegin;
  *residual = INFINITY;
  if (pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(pc->pmat, &x, &b));
  PetscCall(VecGetOwnershipRange(x, &lo, &hi));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt r = lo; r < hi; r++) values[r - lo] = PSTDDNoise(r);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscCall(VecCopy(x, b));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &ksp));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetOperators(ksp, pc->pmat, pc->pmat));
  PetscCall(KSPSetTolerances(ksp, 1e-10, 0, PETSC_MAX_REAL, ITERATIONS));
  PetscCall(KSPGetPC(ksp, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, ((PC_PSTDD *)pc->data)->sweep));
  PetscCall(PCShellSetApply(shell, ApplySweep));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetResidualNorm(ksp, residual));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a set-up that left a doubt, sets up with the other convention, and keeps the better for as long as the pattern stays. */
PetscErrorCode PSTDDTryConventions(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscReal first, second;

  PetscFunctionBegin;
  if (!pst->doubtful || pst->options.convention != PC_PSTDD_CONVENTION_AUTO || pst->tried != PC_PSTDD_CONVENTION_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  if (pc->failedreason || PSTDDSweepGroups(pst->sweep)->nsubs == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrialResidual(pc, &first));
  pst->tried = (PCPSTDDConvention)(1 - pst->likely);
  PetscCall(PSTDDBuild(pc));
  PetscCall(TrialResidual(pc, &second));
  PetscCall(PetscInfo(pc, "A trial left the residual %g with the likelier convention, and %g with the other\n", (double)first, (double)second));
  if (second < first) PetscFunctionReturn(PETSC_SUCCESS);
  pst->tried = pst->likely;
  PetscCall(PSTDDBuild(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
