/* The set-up: examines the matrix, and then factors what the planner asks for. */
#include <petsc/private/matimpl.h>
#include "pstddimpl.h"

/* A user who allows the factors more than that, as for swapping, is taken at their word. */
static PetscErrorCode ShareOfMachine(PC pc, PSTDDRoom *share)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(PSTDDShareOfMachine(PetscObjectComm((PetscObject)pc), share));
  if (((PC_PSTDD *)pc->data)->options.memory * 1e6 > share->bytes * size) share->bytes = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc takes any new Mat for a new pattern. One with the same entries in use, on the same ranks, keeps all that was learnt and analysed. */
static PetscErrorCode Recognise(PC pc, const PSTDDRows *rows, PetscBool refolded)
{
  PC_PSTDD *pst     = (PC_PSTDD *)pc->data;
  uint64_t  pattern = PSTDDHash(PSTDDHash((uint64_t)rows->start) + (uint64_t)rows->layout->bs);
  int       same;

  PetscFunctionBegin;
  if (pst->sweep && pc->flag == SAME_NONZERO_PATTERN && !refolded) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0; r < rows->m; r++) {
    uint64_t row = 1;

    PSTDD_FOR_ENTRIES (rows, r, c, a) row = PSTDDAppend(row, 2 * (uint64_t)PSTDDGlobalColumn(rows, c) + (PSTDDMagnitude(a) == 0));
    pattern = PSTDDHash(pattern + row);
  }
  same = pst->sweep && pattern == pst->pattern;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)pc)));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDClear(pc));
  pst->pattern = pattern;
  pst->plan    = pst->options;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether new values can do with the factors in force, for a start. */
