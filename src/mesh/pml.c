/* The cells along an axis: plain in the domain, and stretched in the PML at its ends. */
#include "scheme.h"

#define PAPER_DECAY 1e-3 /* exp(-k / 2 times the integral of sigma), for the fastest wave */

/* The matched stretching turns from the first angle to the last, in degrees, while the wave that it suits best goes from steep to grazing. */
#define FIRST_ANGLE 60.0
#define LAST_ANGLE  50.0
#define STEEPEST    0.3 /* the first cell suits at least this tan(phase step / 2), for the evanescent waves of a source near it */
#define FLATTEST    1.5 /* the last cell suits the wave whose angle with a side of the length L is this over sqrt(k L + 4) */
#define MOST_CELLS  32  /* that are stretched: they reflect less than 1e-8 */

/* A cell of the length a h whose mass is that of the weight w: 1/6 for linear elements, 1/4 by the midpoint rule. */
static Cell Stretched(PetscComplex a, PetscReal w)
{
  const PetscComplex coupling = w * (a - 1 / a);

  return (Cell){1 / a, {a / 2 - coupling, a / 2 - coupling}, coupling, 1};
}

/* The paper's PML, for its linear elements. */
static void Quadratic(const Mesh *mesh, PetscReal k, PetscInt d, Cell cells[])
{
  const PetscReal P = (PetscReal)mesh->pml[d], sigma0 = -6 * PetscLogReal(PAPER_DECAY) / (k * P * mesh->h[d]);

  for (PetscInt j = 0; j < mesh->pml[d]; j++) cells[j] = Stretched(PetscCMPLX(1, sigma0 * PetscSqr(((PetscReal)j + 0.5) / P)), 1.0 / 6);
}

/*
  Gives P cells diagonal masses and leaves their impedance as it is, so that a star stencil stays one. With z the operator across the axis,
  that impedance is a ratio N / D of polynomials in z; as a continued fraction it is m_0 z + 1 / (h_0 + 1 / (m_1 z + ... + 1 / h_(P-1))).
*/
static void Lump(PetscInt P, Cell cells[])
{
  PetscComplex N[MOST_CELLS + 1] = {1}, D[MOST_CELLS + 1] = {0};

  for (PetscInt j = P - 1; j >= 0; j--) { /* f becomes (e f + z + z^2 / 4) / (e + f), with e the cell's diagonal entry */
    const PetscComplex s = cells[j].stiffness, m = cells[j].mass[0];

    for (PetscInt n = P; n >= 0; n--) {
      const PetscComplex numerator = s * N[n] + (n ? m * N[n - 1] + D[n - 1] : 0) + (n > 1 ? D[n - 2] / 4 : 0);

      D[n] = s * D[n] + (n ? m * D[n - 1] : 0) + N[n];
      N[n] = numerator;
    }
  }
  for (PetscInt j = 0, n = P; j < P; j++, n--) {
    const PetscComplex m = N[n] / D[n - 1];
    PetscComplex       h;

    for (PetscInt i = 1; i < n; i++) N[i] -= m * D[i - 1];
    h = D[n - 1] / N[n - 1];
    for (PetscInt i = 0; i < n - 1; i++) D[i] -= h * N[i];
    cells[j] = (Cell){1 / h, {m, 0}, 0, 1};
  }
}

/*
  Cells with the midpoint rule have one impedance at any length (Guddati's perfectly matched discrete layer), so only the end reflects.
  A cell of the length i / t swallows the wave with tan(phase step / 2) = t. The longer a wave can run along the side, the flatter it may come in.
*/
static void Matched(const Mesh *mesh, PetscReal kmin, PetscReal kmax, PetscInt d, PetscInt P, Cell cells[])
{
  PetscReal side = 0, first, last;

  for (PetscInt e = 0; e < mesh->dim; e++) side += e == d ? 0 : PetscSqr((PetscReal)mesh->n[e] * mesh->h[e]);
  first = PetscMax(PetscTanReal(PetscMin(kmax * mesh->h[d], 2.5) / 2), STEEPEST);
  last  = kmin * mesh->h[d] / 2 * FLATTEST / PetscSqrtReal(kmin * PetscSqrtReal(side) + 4);
  for (PetscInt j = 0; j < P; j++) {
    const PetscReal depth = P > 1 ? (PetscReal)j / (PetscReal)(P - 1) : 0, angle = (FIRST_ANGLE + (LAST_ANGLE - FIRST_ANGLE) * depth) * PETSC_PI / 180;

    cells[j] = Stretched(PetscExpComplex(PETSC_i * angle) / (first * PetscPowReal(last / first, depth)), 0.25);
  }
  if (mesh->scheme == SCHEME_FD) Lump(P, cells);
}

/* All size + 1 cells of axis d; cell c ends at unknown c. Free them. */
PetscErrorCode MeshCreateCells(const Mesh *mesh, const Medium *medium, PetscReal omega, PetscInt d, Cell *cells[])
{
  const PetscInt n = mesh->size[d] + 1, P = mesh->paperpml ? mesh->pml[d] : PetscMin(mesh->pml[d], MOST_CELLS);
  Cell          *high;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, cells));
  for (PetscInt c = 0; c < n; c++) (*cells)[c] = (Cell){1, {0.5, 0.5}, 0, 0};
  high = *cells + n - P;
  if (mesh->paperpml) Quadratic(mesh, omega / medium->fastest, d, high);
  else Matched(mesh, omega / medium->fastest, omega / medium->slowest, d, P, high);
  for (PetscInt j = 0; j < P && mesh->before[d] >= 0; j++)
    (*cells)[P - 1 - j] = (Cell){high[j].stiffness, {high[j].mass[1], high[j].mass[0]}, high[j].coupling, -1};
  PetscFunctionReturn(PETSC_SUCCESS);
}
