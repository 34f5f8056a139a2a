/* Examples 4.1 (a constant wave number, with an exact solution) and 4.2 (a lens) of the paper. */
#include "mesh.h"

#define LENS_UNIT 1500.0 /* the built-in lens is the paper's velocity times this */

typedef struct {
  int       n;
  PetscReal x[3], w[3]; /* on [0, 1] */
} Quadrature;

static Quadrature ChooseQuadrature(const Example *example)
{
  const PetscReal two = 0.5 / PetscSqrtReal(3), three = 0.5 * PetscSqrtReal(0.6);

  if (example->k * example->mesh.h[0] < 0.5) return (Quadrature){2, {0.5 - two, 0.5 + two}, {0.5, 0.5}};
  return (Quadrature){3, {0.5 - three, 0.5, 0.5 + three}, {5.0 / 18, 8.0 / 18, 5.0 / 18}};
}

/* The exact solution u = -g(r) H0(k r), its derivative in r, and f = Laplace(u) + k^2 u. */
static void Exact(PetscReal k, PetscReal r, PetscComplex *u, PetscComplex *slope, PetscComplex *f)
{
  const PetscReal s = PetscMin(r, 1), g = s * s * s * (((s + 3) * s - 12) * s + 9), dg = s * s * (((6 * s + 15) * s - 48) * s + 27),
                  ddg = s * (((30 * s + 60) * s - 144) * s + 54);

  *u = *slope = *f = 0;
  if (r > 0) {
    const PetscComplex H = PetscCMPLX(j0(k * r), y0(k * r)), dH = -k * PetscCMPLX(j1(k * r), y1(k * r));

    *u     = -g * H;
    *slope = -dg * H - g * dH;
    *f     = -ddg * H - dg * (2 * dH + H / r);
  }
}

static PetscComplex Source(const Example *example, PetscReal x, PetscReal y)
{
  PetscComplex u, slope, f = 0;

  if (example->kind == EXAMPLE_LENS) return PetscExpReal(-PetscMin(PetscSqr(4 * example->k / PETSC_PI) * (PetscSqr(x - 0.2) + PetscSqr(y - 0.1)), 200));
  if (x * x + y * y < 1) Exact(example->k, PetscSqrtReal(x * x + y * y), &u, &slope, &f);
  return f;
}

static PetscReal Coordinate(const Example *example, PetscInt d, PetscInt unknown, PetscReal fraction)
{
  return ((PetscReal)(unknown - example->mesh.before[d]) + fraction) * example->mesh.h[d] - example->l;
}

