/*
  Undoes a scaling of the unknowns. The plugin reads the physics off row sums, which mean something only if a constant vector is a smooth field.
  In D A D, or where displacements in metres meet pressures in pascals, it is not. Scaling to a unit diagonal removes any D, and a few Jacobi
  steps then turn the constant into a vector that the stiffness hardly sees.
*/
#include "rows.h"

#define STEPS    12
#define SMOOTHER 0.6   /* the unit diagonal must shrink the row sums to this share, or the matrix is left as it is */
#define LOPSIDED 100.0 /* row sums this many times the diagonal, on average, come from units and from no discretisation */
#define BALANCED 3.0   /* likewise: the most that a matrix of nodal values has */
#define LOOSE    1e-2  /* with smaller couplings beside a unit diagonal, a row is a penalty */
#define RANGE    8.0   /* a field that the steps take further than this from 1 is not one of nodal values */

typedef struct {
  const PSTDDRows    *rows;
  const PetscComplex *left;  /* the weights of the rows, or NULL */
  PetscReal          *scale; /* of the owned rows and the ghosts; zero where the diagonal is */
} Scaling;

/* The sums of a row of the scaled matrix, with each entry multiplied by the field if there is one. */
static PSTDDRowSums ScaledRow(const Scaling *scaling, PetscInt r, const PetscReal field[])
{
  PSTDDRowSums row = {0, 0, 0, PETSC_FALSE};

  PSTDD_FOR_ENTRIES (scaling->rows, r, c, a) {
    const PetscComplex scaled = a * scaling->scale[c];

    if (c == r) row.diagonal = scaled;
    row.sum += field ? scaled * field[c] : scaled;
    row.size += PSTDDMagnitude(scaled);
  }
  row.pinned = (PetscBool)(row.diagonal == 0 || row.size <= (1 + LOOSE) * PSTDDMagnitude(row.diagonal));
  return row;
}

static PetscReal SumOverDiagonal(PSTDDRowSums row)
{
  return creal(row.sum * conj(row.diagonal)) / PSTDDSquare(row.diagonal);
}

/* Finds the scaling to a unit diagonal, and the mean size of the row sums over their diagonals before and after it. */
static PetscErrorCode ScaleToUnitDiagonal(const Scaling *scaling, PetscReal *before, PetscReal *after)
{
  enum { BEFORE, AFTER, ROWS, NSUMS };
  const PSTDDRows *rows        = scaling->rows;
  PetscReal        sums[NSUMS] = {0};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->m; r++) {
    const PSTDDRowSums row = PSTDDSumRow(rows, r);

    if (row.diagonal == 0) continue;
    scaling->scale[r] = 1 / PetscSqrtReal(PetscSqrtReal(PSTDDSquare(row.diagonal * (scaling->left ? scaling->left[r] : 1))));
    if (!row.pinned) sums[BEFORE] += PetscAbsReal(SumOverDiagonal(row));
  }
  PetscCall(PSTDDRowsShare(rows, MPIU_REAL, scaling->scale));
  for (PetscInt r = 0; r < rows->m; r++) {
    const PSTDDRowSums row = ScaledRow(scaling, r, NULL);

    if (row.pinned) continue;
    sums[AFTER] += PetscAbsReal(SumOverDiagonal(row));
    sums[ROWS]++;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, NSUMS, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)rows->A)));
  *before = sums[BEFORE] / PetscMax(sums[ROWS], 1);
  *after  = sums[AFTER] / PetscMax(sums[ROWS], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Damped Jacobi steps from a constant. *nodal tells whether nearly all of the field stays near it; with edge elements half changes sign. */
static PetscErrorCode SmoothConstant(const Scaling *scaling, PetscReal field[], PetscBool *nodal)
{
  const PSTDDRows *rows = scaling->rows;
  PetscReal       *change;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->m + 1, &change));
  for (PetscInt r = 0; r < rows->m + rows->nghost; r++) field[r] = 1;
  *nodal = PETSC_TRUE;
  for (int step = 0; step < STEPS && *nodal; step++) {
    PetscInt strays = 0;

    for (PetscInt r = 0; r < rows->m; r++) {
      const PSTDDRowSums row = ScaledRow(scaling, r, field);

      change[r] = row.pinned ? 0 : 1.4 * SumOverDiagonal(row) * PSTDDMagnitude(row.diagonal) / row.size;
    }
    for (PetscInt r = 0; r < rows->m; r++) {
      strays += field[r] - change[r] < 1 / RANGE;
      field[r] = PetscClipInterval(field[r] - change[r], 1 / RANGE, RANGE);
    }
    PetscCall(PSTDDRowsShare(rows, MPIU_REAL, field));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &strays, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)rows->A)));
    *nodal = (PetscBool)(strays <= rows->layout->N / 50);
  }
  PetscCall(PetscFree(change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of a penalty or of a multiplier says nothing of its unknown, so that gets the weight which brings its couplings to 1. */
static PetscReal WeightOf(const Scaling *scaling, PetscInt r, const PetscReal field[])
{
  PetscReal couplings = 0;

  if (!ScaledRow(scaling, r, NULL).pinned) return scaling->scale[r] * (field ? field[r] : 1);
  PSTDD_FOR_ENTRIES (scaling->rows, r, c, a) {
    if (c != r) couplings += PSTDDMagnitude(a * (scaling->left ? scaling->left[r] : 1)) * scaling->scale[c];
  }
  if (couplings > 0) return 1 / couplings;
  return scaling->scale[r] > 0 ? scaling->scale[r] : 1;
}

/*
  Positive weights C for which C W A C has the row sums of a wave problem, where W is `left` or else 1; or NULL if A needs none or has none.
  *balanced is false if the rows stay so lopsided that their sizes tell nothing of their units.
*/
PetscErrorCode PSTDDFindColumnWeights(const PSTDDRows *rows, const PetscComplex left[], PetscComplex *weights[], PetscBool *balanced)
{
  Scaling   scaling = {.rows = rows, .left = left};
  PetscReal before = 0, after = 0, *field = NULL;
  PetscBool nodal = PETSC_FALSE;

  PetscFunctionBegin;
  *weights = NULL;
  PetscCall(PetscCalloc1(rows->m + rows->nghost + 1, &scaling.scale));
  PetscCall(ScaleToUnitDiagonal(&scaling, &before, &after));
  PetscCall(PetscInfo(NULL, "The row sums are %g of the diagonal, and %g after scaling it to 1\n", (double)before, (double)after));
  if (after < BALANCED && after < SMOOTHER * before) {
    PetscCall(PetscMalloc1(rows->m + rows->nghost + 1, &field));
    PetscCall(SmoothConstant(&scaling, field, &nodal));
  }
  if (nodal || (before > LOPSIDED && after <= LOPSIDED)) {
    PetscCall(PetscMalloc1(rows->m + 1, weights));
    for (PetscInt r = 0; r < rows->m; r++) (*weights)[r] = WeightOf(&scaling, r, nodal ? field : NULL);
  }
  *balanced = (PetscBool)(*weights || before <= LOPSIDED);
  PetscCall(PetscFree(field));
  PetscCall(PetscFree(scaling.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
