/*
  Undoes a scaling of the rows. If A is a symmetric matrix with its rows multiplied by factors, as with a stretched-coordinate PML, the
  weights with w_i A_ij = w_j A_ji spread from any row along the couplings. The weighted matrix has smooth rows, and needs half the factors.
*/
#include "csr.h"

#define STRONG     1e-3 /* of the largest coupling in a row; a weaker one may be what is left of a cancellation */
#define MOST_PARTS 8
#define RANGE      1e30

typedef struct {
  const PSTDDRows    *rows;
  PSTDDRows           transposed;
  PetscComplex       *weight;   /* of the owned rows and the ghosts; zero until it is known */
  const PetscComplex *diagonal; /* of both */
  PetscInt           *queue, nqueue, nsettled;
} Spreading;

static PetscReal LargestCoupling(const PSTDDRows *rows, PetscInt r)
{
  PetscReal largest = 0;

  PSTDD_FOR_ENTRIES (rows, r, c, a) {
    if (c != r) largest = PetscMax(largest, PSTDDMagnitude(a));
  }
  return largest;
}

/* Gives an owned row its weight, if it lacks one and a neighbour has one. */
static PetscErrorCode Settle(Spreading *spreading, PetscInt r)
{
  const PSTDDRows *rows   = spreading->rows;
  PetscComplex    *weight = spreading->weight, mirror;
  PetscReal        least;

  PetscFunctionBeginHot;
  if (weight[r] != 0) PetscFunctionReturn(PETSC_SUCCESS);
  least = STRONG * LargestCoupling(rows, r);
  PSTDD_FOR_ENTRIES (rows, r, c, a) {
    if (weight[r] != 0 || weight[c] == 0 || a == 0) continue;
    mirror = PSTDDEntry(&spreading->transposed, r, PSTDDGlobalColumn(rows, c));
    /* The second test does not depend on the units, and so carries the weights between two physics. */
    if (PSTDDMagnitude(a) > least || PSTDDMagnitude(a * mirror) > STRONG * STRONG * PSTDDMagnitude(spreading->diagonal[r] * spreading->diagonal[c]))
      weight[r] = weight[c] * mirror / a;
  }
  if (weight[r] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  spreading->queue[spreading->nqueue++] = r;
  spreading->nsettled++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spreads the weights from one row breadth first, which keeps the chains of products short, and so their rounding small. */
static PetscErrorCode SpreadFrom(Spreading *spreading, PetscInt seed)
{
  const PSTDDRows *rows = spreading->rows;

  PetscFunctionBegin;
  spreading->nqueue = 0;
  if (seed >= rows->start && seed < rows->start + rows->m) {
    spreading->weight[seed - rows->start] = 1;
    spreading->queue[spreading->nqueue++] = seed - rows->start;
  }
  do {
    spreading->nsettled = spreading->nqueue;
    PetscCall(PSTDDRowsShare(rows, MPIU_COMPLEX, spreading->weight));
    for (PetscInt r = 0; r < rows->m && rows->nparts > 1; r++)
      if (rows->i[1][r + 1] > rows->i[1][r]) PetscCall(Settle(spreading, r));
    for (PetscInt k = 0; k < spreading->nqueue; k++) {
      PSTDD_FOR_ENTRIES (rows, spreading->queue[k], c, a) {
        if (c < rows->m) PetscCall(Settle(spreading, c));
      }
    }
    spreading->nqueue = 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &spreading->nsettled, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)rows->A)));
  } while (spreading->nsettled);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows without couplings keep a weight of zero. */