/* The cells of the domain whose first corner this rank owns. */
static PetscErrorCode OwnedCells(const Mesh *mesh, PetscInt lo[2], PetscInt hi[2])
{
  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(mesh->da, &lo[0], &lo[1], NULL, &hi[0], &hi[1], NULL));
  for (PetscInt d = 0; d < 2; d++) {
    hi[d] = PetscMin(lo[d] + hi[d], mesh->before[d] + mesh->n[d] - 1);
    lo[d] = PetscMax(lo[d], mesh->before[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = -(f, v) */
PetscErrorCode ExampleAssembleSource(Example *example)
{
  const Quadrature rule = ChooseQuadrature(example);
  DM               da   = example->mesh.da;
  PetscInt         lo[2], hi[2];
  PetscComplex   **b;
  Vec              local;

  PetscFunctionBegin;
  PetscCall(OwnedCells(&example->mesh, lo, hi));
  PetscCall(DMCreateLocalVector(da, &local));
  PetscCall(DMDAVecGetArray(da, local, &b));
  for (PetscInt j = lo[1]; j < hi[1]; j++) {
    for (PetscInt i = lo[0]; i < hi[0]; i++) {
      for (int q = 0; q < rule.n * rule.n; q++) {
        const PetscReal    s = rule.x[q % rule.n], t = rule.x[q / rule.n], weight = rule.w[q % rule.n] * rule.w[q / rule.n] * PetscSqr(example->mesh.h[0]);
        const PetscComplex f = weight * Source(example, Coordinate(example, 0, i, s), Coordinate(example, 1, j, t));

        for (int c = 0; c < 4; c++) b[j + c / 2][i + c % 2] -= f * (c % 2 ? s : 1 - s) * (c / 2 ? t : 1 - t);
      }
    }
  }
  PetscCall(DMDAVecRestoreArray(da, local, &b));
  PetscCall(MatCreateVecs(example->A, NULL, &example->b));
  PetscCall(DMLocalToGlobal(da, local, ADD_VALUES, example->b));
  PetscCall(MeshSourceToRightHandSide(example->b));
  PetscCall(VecDestroy(&local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper gives Example 4.2 no domain: l = 1/2 fits its lens and PML. Its k is taken for omega. The source is still to be assembled. */
PetscErrorCode ExampleCreate(MPI_Comm comm, ExampleKind kind, PetscReal k, PetscInt cells, const PetscReal d[2], Example *example)
{
  Medium medium = {.velocity = {.constant = LENS_UNIT, .shape = {cells + 1, 1, cells + 1}}, .fastest = LENS_UNIT};

  PetscFunctionBegin;
  *example = (Example){.kind = kind,
                       .k    = k,
                       .l    = kind == EXAMPLE_LENS ? 0.5 : 2,
                       .mesh = {.dim = 2, .n = {cells + 1, cells + 1}, .paperpml = PETSC_TRUE, .alongx = PETSC_TRUE, .scheme = SCHEME_Q1}};
  for (PetscInt axis = 0; axis < 2; axis++) {
    example->mesh.h[axis]   = 2 * example->l / (PetscReal)cells;
    example->mesh.pml[axis] = PetscMax((PetscInt)lround(d[axis] / example->mesh.h[axis]), 1);
  }
  if (kind == EXAMPLE_LENS) {
    (void)BuiltinSelect("lens", &medium.velocity);
    medium.fastest *= 4.0 / 3;
  }
  PetscCall(MeshSetUp(comm, &example->mesh));
  PetscCall(MeshAssemble(&example->mesh, &medium, k * LENS_UNIT, 0, &example->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Square(PetscComplex z)
{
  return PetscSqr(creal(z)) + PetscSqr(cimag(z));
}

/* The errors of Example 4.1 in the H1 seminorm over the domain, for the finite element solution and an approximation to it. */
PetscErrorCode ExampleMeasure(const Example *example, Vec fem, Vec approximation, ExampleErrors *errors)
{
  enum { INTERPOLANT, FEM, APPROXIMATION, DIFFERENCE, NORM };
  const Quadrature rule    = ChooseQuadrature(example);
  const PetscReal  h       = example->mesh.h[0];
  DM               da      = example->mesh.da;
  PetscReal        sums[5] = {0};
  PetscInt         lo[2], hi[2];
  PetscComplex   **field[3], u, slope, f;
  Vec              local[3];

  PetscFunctionBegin;
  PetscCheck(example->kind == EXAMPLE_CONSTANT, PetscObjectComm((PetscObject)da), PETSC_ERR_SUP, "Only Example 4.1 has an exact solution");
  PetscCall(OwnedCells(&example->mesh, lo, hi));
  for (int v = 0; v < 3; v++) {
    PetscCall(DMCreateLocalVector(da, &local[v]));
    if (v != INTERPOLANT) PetscCall(DMGlobalToLocal(da, v == FEM ? fem : approximation, INSERT_VALUES, local[v]));
    PetscCall(DMDAVecGetArray(da, local[v], &field[v]));
  }
  for (PetscInt j = lo[1]; j <= hi[1] && lo[1] < hi[1]; j++)
    for (PetscInt i = lo[0]; i <= hi[0] && lo[0] < hi[0]; i++)
      Exact(example->k, hypot(Coordinate(example, 0, i, 0), Coordinate(example, 1, j, 0)), &field[INTERPOLANT][j][i], &slope, &f);
  for (PetscInt j = lo[1]; j < hi[1]; j++) {
    for (PetscInt i = lo[0]; i < hi[0]; i++) {
      for (int q = 0; q < rule.n * rule.n; q++) {
        const PetscReal s = rule.x[q % rule.n], t = rule.x[q / rule.n], weight = rule.w[q % rule.n] * rule.w[q / rule.n];
        const PetscReal x = Coordinate(example, 0, i, s), y = Coordinate(example, 1, j, t), r = PetscMax(PetscSqrtReal(x * x + y * y), 1e-30);
        PetscComplex    dx[3], dy[3];

        Exact(example->k, r, &u, &slope, &f);
        for (int v = 0; v < 3; v++) {
          dx[v] = ((1 - t) * (field[v][j][i + 1] - field[v][j][i]) + t * (field[v][j + 1][i + 1] - field[v][j + 1][i])) / h;
          dy[v] = ((1 - s) * (field[v][j + 1][i] - field[v][j][i]) + s * (field[v][j + 1][i + 1] - field[v][j][i + 1])) / h;
          sums[v] += weight * (Square(dx[v] - slope * (x / r)) + Square(dy[v] - slope * (y / r)));
        }
        sums[DIFFERENCE] += weight * (Square(dx[FEM] - dx[APPROXIMATION]) + Square(dy[FEM] - dy[APPROXIMATION]));
        sums[NORM] += weight * Square(slope);
      }
    }
  }
  for (int v = 0; v < 3; v++) {
    PetscCall(DMDAVecRestoreArray(da, local[v], &field[v]));
    PetscCall(VecDestroy(&local[v]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 5, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)da)));
  *errors = (ExampleErrors){PetscSqrtReal(sums[INTERPOLANT] / sums[NORM]), PetscSqrtReal(sums[FEM] / sums[NORM]),
                            PetscSqrtReal(sums[APPROXIMATION] / sums[NORM]), PetscSqrtReal(sums[DIFFERENCE] / sums[FEM])};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExampleDestroy(Example *example)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&example->A));
  PetscCall(VecDestroy(&example->b));
  PetscCall(MeshDestroy(&example->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
