/*
  Elastic waves from a vertical force on a half-space, by Q1 elements on a DMDA, in 2D or 3D. The last axis is depth, and starts at the free
  surface; the other sides have a PML. The shear wave has 10 nodes per wavelength at the surface, and gets faster with depth. The program knows of no plugin.

    mpicc halfspace.c $(pkg-config --cflags --libs pstdd) -lm -o halfspace
    mpiexec -n 2 ./halfspace -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd [-nodes 300,130 | -nodes 60,40,30]
*/
#include <petscdmda.h>
#include "report.h"

static PetscInt n[3] = {300, 130, 1}, dim = 2;

/* The complex length along axis d of the cell after node x. */
static PetscScalar Length(int d, PetscInt x)
{
  const PetscReal width = dim == 2 ? 16 : 6, middle = (PetscReal)x + 0.5, low = d == dim - 1 ? 0 : width - middle;
  const PetscReal depth = PetscMax(PetscMax(low, middle - ((PetscReal)n[d] - 1 - width)), 0) / width;

  return 1 + 36 / width * PETSC_i * depth * depth;
}

/* The integral over a cell of the functions of corners p and q, differentiated along axes i and j; -1 is no axis. */
static PetscScalar Integral(const PetscInt cell[3], int p, int q, int i, int j)
{
  PetscScalar product = 1;

  for (int d = 0; d < dim; d++) {
    const PetscReal rise[2] = {p >> d & 1 ? 1 : -1, q >> d & 1 ? 1 : -1};

    if (d != i && d != j) product *= Length(d, cell[d]) * (3 + rise[0] * rise[1]) / 12;
    else product *= i == j ? rise[0] * rise[1] / Length(d, cell[d]) : rise[d == j] / 2;
  }
  return product;
}

/* With unit density, and Lame's lambda equal to mu. */
static PetscErrorCode AddCell(Mat A, const PetscInt cell[3])
{
  const PetscReal mu = PetscSqr(1 + 0.3 * (PetscReal)cell[dim - 1] / (PetscReal)n[dim - 1]), omega = 2 * PETSC_PI / 10;
  const int       corners = 1 << dim, size = corners * (int)dim;
  MatStencil      nodes[8];
  PetscScalar     element[24 * 24];

  PetscFunctionBeginUser;
  if (cell[0] == n[0] - 1 || cell[1] == n[1] - 1 || (dim == 3 && cell[2] == n[2] - 1)) PetscFunctionReturn(0);
  for (int p = 0; p < corners; p++) nodes[p] = (MatStencil){.i = cell[0] + (p & 1), .j = cell[1] + (p >> 1 & 1), .k = cell[2] + (p >> 2)};
  for (int e = 0; e < size * size; e++) {
    const int p = e / size / (int)dim, a = e / size % (int)dim, q = e % size / (int)dim, b = e % (int)dim;

    element[e] = mu * (Integral(cell, p, q, a, b) + Integral(cell, p, q, b, a));
    for (int d = 0; d < dim && a == b; d++) element[e] += mu * Integral(cell, p, q, d, d);
    if (a == b) element[e] -= omega * omega * Integral(cell, p, q, -1, -1);
  }
  PetscCall(MatSetValuesBlockedStencil(A, corners, nodes, corners, nodes, element, ADD_VALUES));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt  count = 3, corner[3], owned[3], source;
  PetscBool given;
  DM        da;
  AO        ao;
  KSP       ksp;
  Mat       A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-nodes", n, &count, &given));
  if (given) dim = count == 3 ? 3 : 2;
  PetscCall(DMDACreate(PETSC_COMM_WORLD, &da));
  PetscCall(DMSetDimension(da, dim));
  PetscCall(DMDASetSizes(da, n[0], n[1], n[2]));
  PetscCall(DMDASetDof(da, dim));
  PetscCall(DMDASetStencilWidth(da, 1));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateMatrix(da, &A));
  PetscCall(DMDAGetCorners(da, &corner[0], &corner[1], &corner[2], &owned[0], &owned[1], &owned[2]));
  for (PetscInt k = 0; k < owned[0] * owned[1] * owned[2]; k++)
    PetscCall(AddCell(A, (PetscInt[]){corner[0] + k % owned[0], corner[1] + k / owned[0] % owned[1], corner[2] + k / owned[0] / owned[1]}));
  source = dim * (n[0] / 3 + (dim == 3 ? n[0] * (n[1] / 2) : 0)) + dim - 1;
  PetscCall(DMDAGetAO(da, &ao));
  PetscCall(AOApplicationToPetsc(ao, 1, &source));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveAndReport(ksp, A, source));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