static PetscErrorCode Spread(const PSTDDRows *rows, const PetscComplex diagonal[], PetscComplex weight[], PetscBool *complete)
{
  Spreading spreading = {.rows = rows, .weight = weight, .diagonal = diagonal};

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpenTransposed(rows, &spreading.transposed));
  PetscCall(PetscMalloc1(rows->m + 1, &spreading.queue));
  *complete = PETSC_FALSE;
  for (int part = 0; part <= MOST_PARTS && !*complete; part++) {
    PetscInt seed = PETSC_MAX_INT;

    for (PetscInt r = 0; r < rows->m && seed == PETSC_MAX_INT; r++)
      if (weight[r] == 0 && LargestCoupling(rows, r) > 0) seed = rows->start + r;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seed, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)rows->A)));
    *complete = (PetscBool)(seed == PETSC_MAX_INT);
    if (!*complete) PetscCall(SpreadFrom(&spreading, seed));
  }
  PetscCall(PetscFree(spreading.queue));
  PetscCall(PSTDDRowsClose(&spreading.transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DifferInPhase(PetscComplex a, PetscComplex b)
{
  return (PetscBool)(PetscAbsReal(cimag(a * conj(b))) > 1e-6 * PSTDDMagnitude(a) * PSTDDMagnitude(b));
}

/* A convection term can also be made symmetric by weights, but their phase turns from row to row. Such weights make the diagonal rougher, and are refused. */
static PetscErrorCode AreWorthwhile(const PSTDDRows *rows, const PetscComplex diagonal[], const PetscComplex weight[], PetscBool *varied, PetscBool *smooth)
{
  enum { COUPLINGS, ROUGHER, VARIED, WILD, NCOUNTS };
  PetscReal counts[NCOUNTS] = {0};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->m; r++) {
    if (weight[r] == 0) continue;
    counts[VARIED] += PSTDDMagnitude(weight[r] - 1) > 1e-10;
    counts[WILD] += !(PSTDDMagnitude(weight[r]) < RANGE && PSTDDMagnitude(weight[r]) > 1 / RANGE);
    for (PetscInt p = 0; p < rows->nparts && PSTDDHash((uint64_t)rows->start + r) % 4 == 0; p++) {
      for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++) {
        const PetscInt c = p * rows->m + rows->j[p][k];

        if (rows->a[p][k] == 0) continue;
        counts[COUPLINGS]++;
        counts[ROUGHER] += (int)DifferInPhase(weight[r] * diagonal[r], weight[c] * diagonal[c]) - (int)DifferInPhase(diagonal[r], diagonal[c]);
      }
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, NCOUNTS, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)rows->A)));
  *varied = (PetscBool)(counts[VARIED] > 0 && counts[WILD] == 0);
  *smooth = (PetscBool)(counts[ROUGHER] <= 0.1 * counts[COUPLINGS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  If *exact, the weights make the matrix symmetric, but for the columns of pinned values. Otherwise they are positive, and only balance the
  sizes of mirrored entries roughly. They are NULL if even that cannot be had.
*/
PetscErrorCode PSTDDFindRowWeights(const PSTDDRows *rows, PetscComplex *weights[], PetscBool *exact)
{
  PetscComplex *weight, *diagonal;
  PetscBool     found;

  PetscFunctionBegin;
  *weights = NULL;
  *exact   = PETSC_FALSE;
  PetscCall(PetscCalloc2(rows->m + rows->nghost + 1, &weight, rows->m + rows->nghost + 1, &diagonal));
  for (PetscInt r = 0; r < rows->m; r++) diagonal[r] = PSTDDSumRow(rows, r).diagonal;
  PetscCall(PSTDDRowsShare(rows, MPIU_COMPLEX, diagonal));
  PetscCall(Spread(rows, diagonal, weight, &found));
  if (found) PetscCall(AreWorthwhile(rows, diagonal, weight, &found, exact));
  if (found && *exact) PetscCall(PSTDDIsSymmetric(rows, weight, exact));
  if (found) PetscCall(PetscMalloc1(rows->m + 1, weights));
  else *exact = PETSC_FALSE;
  for (PetscInt r = 0; r < rows->m && found; r++) (*weights)[r] = weight[r] == 0 ? 1 : (*exact ? weight[r] : cabs(weight[r]));
  PetscCall(PetscFree2(weight, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
