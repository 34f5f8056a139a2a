/* Hands PETSc's matrices, vectors and options to the direct solver, and words its failures for the user. */
#include <petsc/private/pcimpl.h>
#include "../base/rows.h"
#include "factorpc.h"

typedef struct {
  PSTDDFactorConfig   config;
  PSTDDFactorControls controls;
  PSTDDFactor        *factor;
  char                failure[PSTDD_MESSAGE_LENGTH];
} PC_PSTDDFactor;

static PetscErrorCode PCSetUp_PSTDDFactor(PC);

/* Returns NULL for a PC of another type, and for none. */
static PC_PSTDDFactor *Context(PC pc)
{
  return pc && pc->ops->setup == PCSetUp_PSTDDFactor ? (PC_PSTDDFactor *)pc->data : NULL;
}

/* The PC `like`, which may be NULL, lends its analysis in case the pattern is the same. */
PetscErrorCode PSTDDFactorPCConfigure(PC pc, const PSTDDFactorConfig *config, PC like)
{
  PC_PSTDDFactor *context = Context(pc), *other = Context(like);

  PetscFunctionBegin;
  if (!context) PetscFunctionReturn(PETSC_SUCCESS);
  context->config = *config;
  if (!context->factor) PetscCall(PSTDDFactorCreate(&context->factor));
  if (other && other->factor) PetscCall(PSTDDFactorShareAnalysis(context->factor, other->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns a sentence with the cause and the remedy, or an empty string. */
const char *PSTDDFactorPCFailure(PC pc)
{
  return Context(pc) ? Context(pc)->failure : "";
}

/* Whether the factors are in double precision, and leave nothing out. */
PetscBool PSTDDFactorPCIsExact(PC pc)
{
  const PSTDDFactorReport *report = Context(pc) && Context(pc)->factor ? PSTDDFactorGetReport(Context(pc)->factor) : NULL;

  return (PetscBool)(report && report->precision == PSTDD_DOUBLE && report->saved == 0 && !Context(pc)->controls.icntl[PSTDD_ICNTL_LOW_RANK - 1]);
}

PSTDDFactored PSTDDFactorPCCounts(PC pc)
{
  const PSTDDFactorReport *report    = Context(pc) && Context(pc)->factor ? PSTDDFactorGetReport(Context(pc)->factor) : NULL;
  const PetscReal          expansion = report && report->saved > 0 ? 1 + report->saved / (report->bytes + report->narrowed) : 1;

  if (!report) return (PSTDDFactored){.own = PETSC_FALSE};
  return (PSTDDFactored){report->bytes, PETSC_TRUE, report->doubtful, report->entries / expansion, report->flops, expansion};
}

/* Of the factors on this rank. */
PetscLogDouble PSTDDFactorPCBytes(PC pc)
{
  return Context(pc) && Context(pc)->factor ? PSTDDFactorGetReport(Context(pc)->factor)->ownbytes : 0;
}

size_t PSTDDFactorPCMemoBytes(PC pc)
{
  return Context(pc) && Context(pc)->factor ? PSTDDFactorMemoBytes(Context(pc)->factor) : 0;
}

static const char *Remedy(const PSTDDFactorConfig *config, PSTDDFactorStatus status)
{
  switch (status) {
  case PSTDD_FACTOR_SINGULAR:
    return config->whole ? ". If it is meant to be, attach its null space with MatSetNullSpace()" : ". Move the cuts with -pc_pstdd_layers";
  case PSTDD_FACTOR_NO_MEMORY:
    return config->precision == PSTDD_DOUBLE ? ". " PSTDD_MORE_MEMORY PSTDD_SMALLER_FACTORS : ". " PSTDD_MORE_MEMORY;
  case PSTDD_FACTOR_NO_COMMUNICATORS:
    return config->whole ? ". Destroy the solvers that are no longer needed" : ". Use fewer -pc_pstdd_blocks, or more -pc_pstdd_groups";
  case PSTDD_FACTOR_LARGE_FRONT:
    return ". Use more of -pc_pstdd_layers, or -pc_pstdd_solver mumps";
  default:
    return "";
  }
}

static void NoteFailure(PC pc)
{
  static const PCFailedReason reasons[] = {[PSTDD_FACTOR_INACCURATE]       = PC_FACTOR_NUMERIC_ZEROPIVOT,
                                           [PSTDD_FACTOR_SINGULAR]         = PC_FACTOR_NUMERIC_ZEROPIVOT,
                                           [PSTDD_FACTOR_NO_MEMORY]        = PC_FACTOR_OUTMEMORY,
                                           [PSTDD_FACTOR_NO_COMMUNICATORS] = PC_FACTOR_OTHER,
                                           [PSTDD_FACTOR_LARGE_FRONT]      = PC_SUBPC_ERROR,
                                           [PSTDD_FACTOR_FAILED]           = PC_FACTOR_OTHER};
  PC_PSTDDFactor             *context   = (PC_PSTDDFactor *)pc->data;
  const PSTDDFactorReport    *report    = PSTDDFactorGetReport(context->factor);

  if (!report->status) return;
  pc->failedreason = reasons[report->status];
  (void)snprintf(context->failure, sizeof(context->failure), "%s%s", report->cause, Remedy(&context->config, report->status));
}

static PetscErrorCode PCSetUp_PSTDDFactor(PC pc)
{
  PC_PSTDDFactor *context = (PC_PSTDDFactor *)pc->data;
  PSTDDSparse     A       = {.comm = PetscObjectComm((PetscObject)pc)};
  PSTDDRows       rows;
  PetscErrorCode  error;

  PetscFunctionBegin;
  A.N = PSTDDLayoutOf(pc->pmat)->N;
  PetscCheck(context->config.unstructured || A.N == PSTDDGridSize(&context->config.grid), A.comm, PETSC_ERR_SUP,
             "The PC type %s serves only the subproblems of -pc_type %s", PCPSTDDFACTOR, PCPSTDD);
  if (!context->factor) PetscCall(PSTDDFactorCreate(&context->factor));
  context->failure[0] = 0;
  pc->failedreason    = PC_NOERROR;
  PetscCall(PSTDDRowsOpen(pc->pmat, &rows));
  A.first       = rows.start;
  A.m           = rows.m;
  A.diagonal    = (PSTDDCompressedRows){rows.i[0], rows.j[0], rows.a[0]};
  A.offdiagonal = (PSTDDCompressedRows){rows.i[1], rows.j[1], rows.a[1]};
  A.nghost      = rows.nghost;
  A.ghost       = rows.ghost;
  A.halo        = rows.nparts > 1 ? rows.halo : NULL;
  error         = PSTDDFactorCompute(context->factor, &A, &context->config, &context->controls);
  PetscCall(PSTDDRowsClose(&rows));
  PetscCall(error);
  NoteFailure(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves without the detour through a KSP and its vectors. The PC must be of this type, and set up. */
PetscErrorCode PSTDDFactorPCSolve(PC pc, PSTDDSolve *solve)
{
  PetscFunctionBegin;
  PetscCall(PSTDDFactorSolve(((PC_PSTDDFactor *)pc->data)->factor, solve));
  NoteFailure(pc);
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
    PetscCall(PSTDDFactorPCSolve(pc, &(PSTDDSolve){.transpose = transpose, .nrhs = 1, .b = (const PetscComplex *)in, .x = (PetscComplex *)out}));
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
    PetscCall(PSTDDFactorPCSolve(pc, &(PSTDDSolve){.transpose = transpose,
                                                   .nrhs      = PetscMin(N - k, PSTDD_MAX_BLOCK),
                                                   .b         = (const PetscComplex *)(in + (size_t)k * m),
                                                   .x         = (PetscComplex *)(out + (size_t)k * m)}));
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

/* The names are those of PETSc's interface to MUMPS. They bypass the help system, which would list all 75. */
PetscErrorCode PSTDDReadMumpsOptions(PetscObject object, PSTDDFactorControls *controls)
{
  char name[32];

  PetscFunctionBegin;
  for (int k = 0; k < PSTDD_NICNTL; k++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "-mat_mumps_icntl_%d", k + 1));
    PetscCall(PetscOptionsGetInt(object->options, object->prefix, name, &controls->icntl[k], &controls->icntlset[k]));
  }
  for (int k = 0; k < PSTDD_NCNTL; k++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "-mat_mumps_cntl_%d", k + 1));
    PetscCall(PetscOptionsGetReal(object->options, object->prefix, name, &controls->cntl[k], &controls->cntlset[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_PSTDDFactor(PC pc, PSTDDOptionItems PetscOptionsObject)
{
  PSTDDFactorControls *controls = &((PC_PSTDDFactor *)pc->data)->controls;
  PetscObject          object   = (PetscObject)pc;

  PetscFunctionBegin;
  PetscCall(
    PetscOptionsInt("-pc_pstddfactor_vector_bits", "Widest vectors for the frontal solver: 128, 256 or 512", "PCPSTDD", controls->bits, &controls->bits, NULL));
  PetscCheck(controls->bits == 128 || controls->bits == 256 || controls->bits == 512, PetscObjectComm(object), PETSC_ERR_ARG_OUTOFRANGE,
             "-pstdd_sub_pc_pstddfactor_vector_bits must be 128, 256 or 512, not %" PetscInt_FMT, controls->bits);
  PetscCall(PSTDDReadMumpsOptions(object, controls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_PSTDDFactor(PC pc, PetscViewer viewer)
{
  const PC_PSTDDFactor    *context = (PC_PSTDDFactor *)pc->data;
  const PSTDDFactorReport *report;
  PetscBool                ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !context->factor) PetscFunctionReturn(PETSC_SUCCESS);
  report = PSTDDFactorGetReport(context->factor);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s by %s in %s%s precision, %s pivoting\n", context->config.symmetric ? "LDL^T" : "LU",
                                   report->method == PSTDD_BY_FRONTAL ? "the frontal solver" : "MUMPS", report->real ? "real " : "",
                                   PSTDDPrecisionNames[report->precision],
                                   report->pivoted || report->delays || context->controls.cntl[0] > 0 ? "with" : "without"));
  if (report->saved > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  low-rank blocks, at the tolerance %g, save %.0f%% of its memory\n", report->tolerance,
                                     100 * (report->saved + report->narrowed) / (report->saved + report->narrowed + report->bytes)));
  if (report->widened > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %.2g%% of it is in single precision, where entries have grown\n", 100 * report->widened / report->bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_PSTDDFactor(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PSTDDFactorDestroy(&((PC_PSTDDFactor *)pc->data)->factor));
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
  PC_PSTDDFactor *context;

  PetscFunctionBegin;
  PetscCall(PetscNew(&context));
  context->controls       = (PSTDDFactorControls){.bits = 512, .log = (PetscObject)pc};
  pc->data                = context;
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
