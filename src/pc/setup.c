/* The set-up: examines the matrix, has a partition build the sweep, and has the plan checked. */
#include "pstddimpl.h"

#define CONFIRMS 0.5 /* a sweep that leaves less than this bears out what was guessed of the waves */

/* What was planned for a matrix with a deficient diagonal does not suit one without, nor the other way round. */
static PetscErrorCode SurveyDiagonal(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD       *pst    = (PC_PSTDD *)pc->data;
  const PetscBool before = PSTDDCannotSweep(&pst->host);
  MatNullSpace    nullspace;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(pc->pmat, &nullspace));
  if (!nullspace) PetscCall(MatGetNullSpace(pc->mat, &nullspace));
  pst->host.singular = (PetscBool)(nullspace != NULL);
  PetscCall(PSTDDSurveyDiagonal(rows, &pst->host.diagonal));
  if (PSTDDCannotSweep(&pst->host) != before) {
    PetscCall(PSTDDForgetLayers(pc));
    pst->plan = pst->options;
  }
  if (PSTDDCannotSweep(&pst->host)) pst->plan.pieces[0] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the user's matrix, and finds its scaling and its time convention. May replace `rows` by those of the scaled matrix. */
static PetscErrorCode Examine(PC pc, PSTDDRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PSTDDCheckEntries(rows));
  PetscCall(SurveyDiagonal(pc, rows));
  if (((PC_PSTDD *)pc->data)->plan.pieces[0] != 1) PetscCall(PSTDDRefuseRealForm(rows));
  PetscCall(PSTDDEquilibrate(pc, rows));
  PetscCall(PSTDDWeighLosses(pc, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the plan, unless it has failed for an empty row, which no plan would mend. Makes a whole sentence of any failure. */
static PetscErrorCode Check(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD       *pst   = (PC_PSTDD *)pc->data;
  const PetscBool empty = (PetscBool)(pc->failedreason && pst->host.diagonal.empty[0]);
  PetscBool       whole;
  char            text[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  if (!empty) PetscCall(PSTDDCheckPlan(pc, rows));
  whole               = PSTDDIsWhole(PSTDDOptionsInUse(pst));
  pst->host.confirmed = (PetscBool)(pst->trial.growth > 0 && pst->trial.growth < CONFIRMS && !whole);
  if (!pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  if (pst->blame[0]) PetscCall(PetscSNPrintf(text, sizeof(text), "cannot sweep this matrix. %s", PSTDDSweepOutcome(pst->sweep)->failure));
  else
    PetscCall(PetscSNPrintf(text, sizeof(text), "could not factor %s: %s%s", whole ? "the matrix" : "a subproblem",
                            empty ? pst->host.diagonal.empty : PSTDDSweepOutcome(pst->sweep)->failure, empty ? ". Give it a diagonal entry" : ""));
  PSTDDSweepSetFailure(pst->sweep, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameLeaves(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  char      name[PETSC_MAX_OPTION_NAME];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof(name), "%spstdd_sub_", PSTDDPrefix(pc)));
  PetscCall(PetscFree(pst->host.leafprefix));
  PetscCall(PetscStrallocpy(name, &pst->host.leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFromRows(PC pc, PSTDDRows *rows)
{
  const PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscErrorCode  refusal;

  PetscFunctionBegin;
  if (!pst->host.recursion) {
    PetscCall(NameLeaves(pc));
    PetscCall(PSTDDReserveMatrices(pc, rows, PSTDD_EXAMINING));
    PetscCall(PetscLogEventBegin(PSTDD_Inspect, 0, 0, 0, 0));
    refusal = Examine(pc, rows);
    PetscCall(PetscLogEventEnd(PSTDD_Inspect, 0, 0, 0, 0));
    PetscCall(refusal);
  }
  PetscCall(PSTDDBuildSweep(pc, rows));
  if (!pst->host.recursion) PetscCall(Check(pc, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an error the application may go on with another preconditioner, and needs its matrix back. */
static PetscErrorCode SetUpFromMatrix(PC pc)
{
  PSTDDRows      rows;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(pc->pmat, &rows));
  error = SetUpFromRows(pc, &rows);
  PetscCall(PSTDDRowsClose(&rows));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opening a matrix that is not AIJ makes a copy in that format. */
static PetscErrorCode SetUpWatched(PC pc)
{
  PetscBool aij, known;
  PetscInt  m;
  MatInfo   info = {0};

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(pc->pmat, &m, NULL));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &known, MATMPIBAIJ, MATMPISBAIJ, ""));
  info.nz_used = aij ? 0 : 16.0 * (PetscLogDouble)m;
  if (known) PetscCall(MatGetInfo(pc->pmat, MAT_LOCAL, &info));
  PSTDDCallWatched(PetscObjectComm((PetscObject)pc), (size_t)(PSTDD_EXAMINING * sizeof(PetscScalar) * info.nz_used), SetUpFromMatrix(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up the plan in force, and the best one if its trial fails. */
PetscErrorCode PSTDDSetUpPlan(PC pc)
{
  static PetscInt64 nsetups;
  PC_PSTDD         *pst = (PC_PSTDD *)pc->data;
  PetscErrorCode    error;

  PetscFunctionBegin;
  pst->nsetups  = ++nsetups;
  pst->warned   = PETSC_FALSE;
  pst->blame[0] = 0;
  error         = SetUpWatched(pc);
  if (error) PetscCall(PSTDDClear(pc));
  PetscCall(error);
  /* Converting some formats reassembles the original, which would then pass for a new matrix at every application. */
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &pc->matstate));
  PetscCall(MatGetNonzeroState(pc->pmat, &pc->matnonzerostate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetUp_PSTDD(PC pc)
{
  PC_PSTDD *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm  comm = PetscObjectComm((PetscObject)pc);

  PetscFunctionBegin;
  if (!pst->host.recursion) { /* a layer is handed a new matrix each time, but always on the same grid */
    if (pc->flag != SAME_NONZERO_PATTERN) PetscCall(PSTDDClear(pc));
    if (!pst->sweep) pst->plan = pst->options;
  }
  pst->pace = (PSTDDPace){0};
  PetscCall(PSTDDSetUpPlan(pc));
  if (pst->host.recursion || pst->host.packaged || !pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT, "PCPSTDD %s", PSTDDSweepOutcome(pst->sweep)->failure);
  PetscCall(PetscFPrintf(comm, PETSC_STDERR, "PCPSTDD %s\n", PSTDDSweepOutcome(pst->sweep)->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
