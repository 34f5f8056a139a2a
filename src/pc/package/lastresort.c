/* MUMPS as PETSc would call it: on the whole matrix, with its own matching, scaling, ordering and pivoting, and the user's controls. */
#include "../../sys/room.h"
#include "packageimpl.h"

#define ICNTL_SPARE_SPACE   14
#define ICNTL_OUT_OF_CORE   22
#define CNTL_NULL_THRESHOLD 3
#define MOST_SPARE_SPACE    100000 /* per cent */

/* Returns 0 for a control that has not been given. */
PetscInt PSTDDIcntl(const Mat_PSTDD *package, int k)
{
  return (package->options.icntlset[k - 1] ? &package->options : &package->program)->icntl[k - 1];
}

/* Returns the reason, if a control asks for something that only MUMPS's factors can tell. */
const char *PSTDDAsksForMumps(const Mat_PSTDD *package)
{
  if (PSTDDIcntl(package, 11)) return "ICNTL(11) asks for its analysis of the error";
  if (PSTDDIcntl(package, 25)) return "ICNTL(25) asks for the null space";
  if (PSTDDIcntl(package, 33)) return "ICNTL(33) asks for the determinant";
  if (PSTDDIcntl(package, PSTDD_ICNTL_NULL_PIVOTS) && (package->options.cntlset[CNTL_NULL_THRESHOLD - 1] || package->program.cntlset[CNTL_NULL_THRESHOLD - 1]))
    return "CNTL(3) says which of its pivots count as null";
  return NULL;
}

/* Whether the user has asked for whatever MUMPS gives: for a singular matrix, or from factors that are inexact on purpose. */
PetscBool PSTDDIsUnchecked(const Mat_PSTDD *package)
{
  return (PetscBool)(PSTDDIcntl(package, PSTDD_ICNTL_NULL_PIVOTS) || PSTDDIcntl(package, PSTDD_ICNTL_LOW_RANK));
}

static Mat Whole(const Mat_PSTDD *package)
{
  return package->fold.kind == PSTDD_AS_IS ? package->A : package->whole;
}

