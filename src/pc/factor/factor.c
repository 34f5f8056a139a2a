/*
  The PC that factors a subproblem. It scales the matrix, has a backend eliminate it in a fixed order, checks the result with one solve,
  and turns to more precision, and then to MUMPS with pivoting, if that was not accurate.
*/
#include "frontal.h"

#define ICNTL_BLR 35

/* Each instance of MUMPS holds two communicators, of which MPICH has about 2048. Beyond the first count, the frontal solver takes over where it can. */
#define MANY_INSTANCES 256
#define MOST_INSTANCES 768

int PSTDDMumpsInstances;

static PetscErrorCode PCSetUp_PSTDDFactor(PC);

static PC_PSTDDFactor *Context(PC pc)
{
  return pc && pc->ops->setup == PCSetUp_PSTDDFactor ? (PC_PSTDDFactor *)pc->data : NULL;
}

static PetscBool IsFrontal(const PC_PSTDDFactor *factor)
{
  return (PetscBool)(factor->backend == &PSTDDFrontal);
}

/* The solver `like`, which may be NULL, lends its symbolic factorisation in case the pattern is the same. */
PetscErrorCode PSTDDFactorConfigure(PC pc, const PSTDDFactorConfig *config, PC like)
{
  PC_PSTDDFactor *factor = Context(pc), *other = Context(like);

  PetscFunctionBegin;
  if (factor) factor->config = *config;
  if (factor && other && !factor->fronts && other->fronts) {
    factor->fronts = other->fronts;
    factor->fronts->references++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFactorGetFailure(PC pc, const char *failure[])
{
  const PC_PSTDDFactor *factor = Context(pc);

  PetscFunctionBegin;
  *failure = factor && factor->failure[0] ? factor->failure : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFactorGetMemory(PC pc, PetscLogDouble *bytes)
{
  const PC_PSTDDFactor *factor = Context(pc);

  PetscFunctionBegin;
  *bytes = factor ? factor->bytes : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* None, if the solver takes no memo. */
size_t PSTDDFactorMemoBytes(PC pc)
{
  const PC_PSTDDFactor *factor = Context(pc);

  if (!factor || !IsFrontal(factor) || !factor->fronts) return 0;
  return PSTDD_TILE * (size_t)PSTDDTiles(factor->fronts->n) * sizeof(PetscScalar) / (factor->precision == PC_PSTDD_PRECISION_DOUBLE ? 1 : 2);
}

/* Finds the scaling, of all the rows on every rank, the hash of the pattern, and whether columns couple only across their faces. */
static PetscErrorCode Measure(PC pc)
{
  PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  MPI_Comm        comm   = PetscObjectComm((PetscObject)pc);
  const PetscInt *n      = factor->config.grid.n;
  PetscInt        N, lo, hi;
  uint64_t        pattern  = 0;
  int             diagonal = n[1] > 2 && n[2] > 1 && factor->config.grid.dof == 1;

  PetscFunctionBegin;
  PetscCall(MatGetSize(pc->pmat, &N, NULL));
  PetscCheck(factor->config.unstructured || N == PSTDDGridSize(&factor->config.grid), comm, PETSC_ERR_SUP,
             "The PC type %s serves only the subproblems of -pc_type %s", PCPSTDDFACTOR, PCPSTDD);
  PetscCall(MatGetOwnershipRange(pc->pmat, &lo, &hi));
  PetscCall(PetscFree(factor->scale));
  PetscCall(PSTDDShareError(comm, PetscCalloc1(N, &factor->scale)));
  for (PetscInt r = lo; r < hi; r++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;
    PetscReal          largest = 0;
    uint64_t           hash    = (uint64_t)r;

    PetscCall(MatGetRow(pc->pmat, r, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      largest = PetscMax(largest, PSTDDMagnitude(values[k]));
      hash    = hash * UINT64_C(0x100000001B3) + (uint64_t)columns[k];
      if (diagonal) diagonal = PetscAbsInt(columns[k] / n[0] - r / n[0]) <= 1 || PetscAbsInt(columns[k] / n[0] - r / n[0]) == n[1];
    }
    PetscCall(MatRestoreRow(pc->pmat, r, &count, &columns, &values));
    factor->scale[r] = largest > 0 ? 1 / PetscSqrtReal(largest) : 1;
    pattern += PSTDDHash(hash);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, factor->scale, (PetscMPIInt)N, MPIU_REAL, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pattern, 1, MPI_UNSIGNED_LONG_LONG, MPI_SUM, comm));
  for (PetscInt d = 0; d < 3; d++) pattern = PSTDDHash(pattern + 2 * (uint64_t)n[d] + factor->config.grid.periodic[d]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &diagonal, 1, MPI_INT, MPI_LAND, comm));
  factor->diagonal = (PetscBool)diagonal;
  factor->pattern  = pattern + factor->config.symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a PC of this type only. */
PetscErrorCode PSTDDFactorSolve(PC pc, PSTDDSolve *solve)
{
  PC_PSTDDFactor  *factor = (PC_PSTDDFactor *)pc->data;
  const PetscBool  single = (PetscBool)(factor->precision != PC_PSTDD_PRECISION_DOUBLE);
  PetscReal       *gain   = solve->gain;
  const PetscReal *scale;
  PetscInt         lo, hi;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(pc->pmat, &lo, &hi));
  scale = factor->scale + lo;
  for (PetscInt k = 0; k < solve->nrhs; k++) {
    const PetscScalar *b       = solve->b + (size_t)k * (hi - lo);
    PetscReal          largest = 0;

    for (int run = 0; run < 2 && single; run++) {
      const PSTDDUnknowns from = PSTDDUnknownsOf(solve, solve->from, run, hi - lo);

      for (PetscInt i = 0; i < from.n; i++) {
        const PetscInt r = PSTDDUnknownAt(from, i);

        largest = PetscMax(largest, PSTDDMagnitude(b[r]) * scale[r]);
      }
    }
    gain[k] = largest;
  }
  if (single) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gain, (PetscMPIInt)solve->nrhs, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (solve->memo && solve->memo->held && single) gain[0] = PetscMax(gain[0], 1 / solve->memo->gain);
  for (PetscInt k = 0; k < solve->nrhs; k++) gain[k] = gain[k] > 1e-290 ? 1 / gain[k] : 1;
  if (factor->config.symmetric) solve->transpose = PETSC_FALSE;
  PSTDDCallWithoutSubnormals(factor->backend->solve(pc, solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToVec(PC pc, PetscBool transpose, Vec b, Vec x)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  if (!((PC_PSTDDFactor *)pc->data)->failure[0]) {
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArrayWrite(x, &out));
    PetscCall(PSTDDFactorSolve(pc, &(PSTDDSolve){.transpose = transpose, .nrhs = 1, .b = in, .x = out}));
    PetscCall(VecRestoreArrayWrite(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
  }
  if (((PC_PSTDDFactor *)pc->data)->failure[0]) PetscCall(VecFlag(x, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_PSTDDFactor(PC pc, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(ApplyToVec(pc, PETSC_FALSE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_PSTDDFactor(PC pc, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(ApplyToVec(pc, PETSC_TRUE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToMat(PC pc, PetscBool transpose, Mat B, Mat X)
{
  const PetscBool    failed = (PetscBool)(((PC_PSTDDFactor *)pc->data)->failure[0] != 0);
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           m, N, ldb, ldx;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(B, &m, NULL));
  PetscCall(MatGetSize(B, NULL, &N));
  PetscCall(MatDenseGetLDA(B, &ldb));
  PetscCall(MatDenseGetLDA(X, &ldx));
  PetscCheck(!m || (ldb == m && ldx == m), PETSC_COMM_SELF, PETSC_ERR_SUP, "The columns of a block for %s must be contiguous", PCPSTDDFACTOR);
  PetscCall(MatDenseGetArrayRead(B, &in));
  PetscCall(MatDenseGetArrayWrite(X, &out));
  for (size_t k = 0; k < (size_t)N * m && failed; k++) out[k] = INFINITY;
  for (PetscInt k = 0; k < N && !failed; k += PSTDD_MAX_BLOCK)
    PetscCall(
      PSTDDFactorSolve(pc, &(PSTDDSolve){.transpose = transpose, .nrhs = PetscMin(N - k, PSTDD_MAX_BLOCK), .b = in + (size_t)k * m, .x = out + (size_t)k * m}));
  PetscCall(MatDenseRestoreArrayWrite(X, &out));
  PetscCall(MatDenseRestoreArrayRead(B, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApply_PSTDDFactor(PC pc, Mat B, Mat X)
{
  return ApplyToMat(pc, PETSC_FALSE, B, X);
}

static PetscErrorCode PCMatApplyTranspose_PSTDDFactor(PC pc, Mat B, Mat X)
{
  return ApplyToMat(pc, PETSC_TRUE, B, X);
}

/* The relative residual of the scaled system for a pseudo-random right-hand side. */
static PetscErrorCode TrialResidual(PC pc, PetscReal *residual)
{
  const PC_PSTDDFactor *factor  = (PC_PSTDDFactor *)pc->data;
  PetscReal             sums[2] = {0, 0};
  PetscScalar          *values;
  PetscInt              lo, hi;
  Vec                   b, x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(pc->pmat, &x, &b));
  PetscCall(VecGetOwnershipRange(b, &lo, &hi));
  PetscCall(VecGetArrayWrite(b, &values));
  for (PetscInt r = lo; r < hi; r++) values[r - lo] = PSTDDNoise(r) / factor->scale[r];
  PetscCall(VecRestoreArrayWrite(b, &values));
  PetscCall(ApplyToVec(pc, PETSC_FALSE, b, x));
  PetscCall(MatMult(pc->pmat, x, b));
  PetscCall(VecGetArray(b, &values));
  for (PetscInt r = lo; r < hi; r++) {
    sums[0] += PetscSqr(PSTDDMagnitude(values[r - lo] * factor->scale[r] - PSTDDNoise(r)));
    sums[1] += PetscSqr(PSTDDNoise(r));
  }
  PetscCall(VecRestoreArray(b, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)pc)));
  *residual = PetscSqrtReal(sums[0] / sums[1]);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves *backend NULL if MUMPS is needed, and can have no more communicators. */
static PetscErrorCode ChooseBackend(PC pc, PetscBool pivot, const PSTDDBackend **backend)
{
  PC_PSTDDFactor *factor    = (PC_PSTDDFactor *)pc->data;
  int             instances = IsFrontal(factor) || !factor->backend ? PSTDDMumpsInstances : 0;
  PetscMPIInt     size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &instances, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (!pivot && size == 1 && (factor->config.solver == PC_PSTDD_SOLVER_FRONTAL || instances >= MANY_INSTANCES)) {
    *backend = &PSTDDFrontal;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
#if defined(PSTDD_HAVE_CMUMPS)
  if (factor->precision == PC_PSTDD_PRECISION_HALF) factor->precision = PC_PSTDD_PRECISION_SINGLE;
  *backend = factor->precision == PC_PSTDD_PRECISION_SINGLE ? &PSTDDMumpsSingle : &PSTDDMumpsDouble;
#else
  *backend          = &PSTDDMumpsDouble;
  factor->precision = PC_PSTDD_PRECISION_DOUBLE;
#endif
  if (instances >= MOST_INSTANCES) *backend = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual that a trial solve may leave. MUMPS's low-rank factors are inaccurate on purpose, so with pivoting they need only be finite. */
static PetscReal Tolerance(const PC_PSTDDFactor *factor)
{
  if (!IsFrontal(factor) && factor->icntl[ICNTL_BLR - 1]) return factor->pivot ? PETSC_MAX_REAL : 0.5;
  if (factor->pivot) return 1e-1;
  return factor->config.precision == PC_PSTDD_PRECISION_DOUBLE ? 1e-10 : 1e-2;
}

static PetscErrorCode Attempt(PC pc, PCPSTDDPrecision precision, PetscBool pivot)
{
  PC_PSTDDFactor     *factor = (PC_PSTDDFactor *)pc->data;
  const PSTDDBackend *backend;
  PetscReal           residual = 0;

  PetscFunctionBegin;
  factor->precision = precision;
  PetscCall(ChooseBackend(pc, pivot, &backend));
  if (factor->backend && factor->backend != backend) PetscCall(factor->backend->destroy(pc));
  factor->backend    = backend;
  factor->pivot      = pivot;
  factor->failure[0] = 0;
  pc->failedreason   = PC_NOERROR;
  if (!backend) {
    pc->failedreason = PC_FACTOR_OTHER;
    PetscCall(
      PetscStrncpy(factor->failure, "MUMPS would run out of MPI communicators. Use fewer -pc_pstdd_blocks, or more -pc_pstdd_groups", sizeof(factor->failure)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PSTDDCallWithoutSubnormals(backend->factor(pc));
  if (factor->failure[0] || factor->config.unchecked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrialResidual(pc, &residual));
  PetscCall(PetscInfo(pc, "A trial solve in %s precision left the residual %g\n", PSTDDPrecisions[factor->precision], (double)residual));
  if (factor->failure[0] || residual <= Tolerance(factor)) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = PC_FACTOR_NUMERIC_ZEROPIVOT;
  PetscCall(PetscSNPrintf(
    factor->failure, sizeof(factor->failure),
    "it is singular in %s precision (a trial solve left the residual %g). Check the matrix for empty rows, or move the cuts with -pc_pstdd_layers",
    PSTDDPrecisions[factor->precision], (double)residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(PC pc)
{
  const PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;

  PetscFunctionBegin;
  PetscCall(Measure(pc));
  PetscCall(Attempt(pc, factor->config.precision, PETSC_FALSE));
  if (pc->failedreason == PC_FACTOR_NUMERIC_ZEROPIVOT && factor->precision == PC_PSTDD_PRECISION_HALF)
    PetscCall(Attempt(pc, PC_PSTDD_PRECISION_SINGLE, PETSC_FALSE));
  if (pc->failedreason == PC_FACTOR_NUMERIC_ZEROPIVOT && factor->precision != PC_PSTDD_PRECISION_DOUBLE)
    PetscCall(Attempt(pc, PC_PSTDD_PRECISION_DOUBLE, PETSC_FALSE));
  if (pc->failedreason == PC_FACTOR_NUMERIC_ZEROPIVOT) PetscCall(Attempt(pc, PC_PSTDD_PRECISION_DOUBLE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_PSTDDFactor(PC pc)
{
  PSTDDProcessState state;
  PetscErrorCode    error;

  PetscFunctionBegin;
  PSTDDSaveProcessState(&state);
  error = Factor(pc);
  PSTDDRestoreProcessState(&state);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_PSTDDFactor(PC pc, PSTDDOptionItems PetscOptionsObject)
{
  PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  PetscObject     object = (PetscObject)pc;
  char            name[32];

  PetscFunctionBegin;
  PetscCall(
    PetscOptionsInt("-pc_pstddfactor_vector_bits", "Widest vectors for the frontal solver: 128, 256 or 512", "PCPSTDD", factor->bits, &factor->bits, NULL));
  PetscCheck(factor->bits == 128 || factor->bits == 256 || factor->bits == 512, PetscObjectComm(object), PETSC_ERR_ARG_OUTOFRANGE,
             "-pstdd_sub_pc_pstddfactor_vector_bits must be 128, 256 or 512, not %" PetscInt_FMT, factor->bits);
  /* The names are those of PETSc's interface to MUMPS. They bypass the help system, which would list all 75. */
  for (int k = 0; k < PSTDD_NICNTL; k++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "-mat_mumps_icntl_%d", k + 1));
    PetscCall(PetscOptionsGetInt(object->options, object->prefix, name, &factor->icntl[k], &factor->icntlset[k]));
  }
  for (int k = 0; k < PSTDD_NCNTL; k++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "-mat_mumps_cntl_%d", k + 1));
    PetscCall(PetscOptionsGetReal(object->options, object->prefix, name, &factor->cntl[k], &factor->cntlset[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_PSTDDFactor(PC pc, PetscViewer viewer)
{
  const PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  PetscBool             ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii && factor->backend)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s by %s in %s precision, %s pivoting\n", factor->config.symmetric ? "LDL^T" : "LU",
                                     IsFrontal(factor) ? "the frontal solver" : "MUMPS", PSTDDPrecisions[factor->precision],
                                     factor->pivot || factor->cntl[0] > 0 ? "with" : "without"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_PSTDDFactor(PC pc)
{
  PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;

  PetscFunctionBegin;
  if (factor->backend) PetscCall(factor->backend->destroy(pc));
  factor->backend = NULL;
  PetscCall(PSTDDFrontsDestroy(&factor->fronts));
  PetscCall(PetscFree(factor->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_PSTDDFactor(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_PSTDDFactor(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_PSTDDFactor(PC pc)
{
  PC_PSTDDFactor *factor;

  PetscFunctionBegin;
  PetscCall(PetscNew(&factor));
  factor->bits            = 512;
  pc->data                = factor;
  pc->ops->setup          = PCSetUp_PSTDDFactor;
  pc->ops->apply          = PCApply_PSTDDFactor;
  pc->ops->applytranspose = PCApplyTranspose_PSTDDFactor;
  pc->ops->matapply       = PCMatApply_PSTDDFactor;
  pc->ops->setfromoptions = PCSetFromOptions_PSTDDFactor;
  pc->ops->view           = PCView_PSTDDFactor;
  pc->ops->reset          = PCReset_PSTDDFactor;
  pc->ops->destroy        = PCDestroy_PSTDDFactor;
  PSTDDSetMatApplyTranspose(pc, PCMatApplyTranspose_PSTDDFactor);
  PetscFunctionReturn(PETSC_SUCCESS);
}
