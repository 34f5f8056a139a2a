/* Folds a real matrix into a complex one, and back. Each entry of a second equation is held against the first. */
#include <petsc/private/petscimpl.h>
#include "realform.h"

enum { AS_BEFORE, NODE_BY_NODE, IN_HALVES, BY_SEARCH, NORDERS };

/* An entry of the complex matrix, as each of the two equations has it. */
typedef struct {
  PetscInt     column;
  PetscBool    stored; /* in the first */
  PetscComplex first, second;
} Term;

typedef struct {
  const PSTDDRows *rows;
  PetscInt        *place; /* of each owned row and ghost: twice its complex column, plus 1 for an imaginary part */
  Term            *terms; /* of one complex row, by ascending column */
  PetscInt         nterms;
} Folding;

/* Finds the term of a column, or inserts it. The search starts at *at, since the columns of one kind mostly ascend. */
static inline Term *TermOf(Folding *folding, PetscInt column, PetscInt *at)
{
  Term *terms = folding->terms;

  while (*at > 0 && terms[*at - 1].column >= column) --*at;
  while (*at < folding->nterms && terms[*at].column < column) ++*at;
  if (*at < folding->nterms && terms[*at].column == column) return terms + *at;
  for (PetscInt k = folding->nterms++; k > *at; k--) terms[k] = terms[k - 1];
  terms[*at] = (Term){.column = column};
  return terms + *at;
}

static void Gather(Folding *folding, const PetscInt pair[2], int nequations)
{
  const PSTDDRows *rows = folding->rows;

  folding->nterms = 0;
  for (int e = 0; e < nequations; e++) {
    for (PetscInt p = 0, at[2] = {0, 0}; p < rows->nparts; p++) {
      for (PetscInt k = rows->i[p][pair[e]]; k < rows->i[p][pair[e] + 1]; k++) {
        const PetscInt  place = folding->place[p * rows->m + rows->j[p][k]], imaginary = place & 1;
        const PetscReal a    = PetscRealPart(rows->scalars[p][k]);
        Term           *term = TermOf(folding, place >> 1, &at[imaginary]);

        if (e) ((PetscReal *)&term->second)[!imaginary] = a;
        else ((PetscReal *)&term->first)[imaginary] = imaginary ? -a : a;
        if (!e) term->stored = PETSC_TRUE;
      }
    }
  }
}

/* The factor between the two equations of a complex row, or 0 if there is none. It is a sign, unless they are pinned, or a penalty swamps all else. */
static PetscReal FactorOf(const Folding *folding, PetscInt row)
{
  Term      diagonal = {.column = row}, leading = diagonal;
  PetscReal others[2] = {0, 0}, sign;

  for (const Term *term = folding->terms; term < folding->terms + folding->nterms; term++) {
    if (term->column == row) diagonal = *term;
    else if (!(PSTDDMagnitude(term->first) <= PSTDDMagnitude(leading.first))) leading = *term;
    others[0] += term->column == row ? fabs(cimag(term->first)) : PSTDDMagnitude(term->first);
    others[1] += term->column == row ? fabs(cimag(term->second)) : PSTDDMagnitude(term->second);
  }
  if (others[0] < PETSC_MACHINE_EPSILON * fabs(creal(diagonal.first)) && others[1] < PETSC_MACHINE_EPSILON * fabs(creal(diagonal.second)))
    return isnormal(creal(diagonal.second) / creal(diagonal.first)) ? creal(diagonal.second) / creal(diagonal.first) : 0;
  if (leading.first == 0) leading = diagonal;
  sign = PSTDDMagnitude(leading.second - leading.first) <= PSTDDMagnitude(leading.second + leading.first) ? 1 : -1;
  for (const Term *term = folding->terms; term < folding->terms + folding->nterms; term++)
    if (!(PSTDDMagnitude(term->second - sign * term->first) <= PSTDD_ROUNDING * PetscMax(PSTDDMagnitude(term->first), PSTDDMagnitude(leading.first)))) return 0;
  return sign;
}

