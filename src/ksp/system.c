/* The operators that the Krylov method applies, and when its space is still good for them. */
#include "../sys/product.h"
#include "kspimpl.h"

static PetscBool IsSetUpForOperator(KSP ksp, const PSTDDSignature *signature)
{
  return (PetscBool)(ksp->pc->mat == ksp->pc->pmat && PSTDDKnownState(ksp->pc) == signature->state[1]);
}

/* Finds the sweeping preconditioner that the KSP's PC is, or wraps. */
PetscErrorCode PSTDDFindSweeper(KSP ksp, PSTDDSweeper *sweeper)
{
  PSTDDGetSweeperFunction get = NULL;

  PetscFunctionBegin;
  *sweeper = (PSTDDSweeper){NULL, NULL};
  PetscCall(PetscObjectQueryFunction((PetscObject)ksp->pc, PSTDD_GET_SWEEPER, &get));
  if (get) PetscCall(get(ksp->pc, sweeper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sign(KSP ksp, const PSTDDSweeperFacts *facts, PSTDDSignature *signature)
{
  Mat operators[2];

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &operators[0], &operators[1]));
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscObjectGetId((PetscObject)operators[k], &signature->id[k]));
    PetscCall(PetscObjectStateGet((PetscObject)operators[k], &signature->state[k]));
  }
  PetscCall(PetscObjectGetId((PetscObject)ksp->pc, &signature->id[2]));
  signature->setup     = facts->setup;
  signature->iterates  = ksp->max_it > 0;
  signature->transpose = ksp->transpose_solve && !(IsSetUpForOperator(ksp, signature) && facts->symmetric);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the scaling of the rows. A sweeping preconditioner knows it. Otherwise it comes from the largest entries or the diagonal, of whichever matrix can give them. */