/* An analysis is kept only with the pattern, which loses the zeros of a real form. */
static PetscErrorCode Unfold(Mat F)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscBool  same    = PETSC_FALSE;
  Mat        fresh;

  PetscFunctionBegin;
  PetscCall(PSTDDUnfoldMatrix(&package->fold, package->A, &fresh));
  if (package->whole) PetscCall(PSTDDCopyValues(fresh, package->whole, &same));
  PetscCall(MatDestroy(same ? &fresh : &package->whole));
  if (!same) PetscCall(MatDestroy(&package->lu));
  if (!same) package->whole = fresh;
  PetscCall(PSTDDMarkCopy(F, package->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyse(Mat F, PetscBool symmetric)
{
  Mat_PSTDD    *package = (Mat_PSTDD *)F->data;
  MatFactorInfo info;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&package->lu));
  PetscCall(MatGetFactor(Whole(package), MATSOLVERMUMPS, symmetric ? MAT_FACTOR_CHOLESKY : MAT_FACTOR_LU, &package->lu));
  PetscCall(PetscObjectSetOptions((PetscObject)package->lu, ((PetscObject)F)->options));
  PetscCall(MatSetOptionsPrefix(package->lu, ((PetscObject)F)->prefix));
  if (package->nullspace) PetscCall(MatMumpsSetIcntl(package->lu, PSTDD_ICNTL_NULL_PIVOTS, 1));
  for (int k = 0; k < PSTDD_NICNTL; k++)
    if (package->program.icntlset[k]) PetscCall(MatMumpsSetIcntl(package->lu, k + 1, package->program.icntl[k]));
  for (int k = 0; k < PSTDD_NCNTL; k++)
    if (package->program.cntlset[k]) PetscCall(MatMumpsSetCntl(package->lu, k + 1, package->program.cntl[k]));
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(symmetric ? MatCholeskyFactorSymbolic(package->lu, Whole(package), NULL, &info)
                      : MatLUFactorSymbolic(package->lu, Whole(package), NULL, NULL, &info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program that has not asked for MUMPS should not be killed by it. Only the factors' entries count, so that nothing is refused that might fit. */
static PetscErrorCode CheckRoom(Mat F)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  char       refusal[PSTDD_MESSAGE_LENGTH / 2];
  PetscInt   entries;
  PSTDDRoom  share;

  PetscFunctionBegin;
  if (PSTDDIcntl(package, ICNTL_OUT_OF_CORE) || PSTDDIcntl(package, PSTDD_ICNTL_LOW_RANK)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMumpsGetInfo(package->lu, 3, &entries)); /* a negative count is in millions */
  PetscCall(PSTDDShareOfMachine(PetscObjectComm((PetscObject)F), &share));
  PetscCall(
    PSTDDForecast(PetscObjectComm((PetscObject)F), share, (entries < 0 ? -1e6 : 1.0) * (double)entries * sizeof(PetscScalar), refusal, sizeof(refusal)));
  if (!refusal[0]) PetscFunctionReturn(PETSC_SUCCESS);
  package->status = PSTDD_INFO_MEMORY;
  PetscCall(PetscSNPrintf(package->reason, sizeof(package->reason), "MUMPS could not factor the whole matrix: %s. " PSTDD_MORE_MEMORY, refusal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExplainFailure(Mat F, PetscInt status)
{
  Mat_PSTDD   *package = (Mat_PSTDD *)F->data;
  const size_t size    = sizeof(package->reason);
  PetscInt     detail;

  PetscFunctionBegin;
  package->status = (int)status;
  PetscCall(MatMumpsGetInfog(package->lu, 2, &detail));
  if (PSTDDMumpsStatus((int)status) == PSTDD_FACTOR_SINGULAR)
    PetscCall(PetscSNPrintf(package->reason, size, "the matrix is singular. If it is meant to be, give -%smat_mumps_icntl_24 1", PSTDDPrefix(F)));
  else if (PSTDDMumpsStatus((int)status) == PSTDD_FACTOR_NO_MEMORY)
    PetscCall(PetscSNPrintf(package->reason, size, "MUMPS is out of memory. " PSTDD_MORE_MEMORY));
  else PetscCall(PetscSNPrintf(package->reason, size, "MUMPS reported INFOG(1) = %d, INFOG(2) = %d. Its manual has the meaning", (int)status, (int)detail));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps an earlier analysis. If MUMPS runs out of work space it is given more; any other failure is left in the package's status. */
static PetscErrorCode Factor(Mat F, PetscBool symmetric)
{
  Mat_PSTDD    *package = (Mat_PSTDD *)F->data;
  PetscInt      status = 0, spare = 0;
  MatFactorInfo info;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&info));
  do {
    if (!package->lu || spare || symmetric != (package->lu->factortype == MAT_FACTOR_CHOLESKY)) {
      PetscCall(Analyse(F, symmetric));
      PetscCall(MatMumpsGetInfog(package->lu, 1, &status));
      if (status < 0) break;
      PetscCall(CheckRoom(F));
      if (package->status) PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (spare) PetscCall(MatMumpsSetIcntl(package->lu, ICNTL_SPARE_SPACE, spare));
    PetscCall((symmetric ? MatCholeskyFactorNumeric : MatLUFactorNumeric)(package->lu, Whole(package), &info));
    PetscCall(MatMumpsGetInfog(package->lu, 1, &status));
    PetscCall(MatMumpsGetIcntl(package->lu, ICNTL_SPARE_SPACE, &spare));
    spare = 4 * PetscMax(spare, 25);
  } while (PSTDDMumpsLacksSpace((int)status) && spare <= MOST_SPARE_SPACE);
  if (status < 0 && (package->final || PSTDDMumpsStatus((int)status) == PSTDD_FACTOR_NO_MEMORY)) PetscCall(ExplainFailure(F, status));
  else if (status < 0) PetscCall(MatDestroy(&package->lu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With `final`, LDL^T is not tried. */
PetscErrorCode PSTDDFactorByMumps(Mat F, PetscBool final)
{
  Mat_PSTDD *package   = (Mat_PSTDD *)F->data;
  PetscBool  symmetric = package->symmetric;
  int        filled[2];

  PetscFunctionBegin;
  if (package->fold.kind != PSTDD_AS_IS) PetscCall(Unfold(F));
  package->final = PETSC_TRUE;
  if (PSTDDIsUnchecked(package) || PSTDDAsksForMumps(package)) PetscFunctionReturn(Factor(F, symmetric));
  if (!symmetric && !final) PetscCall(PSTDDInspectTriangles(Whole(package), &symmetric, filled));
  if (symmetric && !final) {
    package->final = PETSC_FALSE;
    PetscCall(MatSetOption(Whole(package), MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(Factor(F, PETSC_TRUE));
    if (package->lu || package->status) PetscFunctionReturn(PETSC_SUCCESS);
  }
  package->final = PETSC_TRUE;
  PetscCall(Factor(F, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