/* Blocks that hold both parts of their unknowns become half as long. */
static PetscErrorCode SetBlockSize(const PSTDDRows *rows, const PSTDDFold *fold, Mat twin)
{
  PetscInt bs;
  int      fits[2] = {1, 1};

  PetscFunctionBegin;
  PetscCall(PetscLayoutGetBlockSize(rows->layout, &bs));
  for (PetscInt k = 0; k < fold->m && fits[0]; k++) fits[0] = fold->pair[k][0] / bs == fold->pair[k][1] / bs;
  fits[1] = fold->m % bs == 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fits, 2, MPI_INT, MPI_LAND, fold->comm));
  PetscCall(PetscLayoutSetBlockSize(PSTDDLayoutOf(twin), fits[0] ? bs / 2 : (fits[1] ? bs : 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the complex matrix from the first equations. With `factor` it checks the second ones too, and leaves NULL if they do not fit. */
static PetscErrorCode Fold(const PSTDDRows *rows, const PSTDDFold *fold, PetscReal factor[], Mat *twin)
{
  Folding  folding = {.rows = rows};
  PetscInt longest = 0;
  size_t   room    = 0;
  int      fits    = 1;
  PSTDDCSR csr;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * fold->m; k++) {
    const PetscInt r = fold->pair[k / 2][k % 2], length = rows->i[0][r + 1] - rows->i[0][r] + (rows->nparts > 1 ? rows->i[1][r + 1] - rows->i[1][r] : 0);

    longest = PetscMax(longest, length);
    room += k % 2 ? 0 : (size_t)length;
  }
  PetscCall(PetscMalloc2(rows->m + rows->nghost + 1, &folding.place, 2 * longest + 1, &folding.terms));
  for (PetscInt k = 0; k < 2 * fold->m; k++) folding.place[fold->pair[k / 2][k % 2]] = rows->start + k;
  PetscCall(PSTDDRowsShare(rows, MPIU_INT, folding.place));
  PetscCall(PSTDDShareError(fold->comm, PSTDDCSRCreate(fold->m, room, &csr)));
  for (PetscInt used = 0; csr.m < fold->m && fits; csr.i[++csr.m] = used) {
    Gather(&folding, fold->pair[csr.m], factor ? 2 : 1);
    if (factor) factor[csr.m] = FactorOf(&folding, rows->start / 2 + csr.m);
    fits = !factor || factor[csr.m] != 0;
    for (const Term *term = folding.terms; term < folding.terms + folding.nterms; term++) {
      if (!term->stored) continue;
      csr.j[used]   = term->column;
      csr.a[used++] = term->first;
    }
  }
  PetscCall(PetscFree2(folding.place, folding.terms));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, fold->comm));
  *twin = NULL;
  if (!fits) PetscFunctionReturn(PetscFree(csr.a));
  PetscCall(PSTDDCSRToMat(fold->comm, &csr, fold->m, twin));
  PetscCall(SetBlockSize(rows, fold, *twin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether the matrix might be a real form, and whether the pairs of an earlier one have its size. */
static PetscErrorCode Screen(const PSTDDRows *rows, const PSTDDFold *fold, int *possible, int *known)
{
  int flags[2] = {rows->layout->N > 0 && rows->m % 2 == 0 && !PSTDDRowsOfShell(rows->A), fold->kind == PSTDD_PAIRED && 2 * fold->m == rows->m};

  PetscFunctionBegin;
  for (PetscInt p = 0; p < rows->nparts && PSTDD_PARTS == 1 && flags[0]; p++) flags[0] = (int)PSTDDAreReal((size_t)rows->i[p][rows->m], rows->a[p]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flags, 2, MPI_INT, MPI_LAND, rows->layout->comm));
  *possible = flags[0];
  *known    = flags[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Replaces the rows of a program's matrix by complex ones, unless they are so already: by those of a complex system if `pairs` are wanted and it is
  the real form of one. The fold may be that of an earlier matrix, and *changed tells whether it no longer is.
*/
PetscErrorCode PSTDDRowsFold(PSTDDRows *rows, PetscBool pairs, PSTDDFold *fold, PetscBool *changed)
{
  int possible = 0, known = 0;
  Mat twin = NULL;

  PetscFunctionBegin;
  *changed = (PetscBool)(fold->kind == PSTDD_PAIRED);
  if (pairs) PetscCall(Screen(rows, fold, &possible, &known));
  if (possible && !known) {
    PetscCall(PSTDDFoldDestroy(fold));
    *fold = (PSTDDFold){.kind = PSTDD_PAIRED, .m = rows->m / 2};
    PetscCall(PetscMalloc2(fold->m + 1, &fold->pair, fold->m + 1, &fold->factor));
  }
  fold->comm = rows->layout->comm;
  for (int order = known ? AS_BEFORE : NODE_BY_NODE; order < NORDERS && possible && !twin; order++) {
    PetscBool found = PETSC_TRUE;

    for (PetscInt k = 0; k < 2 * fold->m && (order == NODE_BY_NODE || order == IN_HALVES); k++)
      fold->pair[k / 2][k % 2] = order == IN_HALVES ? k / 2 + k % 2 * fold->m : k;
    if (order == BY_SEARCH) PetscCall(PSTDDFindPairs(rows, fold->pair, &found));
    if (found) PetscCall(Fold(rows, fold, fold->factor, &twin));
    if (twin) *changed = (PetscBool)(order != AS_BEFORE);
  }
  if (twin) PetscFunctionReturn(PSTDDRowsReplace(rows, &twin));
  PetscCall(PSTDDFoldDestroy(fold));
  *fold = PSTDDUnpairedFold(rows->A);
  if (fold->kind == PSTDD_WIDENED) PetscCall(PSTDDRowsWeigh(rows, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the complex matrix its mass, which may be a real form too or have the complex system's size. Anything else is left for the partition to refuse. */
PetscErrorCode PSTDDFoldMass(const PSTDDFold *fold, PetscObject mass, Mat twin)
{
  int       fits[2] = {0, 0};
  PSTDDRows rows;
  Mat       folded;

  PetscFunctionBegin;
  if (mass && mass->classid == MAT_CLASSID && fold->kind != PSTDD_AS_IS) {
    PetscInt m, n;

    PetscCall(MatGetLocalSize((Mat)mass, &m, &n));
    fits[0] = fold->kind == PSTDD_PAIRED && m == 2 * fold->m && n == m;
    fits[1] = PSTDD_PARTS > 1 && m == fold->m && n == m;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fits, 2, MPI_INT, MPI_LAND, fold->comm));
  }
  if (!fits[0] && !fits[1]) PetscFunctionReturn(PetscObjectCompose((PetscObject)twin, PSTDD_MASS_KEY, mass));
  PetscCall(PSTDDRowsOpen((Mat)mass, &rows));
  if (fits[0]) PetscCall(Fold(&rows, fold, NULL, &folded));
  PetscCall(fits[0] ? PSTDDRowsReplace(&rows, &folded) : PSTDDRowsWeigh(&rows, NULL, NULL));
  PetscCall(PetscObjectCompose((PetscObject)twin, PSTDD_MASS_KEY, (PetscObject)rows.A));
  PetscCall(PSTDDRowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the program's matrix again, as an AIJ one. The zeros of a real form are left out. */
PetscErrorCode PSTDDUnfoldMatrix(const PSTDDFold *fold, Mat twin, Mat *K)
{
  const PetscInt each = fold->kind == PSTDD_PAIRED ? 2 : 1, m = each * fold->m;
  PetscInt      *index[2], *count[2];
  PSTDDRows      rows;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(twin, &rows));
  PetscCall(PetscCalloc4(rows.m + rows.nghost + 1, &index[0], rows.m + rows.nghost + 1, &index[1], m + 1, &count[0], m + 1, &count[1]));
  for (PetscInt e = 0; e < each; e++) {
    for (PetscInt k = 0; k < rows.m; k++) {
      const PetscInt r = each == 2 ? fold->pair[k][e] : k;

      index[e][k] = each * rows.start + r;
      for (PetscInt p = 0; p < rows.nparts; p++) count[p][r] = each * (rows.i[p][k + 1] - rows.i[p][k]);
    }
    PetscCall(PSTDDRowsShare(&rows, MPIU_INT, index[e]));
  }
  PetscCall(MatCreateAIJ(fold->comm, m, m, PETSC_DETERMINE, PETSC_DETERMINE, 0, count[0], 0, count[1], K));
  for (PetscInt k = 0; k < rows.m; k++) {
    PSTDD_FOR_ENTRIES (&rows, k, c, a) {
      const PetscReal factor = each == 2 ? fold->factor[k] : 1, block[4] = {creal(a), -cimag(a), factor * cimag(a), factor * creal(a)};

      for (PetscInt e = 0; e < each * each; e++)
        if (each == 1 || block[e] != 0) PetscCall(MatSetValue(*K, index[e / 2][k], index[e % 2][c], block[e], INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree4(index[0], index[1], count[0], count[1]));
  PetscCall(PSTDDRowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDViewFold(const PSTDDFold *fold, PetscViewer viewer)
{
  enum { PAIRS, NEIGHBOURS, HALVED, NEGATED, NCOUNTS };
  PetscInt counts[NCOUNTS] = {fold->m};

  PetscFunctionBegin;
  if (fold->kind == PSTDD_WIDENED) PetscCall(PetscViewerASCIIPrintf(viewer, "real matrix: no form of a complex system, and solved as it is\n"));
  if (fold->kind != PSTDD_PAIRED) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < fold->m; k++) {
    counts[NEIGHBOURS] += fold->pair[k][1] == fold->pair[k][0] + 1;
    counts[HALVED] += fold->pair[k][1] == fold->pair[k][0] + fold->m;
    counts[NEGATED] += fold->factor[k] < 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, NCOUNTS, MPIU_INT, MPI_SUM, fold->comm));
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "real form: %s, %s, folded into %" PetscInt_FMT " complex unknowns\n", 2 * counts[NEGATED] > counts[PAIRS] ? "[R -I; -I -R]" : "[R -I; I R]",
    counts[NEIGHBOURS] == counts[PAIRS] ? "node by node" : (counts[HALVED] == counts[PAIRS] ? "in halves" : "in runs"), counts[PAIRS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