static PetscErrorCode Equilibrate(KSP ksp, PSTDDSweeper sweeper, PSTDDSystem *system)
{
  const Mat          operators[2] = {ksp->pc->mat, ksp->pc->pmat};
  const PetscScalar *size;
  PetscBool          has = PETSC_FALSE;
  Vec                sizes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(system->m + 1, &system->rowscale));
  if (sweeper.ops) PetscFunctionReturn(sweeper.ops->rowscale(sweeper.pc, system->transpose, system->rowscale));
  PetscCall(MatCreateVecs(system->A, NULL, &sizes));
  PetscCall(VecSet(sizes, 1));
  for (int k = 0; k < 4 && !has; k++) {
    PetscCall(MatHasOperation(operators[k % 2], k < 2 ? MATOP_GET_ROW_MAX_ABS : MATOP_GET_DIAGONAL, &has));
    if (has && k >= 2) PetscCall(PetscObjectTypeCompareAny((PetscObject)operators[k % 2], &has, MATNEST, MATIS, MATMPISELL, MATSEQSELL, ""));
    if (has) PetscCall(k < 2 ? MatGetRowMaxAbs(operators[k % 2], sizes, NULL) : MatGetDiagonal(operators[k % 2], sizes));
  }
  PetscCall(VecGetArrayRead(sizes, &size));
  for (PetscInt r = 0; r < system->m; r++) system->rowscale[r] = PSTDDMagnitude(size[r]);
  PetscCall(VecRestoreArrayRead(sizes, &size));
  PetscCall(PSTDDSizesToScale(PetscObjectComm((PetscObject)ksp), system->m, system->rowscale));
  PetscCall(VecDestroy(&sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCuts(PSTDDSystem *system)
{
  const PetscComplex *weights;

  PetscFunctionBegin;
  PetscCall(system->sweeper.ops->cuts(system->sweeper.pc, &system->ncut, &system->forest, &weights));
  PetscCall(PetscMalloc2(system->ncut + 1, &system->cutscale, system->ncut + 1, &system->tosweep));
  for (PetscInt r = 0; r < system->ncut; r++) system->tosweep[r] = system->cutscale[r] = 1;
  PetscCall(PetscSFBcastBegin(system->forest, MPIU_REAL, system->rowscale, system->cutscale, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(system->forest, MPIU_REAL, system->rowscale, system->cutscale, MPI_REPLACE));
  if (weights) PetscCall(PSTDDColumnsToLeaves(system->forest, 1, (PSTDDColumns){weights, 0}, system->tosweep, 0, MPI_REPLACE));
  for (PetscInt r = 0; r < system->ncut; r++) system->tosweep[r] /= system->cutscale[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetSystem(PSTDDSystem *system)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(system->rowscale));
  PetscCall(PetscFree2(system->cutscale, system->tosweep));
  PetscCall(PetscSFDestroy(&system->forest));
  PetscCall(PetscSFDestroy(&system->halo));
  PetscCall(VecDestroy(&system->in));
  PetscCall(VecDestroy(&system->out));
  *system = (PSTDDSystem){.A = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSystemDestroy(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(PSTDDSpaceClear(&((KSP_PSTDD *)ksp->data)->space));
  PetscCall(ForgetSystem(&((KSP_PSTDD *)ksp->data)->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts an empty space: on the cuts if that is wanted and there are any, and else over all unknowns. It keeps its memory if that fits, since fresh pages are slow. */
PetscErrorCode PSTDDRestart(KSP ksp, PetscBool oncuts)
{
  KSP_PSTDD  *method = (KSP_PSTDD *)ksp->data;
  PSTDDSpace *space  = &method->space;

  PetscFunctionBegin;
  oncuts = (PetscBool)(oncuts && method->system.forest);
  PetscCall(oncuts || method->oncuts || !method->system.facts.kept ? PSTDDSpaceClear(space) : PSTDDSpaceEnd(space));
  method->oncuts     = oncuts;
  method->reflection = 0;
  space->comm        = PetscObjectComm((PetscObject)ksp);
  space->m           = oncuts ? method->system.ncut : method->system.m;
  space->count       = 0;
  space->oblique     = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell, a nest or another preconditioner may rely on the vectors' type, block size, ghosts or DM, so those get copies of the program's. */
static PetscErrorCode CreateVectors(KSP ksp, PSTDDSystem *system)
{
  PetscFunctionBegin;
  system->borrowing = (PetscBool)(system->sweeper.ops && system->readable == system->A);
  if (system->borrowing) {
    PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), 1, PSTDD_PARTS * system->m, PETSC_DETERMINE, NULL, &system->in));
    PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), 1, PSTDD_PARTS * system->m, PETSC_DETERMINE, NULL, &system->out));
  } else if (ksp->vec_sol) {
    PetscCall(VecDuplicate(ksp->vec_sol, &system->in));
    PetscCall(VecDuplicate(ksp->vec_sol, &system->out));
  } else PetscCall(MatCreateVecs(system->A, &system->in, &system->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method works on the complex system of a sweeping preconditioner if the operator is that too. If not, the preconditioner is one like any other. */
static PetscErrorCode ChooseFold(KSP ksp, PSTDDSweeper *sweeper, PSTDDSystem *system)
{
  const PetscBool twinned = (PetscBool)(system->facts.twin && IsSetUpForOperator(ksp, &system->signature));
  PetscBool       suits   = (PetscBool)(sweeper->ops != NULL);

  PetscFunctionBegin;
  system->unpaired = PSTDDUnpairedFold(system->A);
  if (suits) system->fold = sweeper->ops->describe(sweeper->pc).fold;
  if (suits && !twinned) PetscCall(PSTDDFoldSuits(system->fold, system->A, &suits));
  if (!suits) {
    system->fold  = &system->unpaired;
    system->facts = (PSTDDSweeperFacts){0};
    sweeper->ops = system->sweeper.ops = NULL;
    system->transpose                  = ksp->transpose_solve;
  }
  system->m = system->fold->m;
  if (twinned) system->readable = system->facts.twin;
  else if (system->fold->kind == PSTDD_AS_IS && PSTDDIsComplexMatrix(system->A)) system->readable = system->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prepares for a solve. The system and the space of earlier solves are kept, unless a matrix or the preconditioner has changed. */
PetscErrorCode PSTDDSystemUpdate(KSP ksp)
{
  KSP_PSTDD        *method = (KSP_PSTDD *)ksp->data;
  PSTDDSystem      *system = &method->system;
  PSTDDSweeperFacts facts  = {0};
  PSTDDSweeper      found, sweeper;
  MPI_Comm          comm = PetscObjectComm((PetscObject)ksp);
  PSTDDSignature    signature;
  int               same;

  PetscFunctionBegin;
  PetscCall(PSTDDFindSweeper(ksp, &found));
  sweeper = found;
  if (sweeper.ops && sweeper.pc != ksp->pc) sweeper.ops = NULL; /* a shell is applied as a shell, since the program may have changed its functions */
  if (sweeper.ops) facts = sweeper.ops->describe(sweeper.pc);
  PetscCall(Sign(ksp, &facts, &signature));
  same = !memcmp(&signature, &system->signature, sizeof(signature));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, comm));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  if (signature.setup != method->recalled) method->recalls[0] = method->recalls[1] = PETSC_TRUE;
  method->recalled = signature.setup;
  PetscCall(ForgetSystem(system));
  *system = (PSTDDSystem){.signature = signature, .A = ksp->pc->mat, .sweeper = sweeper, .facts = facts, .transpose = (PetscBool)signature.transpose};
  PetscCall(ChooseFold(ksp, &found, system));
  for (int k = 0; k < 2 && !system->facts.kept; k++) PetscCall(PSTDDSpaceClear(&method->history[k]));
  PetscCall(CreateVectors(ksp, system));
  PetscCall(Equilibrate(ksp, found, system));
  if (system->facts.hascuts && signature.iterates && !system->transpose && IsSetUpForOperator(ksp, &signature)) PetscCall(FindCuts(system));
  PetscCall(PSTDDRestart(ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode (*Operator)(KSP, Vec, Vec);

/* A transposed solve gets the true transpose: its residual must not rest on a symmetry that an earlier set-up found. */
static PetscErrorCode Matrix(KSP ksp, Vec x, Vec y)
{
  return KSP_MatMult(ksp, ((KSP_PSTDD *)ksp->data)->system.A, x, y);
}

/* Applies an operator on vectors to a column x, and puts the result in y. Either is a source or a solution. A real operator takes the two parts in turn. */
static PetscErrorCode OnArrays(KSP ksp, Operator apply, PetscBool from, PetscBool to, const PetscComplex x[], PetscComplex y[])
{
  const PSTDDSystem *system = &((KSP_PSTDD *)ksp->data)->system;
  const PetscScalar *result;
  PetscScalar       *values;
  int                nparts = 1;

  PetscFunctionBegin;
  if (system->borrowing) {
    PetscCall(VecPlaceArray(system->in, (const PetscScalar *)x));
    PetscCall(VecPlaceArray(system->out, (PetscScalar *)y));
    PetscCall(apply(ksp, system->in, system->out));
    PetscCall(VecResetArray(system->in));
    PetscFunctionReturn(VecResetArray(system->out));
  }
  if (system->fold->kind == PSTDD_WIDENED && !PSTDDAreReal((size_t)system->m, x)) nparts = 2;
  if (system->fold->kind == PSTDD_WIDENED) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &nparts, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  for (int part = 0; part < nparts; part++) {
    PetscCall(VecGetArray(system->in, &values));
    PSTDDUnfoldVector(system->fold, (PSTDDRole){from, ksp->transpose_solve}, part, nparts, x, values);
    PetscCall(VecRestoreArray(system->in, &values));
    PetscCall(apply(ksp, system->in, system->out));
    PetscCall(VecGetArrayRead(system->out, &result));
    PSTDDFoldVector(system->fold, (PSTDDRole){to, ksp->transpose_solve}, part, nparts, result, y);
    PetscCall(VecRestoreArrayRead(system->out, &result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(KSP ksp, Vec x, Vec y)
{
  MatNullSpace nullspace;

  PetscFunctionBegin;
  PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(ksp->pc->mat, &nullspace));
  PetscCall(VecCopy(x, y));
  PetscCall(MatNullSpaceRemove(nullspace, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the operator's null space, if it has one attached, out of n corrections. */
PetscErrorCode PSTDDRemoveNullSpace(KSP ksp, PetscInt n, PetscComplex V[])
{
  const size_t m = (size_t)((KSP_PSTDD *)ksp->data)->system.m;
  MatNullSpace nullspace;

  PetscFunctionBegin;
  PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(ksp->pc->mat, &nullspace));
  for (size_t k = 0; k < (size_t)n && nullspace; k++) PetscCall(OnArrays(ksp, Project, PETSC_FALSE, PETSC_FALSE, V + k * m, V + k * m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = A X, with the columns of X ldx apart. AIJ is read once for several of them. */
PetscErrorCode PSTDDMultiply(KSP ksp, PetscInt n, const PetscComplex X[], size_t ldx, PetscComplex Y[])
{
  const PSTDDSystem *system = &((KSP_PSTDD *)ksp->data)->system;

  PetscFunctionBegin;
  if (system->readable && (n >= PSTDD_FEW || system->facts.packaged || system->readable != system->A))
    PetscCall(PSTDDMultiplyBlock(system->readable, &((KSP_PSTDD *)ksp->data)->system.halo, ksp->transpose_solve, n, X, ldx, Y));
  else
    for (size_t k = 0; k < (size_t)n; k++) PetscCall(OnArrays(ksp, Matrix, PETSC_FALSE, PETSC_TRUE, X + k * ldx, Y + k * system->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies the preconditioner to n columns, in place. */
PetscErrorCode PSTDDPrecondition(KSP ksp, PetscInt n, PetscComplex V[])
{
  KSP_PSTDD         *method = (KSP_PSTDD *)ksp->data;
  const PSTDDSystem *system = &method->system;
  PetscComplex      *copy;
  PetscBool          split;

  PetscFunctionBegin;
  method->napplications += n;
  if (system->sweeper.ops) PetscFunctionReturn(system->sweeper.ops->apply(system->sweeper.pc, system->transpose, system->m, n, V));
  PetscCall(PSTDDShareError(method->space.comm, PetscMalloc1((size_t)n * system->m + 1, &copy)));
  PetscCall(PetscArraycpy(copy, V, (size_t)n * system->m));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCFIELDSPLIT, &split)); /* whose blocked form loses the block size */
  if (n > 1 && !system->transpose && ksp->pc->ops->matapply && !split && system->fold->kind == PSTDD_AS_IS) {
    Mat X, Y;

    PetscCall(MatCreateDense(method->space.comm, PSTDD_PARTS * system->m, PETSC_DECIDE, PETSC_DETERMINE, n, (PetscScalar *)copy, &X));
    PetscCall(MatCreateDense(method->space.comm, PSTDD_PARTS * system->m, PETSC_DECIDE, PETSC_DETERMINE, n, (PetscScalar *)V, &Y));
    PetscCall(PCMatApply(ksp->pc, X, Y));
    PetscCall(MatDestroy(&X));
    PetscCall(MatDestroy(&Y));
  } else
    for (size_t k = 0; k < (size_t)n; k++) PetscCall(OnArrays(ksp, KSP_PCApply, PETSC_TRUE, PETSC_FALSE, copy + k * system->m, V + k * system->m));
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the cuts a direction is a source, and its image is what an application takes off it. */
static PetscErrorCode ImagesOnCuts(KSP ksp, PetscInt n, const PetscComplex Z[], PetscComplex Q[])
{
  KSP_PSTDD          *method  = (KSP_PSTDD *)ksp->data;
  const PetscComplex *tosweep = method->system.tosweep;
  const size_t        m       = (size_t)method->space.m;
  PetscReal          *left;

  PetscFunctionBegin;
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Q[k + r] = Z[k + r] * tosweep[r];
  PetscCall(method->system.sweeper.ops->reflect(method->system.sweeper.pc, n, Q));
  method->napplications += n;
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Q[k + r] *= conj(tosweep[r]) / PSTDDSquare(tosweep[r]);
  PetscCall(PetscMalloc1(n, &left));
  PetscCall(PSTDDSpaceNorms(&method->space, n, Q, left));
  method->reflection = PETSC_MACHINE_EPSILON;
  for (PetscInt k = 0; k < n; k++) method->reflection = PetscMax(method->reflection, left[k]);
  PetscCall(PetscFree(left));
  for (size_t k = 0; k < n * m; k++) Q[k] = Z[k] - Q[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the equilibrated images of the n corrections that follow the others in the space. */
PetscErrorCode PSTDDMultiplyDirections(KSP ksp, PetscInt n)
{
  const KSP_PSTDD *method = (KSP_PSTDD *)ksp->data;
  const size_t     m      = (size_t)method->space.m;
  PetscComplex    *Q      = method->space.Q + method->space.count * m;

  PetscFunctionBegin;
  PetscCall(PSTDDMultiply(ksp, n, method->space.Z + method->space.count * m, m, Q));
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Q[k + r] *= method->system.rowscale[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the images of the n directions that the space has proposed. Off the cuts, they are first turned from residuals into corrections. */
PetscErrorCode PSTDDImages(KSP ksp, PetscInt n)
{
  const KSP_PSTDD *method = (KSP_PSTDD *)ksp->data;
  const size_t     m      = (size_t)method->space.m;
  PetscComplex    *Z = method->space.Z + method->space.count * m, *Q = method->space.Q + method->space.count * m;

  PetscFunctionBegin;
  if (method->oncuts) {
    PetscCall(ImagesOnCuts(ksp, n, Z, Q));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Z[k + r] /= method->system.rowscale[r];
  PetscCall(PSTDDPrecondition(ksp, n, Z));
  PetscCall(PSTDDMultiplyDirections(ksp, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