static PetscErrorCode KeepFactors(PC pc, const PSTDDRows *rows, PetscBool *kept)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDWouldKeepFactors(pc, kept));
  if (*kept) PetscCall(PSTDDCompareRows(pc, rows, kept));
  if (*kept) pst->evidence.job.tried = pst->evidence.job.outdated = PETSC_TRUE;
  if (*kept && pst->monitor) PetscCall(PetscPrintf(PetscObjectComm((PetscObject)pc), "PCPSTDD keeps the factors of an earlier matrix\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the planner of new values. What it has learnt from a matrix with a deficient diagonal does not hold for one without, nor the other way round. */
static PetscErrorCode Survey(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD       *pst       = (PC_PSTDD *)pc->data;
  PSTDDEvidence  *evidence  = &pst->evidence;
  MPI_Comm        comm      = PetscObjectComm((PetscObject)pc);
  const PetscBool deficient = evidence->diagonal.deficient;

  PetscFunctionBegin;
  PetscCall(PSTDDSurveyDiagonal(rows, pst->host.form, &evidence->diagonal));
  if (evidence->diagonal.deficient != deficient) PetscCall(PSTDDForgetLayers(pc));
  if (evidence->budget == 0) PetscCall(PSTDDFactorBudget(comm, &pst->options, &evidence->budget));
  if (!pst->host.share.cause) PetscCall(ShareOfMachine(pc, &pst->host.share));
  evidence->real         = (PetscBool)(pst->host.form == PSTDD_WIDENED);
  evidence->learnt       = (PetscBool)(pst->sweep != NULL);
  evidence->size.rows    = (PetscReal)rows->layout->N;
  evidence->size.entries = (PetscReal)PSTDDCountEntries(rows);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &evidence->size.entries, 1, MPIU_REAL, MPI_SUM, comm));
  pst->host.empty    = (PetscBool)(evidence->diagonal.empty[0] != 0);
  pst->host.singular = (PetscBool)(pc->pmat->nullsp || pc->mat->nullsp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks new values, and finds their scaling and their time convention. May replace `rows` by those of the scaled matrix. */
static PetscErrorCode Examine(PC pc, PSTDDRows *rows)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  if (pst->evidence.nattempts) {
    if (pst->host.rowweights) PetscCall(PSTDDRowsWeigh(rows, pst->host.rowweights, pst->host.columnweights));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PSTDDCheckEntries(rows));
  if (pst->reuse) PetscCall(PSTDDCompareRows(pc, rows, NULL));
  PetscCall(Survey(pc, rows));
  PetscCall(PSTDDEquilibrate(pc, rows));
  PetscCall(PSTDDWeighLosses(pc, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a whole sentence of any failure. */
static PetscErrorCode Conclude(PC pc)
{
  PC_PSTDD       *pst   = (PC_PSTDD *)pc->data;
  const PetscBool whole = PSTDDIsWhole(PSTDDOptionsInUse(pst)), empty = pst->host.empty;
  char            text[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  pst->host.confirmed = (PetscBool)(pst->trial.growth > 0 && pst->trial.growth < PSTDD_GROWTH_CONFIRMING);
  if (!pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  if (pst->blame[0]) PetscCall(PetscSNPrintf(text, sizeof(text), "cannot sweep this matrix. %s", PSTDDSweepOutcome(pst->sweep)->failure));
  else
    PetscCall(PetscSNPrintf(text, sizeof(text), "could not factor %s: %s%s", whole ? "the matrix" : "a subproblem",
                            empty ? pst->evidence.diagonal.empty : PSTDDSweepOutcome(pst->sweep)->failure, empty ? ". Give it a diagonal entry" : ""));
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

static PetscErrorCode CheckLeaves(PC pc)
{
  const char *prefix   = ((PC_PSTDD *)pc->data)->host.leafprefix;
  char        type[64] = PCPSTDDFACTOR;
  PetscBool   package;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, prefix, "-pc_type", type, sizeof(type), NULL));
  PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, prefix, "-pc_factor_mat_solver_type", &package));
  PetscCheck(!package && !strcmp(type, PCPSTDDFACTOR), PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "The subproblems are complex, and this PETSc has real scalars, so none of its solvers can take them. Leave -%spc_%s out, or use a complex PETSc",
             prefix, package ? "factor_mat_solver_type" : "type");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFromRows(PC pc, PSTDDRows *rows, PetscBool newvalues, PetscBool refolded)
{
  static PetscInt64 nsetups;
  PC_PSTDD         *pst  = (PC_PSTDD *)pc->data;
  PetscBool         kept = PETSC_FALSE;
  PetscErrorCode    refusal;

  PetscFunctionBegin;
  if (pst->host.recursion) {
    PetscCall(PSTDDInspect(pc, rows));
    PetscFunctionReturn(PSTDDBuildSweep(pc, rows));
  }
  if (newvalues) PetscCall(Recognise(pc, rows, refolded));
  if (newvalues) PetscCall(KeepFactors(pc, rows, &kept));
  pst->nsetups    = ++nsetups;
  pst->pace.count = 0;
  if (kept) PetscFunctionReturn(PETSC_SUCCESS);
  pst->warned   = PETSC_FALSE;
  pst->blame[0] = 0;
  PSTDDCountFactorisation(pc, newvalues);
  PetscCall(NameLeaves(pc));
  if (PSTDD_PARTS == 2) PetscCall(CheckLeaves(pc));
  PetscCall(PSTDDDemandMatrices(pc, rows, PSTDD_EXAMINING));
  PetscCall(PetscLogEventBegin(PSTDD_Inspect, 0, 0, 0, 0));
  refusal = Examine(pc, rows);
  PetscCall(PetscLogEventEnd(PSTDD_Inspect, 0, 0, 0, 0));
  PetscCall(refusal);
  PetscCall(PSTDDFollowPlanner(pc, rows));
  PetscCall(Conclude(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an error the application may go on with another preconditioner, and needs its matrix back. */
static PetscErrorCode SetUp(PC pc, PetscBool newvalues)
{
  PSTDDRows      rows;
  PetscBool      refolded = PETSC_FALSE;
  PetscErrorCode error    = PSTDDOpenMatrix(pc, newvalues, &rows, &refolded);

  PetscFunctionBegin;
  if (!error) {
    error = SetUpFromRows(pc, &rows, newvalues, refolded);
    PetscCall(PSTDDRowsClose(&rows));
  }
  if (error) PetscCall(PSTDDClear(pc));
  PetscCall(error);
  /* Converting some formats reassembles the original, which would then pass for a new matrix at every application. */
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &PSTDDKnownState(pc)));
  PetscCall(MatGetNonzeroState(pc->pmat, &PSTDDKnownPatternState(pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportFailure(PC pc)
{
  const PC_PSTDD *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm        comm = PetscObjectComm((PetscObject)pc);

  PetscFunctionBegin;
  if (pst->host.recursion || pst->evidence.packaged || !PSTDDHasFailed(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT, "PCPSTDD %s", PSTDDSweepOutcome(pst->sweep)->failure);
  PetscCall(PetscFPrintf(comm, PETSC_STDERR, "PCPSTDD %s\n", PSTDDSweepOutcome(pst->sweep)->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the set-up that PSTDDConsider() has found due. */
PetscErrorCode PSTDDSetUpPlan(PC pc)
{
  const PC_PSTDD *pst      = (PC_PSTDD *)pc->data;
  const PetscBool outdated = pst->evidence.job.outdated;

  PetscFunctionBegin;
  PetscCall(SetUp(pc, PETSC_FALSE));
  if (outdated) PetscCall(ReportFailure(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whoever applies the preconditioner without such an iteration gets the factors of the present matrix, now and from now on. */
PetscErrorCode PSTDDRenewFactors(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  pst->evidence.patient = PETSC_FALSE;
  if (!pst->evidence.job.outdated) PetscFunctionReturn(PETSC_SUCCESS);
  pst->evidence.due = (PSTDDDecision){PSTDD_UNWATCHED, pst->plan};
  PetscCall(PSTDDSetUpPlan(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetUp_PSTDD(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetUp(pc, PETSC_TRUE));
  PetscCall(ReportFailure(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
