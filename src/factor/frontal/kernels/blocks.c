/* Products of blocks, and the elimination of one on the diagonal. */
#include "blocks.h"
#include "product.h"

void VARIANT(PSTDDCopyStrips)(PetscInt m, PetscInt n, Strips from, Strips to)
{
  for (PetscInt strip = 0; strip < m; strip++) memcpy(TileOf(to, strip, 0), TileOf(from, strip, 0), (size_t)n * AREA * sizeof(Number));
}

/* The largest real or imaginary part, in magnitude. Non-negative reals are ordered as their bits are. */
Real VARIANT(PSTDDLargestPart)(PetscInt m, PetscInt n, Strips A)
{
  const Mask sign    = (Mask)(-(Vector){0});
  Mask       largest = {0};
  Real       result  = 0;

  for (PetscInt strip = 0; strip < m; strip++)
    for (size_t k = 0; k < n * AREA; k += LANES) largest = Larger(largest, (Mask) * (const Vector *)(TileOf(A, strip, 0) + k) & ~sign);
  for (int k = 0; k < 2 * LANES; k++) result = PetscMax(result, ((Vector)largest)[k]);
  return result;
}

/* Fills in `size`. The rows of Z had the norm 1 when they were found, so their largest entries are about the inverse root of their length. */
void VARIANT(PSTDDMeasureBlock)(Block *block)
{
  const Real root = (Real)sqrt((double)(TILE * block->n));
  Real       size = 0;

  for (PetscInt k = block->rank - 1; k >= 0; k--) {
    const Real own = VARIANT(PSTDDLargestPart)(block->m, 1, From(block->X, 0, k)) * VARIANT(PSTDDLargestPart)(1, block->n, From(block->Z, k, 0)) * root;

    block->size[k] = size = PetscMax(size, own);
  }
}

/* C -= A B^T, or C = A B^T, in the strips from `first` on of one panel. */
KERNEL void PanelProduct(Scratch *scratch, PetscInt first, PetscInt m, PetscInt depth, Strips A, const Number B[], Strips C, int subtract)
{
  scratch->flops += (double)(TILE * AREA) * (double)((m - first) * depth) * 2;
  for (PetscInt s = first; s < m;)
    s += StripProduct(m - s, TILE * depth, TileOf(A, s, 0), A.step, B, TileOf(C, s, 0), C.step, TileOf(C, s, 0), C.step, subtract);
}

static void SubtractPanel(Scratch *scratch, PetscInt first, PetscInt m, PetscInt depth, Strips A, const Number B[], Strips C)
{
  if (depth) PanelProduct(scratch, first, m, depth, A, B, C, 1);
}

static void MultiplyPanel(Scratch *scratch, PetscInt first, PetscInt m, PetscInt depth, Strips A, const Number B[], Strips C)
{
  PanelProduct(scratch, first, m, depth, A, B, C, 0);
}

/* C -= A B^T, where C is m x n. */
void VARIANT(PSTDDSubtractStrips)(Scratch *scratch, PetscInt m, PetscInt n, PetscInt depth, Strips A, Strips B, Strips C)
{
  for (PetscInt panel = 0; panel < n; panel++) SubtractPanel(scratch, 0, m, depth, A, TileOf(B, panel, 0), From(C, 0, panel));
}

/* A B^T, m x n, in one of the matrices of the scratch space. */
static Strips Multiply(Scratch *scratch, int which, PetscInt m, PetscInt n, PetscInt depth, Strips A, Strips B)
{
  const Strips C = Packed(scratch->matrix[which], n);

  for (PetscInt panel = 0; panel < n; panel++) MultiplyPanel(scratch, 0, m, depth, A, TileOf(B, panel, 0), From(C, 0, panel));
  return C;
}

/* A block of full rank has not been measured, so all panels matter beside it. */
static PetscInt RankBeside(const Block *block, const Block *other, Real negligible)
{
  return other->rank == FULL_RANK ? block->rank : RankThatMatters(block, other->size[0], negligible);
}

/* C -= A B^T, on the diagonal only in the lower tiles. Small matrices are multiplied first, and terms whose product is negligible are left out. */
void VARIANT(PSTDDSubtractBlocks)(Scratch *scratch, const Block *A, const Block *B, PetscBool diagonal, Real negligible, Strips C)
{
  const PetscInt a = RankBeside(A, B, negligible), b = RankBeside(B, A, negligible), n = A->n;
  PetscInt       depth = n;
  Strips         left = A->X, right = B->X;

  if (!a || !b) return;
  if (b != FULL_RANK && (a == FULL_RANK || b <= a)) {
    depth = b;
    left  = a == FULL_RANK ? Multiply(scratch, 0, A->m, b, n, A->X, B->Z) : Multiply(scratch, 0, A->m, b, a, A->X, Multiply(scratch, 1, b, a, n, B->Z, A->Z));
  } else if (a != FULL_RANK) {
    depth = a;
    right = b == FULL_RANK ? Multiply(scratch, 0, B->m, a, n, B->X, A->Z) : Multiply(scratch, 0, B->m, a, b, B->X, Multiply(scratch, 1, a, b, n, A->Z, B->Z));
  }
  for (PetscInt panel = 0; panel < B->m; panel++) SubtractPanel(scratch, diagonal ? panel : 0, A->m, depth, left, TileOf(right, panel, 0), From(C, 0, panel));
}

/* Fills in a diagonal block from the lower tiles of each triangle of C, which are spoilt. Returns whether all pivots were nonzero. */
PetscBool VARIANT(PSTDDFactorDiagonal)(Scratch *scratch, Diagonal *D, const Strips C[2])
{
  const int last    = D->ntriangles - 1;
  PetscBool regular = PETSC_TRUE;
  Real      square  = 1;

  for (PetscInt k = 0; k < D->n; k++) {
    for (int t = 0; t <= last; t++) SubtractPanel(scratch, k, D->n, k, D->L[t], TileOf(D->L[last - t], k, 0), From(C[t], 0, k));
    square = PetscMax(square, LargestOnDiagonal(TileOf(C[0], k, k), 0));
    if (!Invert(D->ntriangles, 0, &scratch->rule, TileOf(C[0], k, k), TileOf(C[last], k, k), &D->pivot[k])) regular = PETSC_FALSE;
    for (int t = 0; t <= last; t++) MultiplyPanel(scratch, k + 1, D->n, 1, From(C[t], 0, k), D->pivot[k].transposed[t], From(D->L[t], 0, k));
  }
  D->largest = (Real)sqrt(sqrt((double)square));
  return regular;
}

/* Turns m strips of C, under a diagonal block, into those of the factor L. C is spoilt. */
void VARIANT(PSTDDSolveStrips)(Scratch *scratch, const Diagonal *D, int triangle, PetscInt m, Strips C, Strips L)
{
  for (PetscInt k = 0; k < D->n; k++) {
    SubtractPanel(scratch, 0, m, k, L, TileOf(D->L[D->ntriangles - 1 - triangle], k, 0), From(C, 0, k));
    MultiplyPanel(scratch, 0, m, 1, From(C, 0, k), D->pivot[k].transposed[triangle], From(L, 0, k));
  }
}
