/*
  Maxwell's equations, curl curl E - k^2 eps E = J, on a 3D Yee grid: a dipole in a silicon waveguide, at a wavelength of 1.55 micrometres.
  The matrix is a plain one, with the three components of a cell together, and x fastest. The program knows of no plugin.

    mpicc waveguide.c $(pkg-config --cflags --libs pstdd) -lm -o waveguide
    mpiexec -n 2 ./waveguide -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd [-cells 96,32,28] [-lens]
*/
#include "report.h"

#define SPACING 0.05 /* micrometres */
#define PML     6    /* cells */

static PetscInt  n[3] = {96, 32, 28};
static PetscBool lens = PETSC_FALSE;

/* (k h)^2 eps. The guide is 0.5 by 0.2 micrometres, in silica; the lens has 9 cells per wavelength in its middle, and 18 outside. */
static PetscReal Medium(const PetscInt cell[3])
{
  PetscReal x[3], r2 = 0;

  for (int d = 0; d < 3; d++) {
    x[d] = (PetscReal)cell[d] - (PetscReal)(n[d] - 1) / 2;
    r2 += PetscSqr(x[d] / (PetscReal)n[d]);
  }
  if (lens) return PetscSqr(2 * PETSC_PI / 9 / (2 - PetscExpReal(-20 * r2)));
  return PetscSqr(2 * PETSC_PI / 1.55 * SPACING) * (PetscAbsReal(x[1]) * SPACING < 0.25 && PetscAbsReal(x[2]) * SPACING < 0.1 ? 12.1 : 2.07);
}

/* The complex length of axis d at a node, or half a cell further. */
static PetscScalar Length(int d, const PetscInt cell[3], int half)
{
  const PetscReal x = (PetscReal)cell[d] + 0.5 * half, depth = PetscMax(PetscMax(PML - x, x - (PetscReal)(n[d] - 1 - PML)), 0) / PML;

  return 1 + 7 * PETSC_i * depth * depth;
}

/* Of the edge from a cell's node along axis i, moved one cell along axis `beside` if that is an axis. Outside, the field is zero. */
static PetscInt Edge(const PetscInt cell[3], int i, int beside)
{
  PetscInt index = 0;

  for (int d = 2; d >= 0; d--) {
    if (cell[d] + (d == beside) >= n[d]) return -1;
    index = index * n[d] + cell[d] + (d == beside);
  }
  return 3 * index + i;
}

/* The mass of a cell's three edges, and the curls round its three faces. */
static PetscErrorCode AddCell(Mat A, const PetscInt cell[3])
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    const int         j = (i + 1) % 3, k = (i + 2) % 3;
    const PetscInt    edges[4] = {Edge(cell, i, -1), Edge(cell, i, j), Edge(cell, j, -1), Edge(cell, j, i)};
    const PetscScalar hi = Length(i, cell, 1), hj = Length(j, cell, 1), hk = Length(k, cell, 0), curl[4] = {1 / hj, -1 / hj, -1 / hi, 1 / hi};
    PetscScalar       face[16];

    for (int e = 0; e < 16; e++) face[e] = curl[e / 4] * curl[e % 4] * hi * hj * hk;
    face[0] -= Medium(cell) * hi * Length(j, cell, 0) * hk;
    PetscCall(MatSetValues(A, 4, edges, 4, edges, face, ADD_VALUES));
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt count = 3, lo, hi;
  KSP      ksp;
  Mat      A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-cells", n, &count, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-lens", &lens, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 3 * n[0] * n[1] * n[2], 3 * n[0] * n[1] * n[2], 13, NULL, 13, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  for (PetscInt k = (lo + 2) / 3; 3 * k < hi; k++) PetscCall(AddCell(A, (PetscInt[]){k % n[0], k / n[0] % n[1], k / n[0] / n[1]}));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveAndReport(ksp, A, Edge((PetscInt[]){n[0] / 4, n[1] / 2, n[2] / 2}, 1, -1)));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
