/* The frontal solver as a backend: it holds the factors, and chooses the kernels for their precision and for the processor. */
#include "frontal.h"

typedef struct {
  PSTDDEliminate  *eliminate;
  PSTDDSubstitute *one, *block;
} Kernels;

#define KERNELS(variant) ((Kernels){PSTDDEliminate##variant, PSTDDSubstituteOne##variant, PSTDDSubstituteBlock##variant})

/* Those with the widest vectors that the processor has, up to this many bits. */
static Kernels KernelsFor(const PC_PSTDDFactor *factor, PetscInt bits)
{
  const PetscBool single = (PetscBool)(factor->precision != PC_PSTDD_PRECISION_DOUBLE);

#if defined(PSTDD_HAVE_AVX)
  if (bits >= 512 && __builtin_cpu_supports("avx512f")) return single ? KERNELS(Single64) : KERNELS(Double64);
  if (bits >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return single ? KERNELS(Single32) : KERNELS(Double32);
#endif
  return single ? KERNELS(Single16) : KERNELS(Double16);
}

/* Of one side. */
static size_t Bytes(const PC_PSTDDFactor *factor)
{
  return PSTDDFrontOffset(&factor->fronts->front[factor->fronts->nfronts], factor->precision);
}

static PSTDDFactors FactorsOf(const PC_PSTDDFactor *factor)
{
  char     *P      = (char *)factor->data;
  const int nsides = factor->config.symmetric ? 1 : 2;

  return (PSTDDFactors){
    factor->fronts, factor->scale, (PetscBool)(factor->precision == PC_PSTDD_PRECISION_HALF), nsides, {P, P + (nsides - 1) * (Bytes(factor) + PSTDD_SLACK)}};
}

static PetscErrorCode Destroy(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(((PC_PSTDDFactor *)pc->data)->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(PC pc)
{
  PC_PSTDDFactor *factor  = (PC_PSTDDFactor *)pc->data;
  const size_t    nsides  = factor->config.symmetric ? 1 : 2;
  PetscBool       regular = PETSC_FALSE;
  PSTDDFactors    factors;

  PetscFunctionBegin;
  PetscCall(Destroy(pc));
  if (!factor->fronts || factor->fronts->pattern != factor->pattern) {
    PetscCall(PetscInfo(pc, "Analysing a subproblem\n"));
    PetscCall(PSTDDFrontsDestroy(&factor->fronts));
    PetscCall(PSTDDFrontsCreate(pc->pmat, factor, &factor->fronts));
  }
  factor->bytes = (PetscLogDouble)(nsides * Bytes(factor));
  PetscCall(PetscMalloc(nsides * (Bytes(factor) + PSTDD_SLACK), &factor->data));
  PSTDDAdviseHugePages(factor->data, nsides * Bytes(factor));
  factors = FactorsOf(factor);

  PetscCall(KernelsFor(factor, factor->bits).eliminate(&factors, pc->pmat, &regular));
  for (size_t side = 0; side < nsides; side++) PetscCall(PetscMemzero(factors.side[side] + Bytes(factor), PSTDD_SLACK));
  if (!regular) {
    pc->failedreason = PC_FACTOR_NUMERIC_ZEROPIVOT;
    PetscCall(PetscStrncpy(factor->failure, "a pivot is zero", sizeof(factor->failure)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fronts that neither a source nor a wanted value touches are skipped. A few right-hand sides would leave most of a wide vector empty. */
static PetscErrorCode Solve(PC pc, const PSTDDSolve *solve)
{
  const PC_PSTDDFactor *factor  = (PC_PSTDDFactor *)pc->data;
  const PSTDDFactors    factors = FactorsOf(factor);
  const PetscBool       few     = (PetscBool)(solve->nrhs <= (factor->precision == PC_PSTDD_PRECISION_DOUBLE ? 4 : 8));

  PetscFunctionBegin;
  for (int list = 0; list < 2; list++)
    if ((solve->from | solve->to) >> list & 1) PetscCall(PSTDDFrontsMark(factor->fronts, list, solve->nlisted[list], solve->listed[list]));
  if (solve->nrhs == 1) PetscCall(KernelsFor(factor, factor->bits).one(&factors, solve));
  else PetscCall(KernelsFor(factor, few ? PetscMin(factor->bits, 256) : factor->bits).block(&factors, solve));
  PetscCall(PetscLogFlops(2.0 * (PetscReal)solve->nrhs * (PetscReal)(factor->fronts->nmarked[solve->from] + factor->fronts->nmarked[solve->to])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDBackend PSTDDFrontal = {Factor, Solve, Destroy};
