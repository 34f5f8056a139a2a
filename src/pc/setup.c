/* The set-up: examines the matrix, has a partition build the sweep, and has the plan checked. */
#include "pstddimpl.h"

/* What the set-up's collective steps allocate at most, in multiples of the rank's part of the matrix. */
#define EXAMINING 4.0 /* a transposed and a weighted copy, or the graph and its clusters */
#define BUILDING  1.5 /* the exchanges of a sweep, and the vectors of its trial */
#define SHARING   8.0 /* over the number of layers: the copies of a subproblem that a group of several ranks makes together */

PetscErrorCode PSTDDForgetLayers(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDSweepDestroy(&pst->sweep));
  if (pst->state) PetscCall(pst->partition->destroy(&pst->state));
  if (!pst->host.level) pst->host.dof = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets all that the set-up derived, and keeps what the user gave. */
PetscErrorCode PSTDDClear(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDForgetLayers(pc));
  PetscCall(VecDestroy(&pst->host.rowweights));
  PetscCall(VecDestroy(&pst->host.columnweights));
  PetscCall(PetscFree(pst->rowsizes));
  pst->changes[0] = 0;
  pc->setupcalled = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What both partitions need to know of the user's matrix. May replace it by a weighted one. */
static PetscErrorCode Examine(PC pc, PSTDDRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PSTDDCheckEntries(rows));
  if (((PC_PSTDD *)pc->data)->options.pieces[0] != 1) PetscCall(PSTDDRefuseRealForm(rows));
  PetscCall(PSTDDEquilibrate(pc, rows));
  PetscCall(PSTDDWeighLosses(pc, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything up to the factorisations. Each check is collective, so bad input stops all ranks at the same place. */
static PetscErrorCode Inspect(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD     *pst      = (PC_PSTDD *)pc->data;
  PSTDDMismatch mismatch = {"", NULL, 0};

  PetscFunctionBegin;
  pst->host.convention = pst->plan.convention == PC_PSTDD_CONVENTION_AUTO ? pst->guessed : pst->plan.convention;
  if (!pst->sweep && !pst->host.level) {
    pst->partition = pst->options.partition == PC_PSTDD_PARTITION_GRAPH ? &PSTDDGraphPartition : &PSTDDGridPartition;
    pst->nogrid    = mismatch;
  }
  PetscCall(pst->partition->inspect(&pst->host, rows, &pst->state, &pst->sweep, &mismatch));
  if (!mismatch.remedy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(pst->options.partition == PC_PSTDD_PARTITION_AUTO && pst->options.grid[0] == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "PCPSTDD was told to use a grid, but %s. %s; or leave -pc_pstdd_partition and -pc_pstdd_grid out", mismatch.cause, mismatch.remedy);
  PetscCall(PSTDDSweepDestroy(&pst->sweep));
  PetscCall(pst->partition->destroy(&pst->state));
  pst->partition = &PSTDDGraphPartition;
  pst->nogrid    = mismatch;
  pst->host.dof  = mismatch.dof;
  pst->plan.axis = pst->options.axis; /* one that a trial chose was the grid's */
  PetscCall(pst->partition->inspect(&pst->host, rows, &pst->state, &pst->sweep, &mismatch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bytes of a rank's rows with a few vectors: its own or, since the groups share the work evenly, the mean. */
static PetscErrorCode MatrixBytes(const PSTDDRows *rows, PetscReal *bytes)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)rows->A);
  PetscReal   total;
  PetscMPIInt size;

  PetscFunctionBegin;
  *bytes = 4.0 * sizeof(PetscScalar) * (PetscReal)rows->m;
  for (PetscInt p = 0; p < rows->nparts; p++) *bytes += (PetscReal)(sizeof(PetscScalar) + sizeof(PetscInt)) * (PetscReal)rows->i[p][rows->m];
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Allreduce(bytes, &total, 1, MPIU_REAL, MPI_SUM, comm));
  *bytes = PetscMax(*bytes, total / size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layer's solver works within the reserve of the user's PC. */
static PetscErrorCode Reserve(PC pc, const PSTDDRows *rows, PetscReal matrices)
{
  PetscReal bytes = 0;

  PetscFunctionBegin;
  if (((PC_PSTDD *)pc->data)->host.level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixBytes(rows, &bytes));
  PetscCall(PSTDDResizeReserve(PetscObjectComm((PetscObject)pc), (size_t)(matrices * bytes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the sweep up for the plan in force. A factorisation that fails is left in pc->failedreason and in the sweep. */
PetscErrorCode PSTDDBuildSweep(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD          *pst = (PC_PSTDD *)pc->data;
  const PSTDDGroups *groups;
  PetscErrorCode     refusal;

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  PetscCall(Reserve(pc, rows, EXAMINING));
  PetscCall(PetscLogEventBegin(PSTDD_Inspect, 0, 0, 0, 0));
  refusal = Inspect(pc, rows);
  PetscCall(PetscLogEventEnd(PSTDD_Inspect, 0, 0, 0, 0));
  PetscCall(refusal);
  groups = PSTDDSweepGroups(pst->sweep);
  PetscCall(Reserve(pc, rows, BUILDING + (groups->ngroups < groups->size ? SHARING * (PetscReal)groups->ngroups / (PetscReal)groups->nsubs : 0)));
  PetscCall(pst->partition->build(pst->state, rows));
  if (!pst->host.level) PSTDDReturnFreePages();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the plan, unless the matrix has an empty row, which no plan would mend. Makes a whole sentence of any failure. */
static PetscErrorCode Check(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD *pst   = (PC_PSTDD *)pc->data;
  PetscInt  empty = PETSC_MAX_INT;
  char      text[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  if (pc->failedreason) PetscCall(PSTDDFindEmptyRow(rows, &empty));
  if (empty == PETSC_MAX_INT) PetscCall(PSTDDCheckPlan(pc, rows));
  if (!pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  if (empty < PETSC_MAX_INT)
    PetscCall(PetscSNPrintf(text, sizeof(text), "could not factor a subproblem: row %" PetscInt_FMT " of the matrix is empty. Give empty rows a diagonal entry",
                            empty));
  else
    PetscCall(PetscSNPrintf(text, sizeof(text), "%s %s",
                            pst->blame[0] ? "cannot sweep this matrix." : "could not factor a subproblem:", PSTDDSweepOutcome(pst->sweep)->failure));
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
  if (!pst->host.level) {
    PetscCall(NameLeaves(pc));
    PetscCall(Reserve(pc, rows, EXAMINING));
    PetscCall(PetscLogEventBegin(PSTDD_Inspect, 0, 0, 0, 0));
    refusal = Examine(pc, rows);
    PetscCall(PetscLogEventEnd(PSTDD_Inspect, 0, 0, 0, 0));
    PetscCall(refusal);
  }
  PetscCall(PSTDDBuildSweep(pc, rows));
  if (!pst->host.level) PetscCall(Check(pc, rows));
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
  PSTDDCallWatched(PetscObjectComm((PetscObject)pc), (size_t)(EXAMINING * sizeof(PetscScalar) * info.nz_used), SetUpFromMatrix(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetUp_PSTDD(PC pc)
{
  static PetscInt64 nsetups;
  PC_PSTDD         *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm          comm = PetscObjectComm((PetscObject)pc);
  PetscErrorCode    error;

  PetscFunctionBegin;
  if (!pst->host.level) { /* a layer is handed a new matrix each time, but always on the same grid */
    if (pc->flag != SAME_NONZERO_PATTERN) PetscCall(PSTDDClear(pc));
    if (!pst->sweep) pst->plan = pst->options;
  }
  pst->nsetups  = ++nsetups;
  pst->warned   = PETSC_FALSE;
  pst->blame[0] = 0;
  error         = SetUpWatched(pc);
  if (error) PetscCall(PSTDDClear(pc));
  PetscCall(error);
  /* Converting some formats reassembles the original, which would then pass for a new matrix at every application. */
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &pc->matstate));
  PetscCall(MatGetNonzeroState(pc->pmat, &pc->matnonzerostate));
  if (pst->host.level || !pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT, "PCPSTDD %s", PSTDDSweepOutcome(pst->sweep)->failure);
  PetscCall(PetscFPrintf(comm, PETSC_STDERR, "PCPSTDD %s\n", PSTDDSweepOutcome(pst->sweep)->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
