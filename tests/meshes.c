/* A mesh is a lattice of cubes, cut into simplices, shaken and bent. Its vertices and the middles of its edges are the points of a lattice twice as fine. */
#include "meshes.h"

#define MOST 10 /* unknowns of an element */

typedef struct {
  MeshSpec     spec;
  int          dim;
  PetscInt     n[3], npoints, *row; /* n counts cubes; row is -1 for a point without an unknown */
  MeshProblem *problem;
} Mesher;

typedef struct {
  PetscInt  at[4][3]; /* the vertices, on the fine lattice */
  PetscReal x[4][3], gradient[4][3], volume;
  int       count, ends[MOST][2];
  PetscInt  row[MOST];
} Simplex;

static int Dim(const Mesher *mesher)
{
  return mesher->dim == 3 ? 3 : 2;
}

static uint64_t Scramble(uint64_t x)
{
  x = (x + 7) * UINT64_C(0x9E3779B97F4A7C15);
  return (x ^ x >> 29) * UINT64_C(0xBF58476D1CE4E5B9) >> 20;
}

static PetscInt PointAt(const Mesher *mesher, const PetscInt at[3])
{
  return at[0] + (2 * mesher->n[0] + 1) * (at[1] + (2 * mesher->n[1] + 1) * at[2]);
}

static PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void Place(const Mesher *mesher, const PetscInt at[3], PetscBool shaken, PetscReal x[3])
{
  const PetscReal *size = mesher->spec.size;
  PetscReal        u[3] = {0, 0, 0};

  for (int d = 0; d < Dim(mesher); d++) {
    const PetscBool inside = (PetscBool)(shaken && at[d] > 0 && at[d] < 2 * mesher->n[d]);

    u[d] = ((PetscReal)at[d] + (inside ? (PetscReal)(Scramble(3 * (uint64_t)PointAt(mesher, at) + d) % 1000) / 1500 - 0.33 : 0)) / (PetscReal)mesher->n[d] - 1;
    if (mesher->spec.graded) u[d] *= 0.35 + 0.65 * PetscAbsReal(u[d]);
  }
  for (int d = 0; d < 3; d++) {
    const PetscReal a = PetscSqr(u[(d + 1) % 3]), b = PetscSqr(u[(d + 2) % 3]);

    x[d] = size[d] / 2 * u[d] * (mesher->spec.shape == ROUND ? PetscSqrtReal(1 - 0.45 * (a + b) + 0.3 * a * b) : 1);
  }
  if (mesher->spec.shape == DUCT) {
    const PetscReal radius = size[0] / PETSC_PI + x[1];

    x[0] = radius * PetscSinReal(u[0] * PETSC_PI / 2);
    x[1] = radius * PetscCosReal(u[0] * PETSC_PI / 2);
  }
}

static PetscBool InObstacle(const Mesher *mesher, const PetscInt at[3])
{
  PetscReal distance = 0;

  for (int d = 0; d < Dim(mesher); d++) distance += PetscSqr(((PetscReal)at[d] - 1.15 * (PetscReal)mesher->n[d]) / (PetscReal)mesher->n[1]);
  return (PetscBool)(mesher->spec.obstacle && distance < 0.05);
}

static void Coordinates(const Mesher *mesher, PetscInt point, PetscInt at[3])
{
  for (int d = 0; d < 3; point /= 2 * mesher->n[d++] + 1) at[d] = point % (2 * mesher->n[d] + 1);
}

static PetscErrorCode NumberPoints(Mesher *mesher, PetscInt *count)
{
  PetscInt *keys, *points, at[3];

  PetscFunctionBegin;
  mesher->npoints = PointAt(mesher, (PetscInt[]){2 * mesher->n[0], 2 * mesher->n[1], 2 * mesher->n[2]}) + 1;
  PetscCall(PetscMalloc1(mesher->npoints, &mesher->row));
  PetscCall(PetscMalloc2(mesher->npoints, &keys, mesher->npoints, &points));
  *count = 0;
  for (PetscInt point = 0; point < mesher->npoints; point++) {
    PetscBool vertex;

    Coordinates(mesher, point, at);
    vertex             = (PetscBool)(at[0] % 2 + at[1] % 2 + at[2] % 2 == 0);
    mesher->row[point] = -1;
    if (mesher->spec.elements == (vertex ? EDGE : LINEAR) || (mesher->spec.obstacle == LEFT_OUT && InObstacle(mesher, at))) continue;
    /* Patches follow each other as a partitioner would leave them, in no order within. */
    keys[*count] =
      (PetscInt)(Scramble((uint64_t)PointAt(mesher, (PetscInt[]){at[0] / 24, at[1] / 24, at[2] / 24})) % 1000 * 1000000 + Scramble((uint64_t)point) % 1000000);
    points[(*count)++] = point;
  }
  PetscCall(PetscSortIntWithArray(*count, keys, points));
  for (PetscInt k = 0; k < *count; k++) mesher->row[points[k]] = k;
  PetscCall(PetscFree2(keys, points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One path along the edges of a cube from a corner to the opposite one. Neighbouring cubes are mirror images. */
static Simplex Cut(const Mesher *mesher, const PetscInt cube[3], int path)
{
  static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
  const int        dim          = Dim(mesher);
  PetscReal        edge[3][3]   = {{0}, {0}, {0, 0, 1}}, determinant;
  Simplex          s            = {0};

  for (int v = 0; v <= dim; v++) {
    for (int d = 0; d < dim; d++) s.at[v][d] = v ? s.at[v - 1][d] + (d != orders[path][v - 1] ? 0 : 2 - 4 * (cube[d] % 2)) : 2 * (cube[d] + cube[d] % 2);
    Place(mesher, s.at[v], PETSC_TRUE, s.x[v]);
    for (int d = 0; d < 3 && v; d++) edge[v - 1][d] = s.x[v][d] - s.x[0][d];
  }
  for (int v = 0; v < 3; v++)
    for (int d = 0; d < 3; d++)
      s.gradient[v + 1][d] = edge[(v + 1) % 3][(d + 1) % 3] * edge[(v + 2) % 3][(d + 2) % 3] - edge[(v + 1) % 3][(d + 2) % 3] * edge[(v + 2) % 3][(d + 1) % 3];
  determinant = Dot(edge[0], s.gradient[1]);
  s.volume    = PetscAbsReal(determinant) / (dim == 3 ? 6 : 2);
  for (int k = 0; k < 3 * dim; k++) s.gradient[0][k % 3] -= s.gradient[1 + k / 3][k % 3] /= determinant;
  for (int a = 0; a <= dim; a++) {
    for (int b = a; b <= dim; b++) {
      const int upwards = PointAt(mesher, s.at[a]) < PointAt(mesher, s.at[b]);

      if (mesher->spec.elements == (a == b ? EDGE : LINEAR)) continue;
      s.ends[s.count][!upwards] = a;
      s.ends[s.count][upwards]  = b;
      s.row[s.count++]          = mesher->row[(PointAt(mesher, s.at[a]) + PointAt(mesher, s.at[b])) / 2];
    }
  }
  return s;
}

/* A basis function and its gradient, or its curl, at barycentric coordinates. */
static void Basis(Elements elements, const Simplex *s, int k, const PetscReal l[4], PetscReal value[3], PetscReal derivative[3])
{
  const int        a = s->ends[k][0], b = s->ends[k][1];
  const PetscReal *p = s->gradient[a], *q = s->gradient[b];

  for (int d = 0; d < 3; d++) {
    if (elements == EDGE) {
      value[d]      = l[a] * q[d] - l[b] * p[d];
      derivative[d] = 2 * (p[(d + 1) % 3] * q[(d + 2) % 3] - p[(d + 2) % 3] * q[(d + 1) % 3]);
    } else if (elements == LINEAR || a == b) {
      value[d]      = d ? 0 : l[a] * (elements == LINEAR ? 1 : 2 * l[a] - 1);
      derivative[d] = p[d] * (elements == LINEAR ? 1 : 4 * l[a] - 1);
    } else {
      value[d]      = d ? 0 : 4 * l[a] * l[b];
      derivative[d] = 4 * (l[a] * q[d] + l[b] * p[d]);
    }
  }
}

/* Adds the integrals over the simplex (facet < 0), or over the facet opposite a vertex, by a collapsed Gauss rule. */
static void Integrate(const Mesher *mesher, const Simplex *s, int facet, PetscReal k, PetscScalar A[], PetscScalar M[])
{
  const PetscReal  nodes[3] = {0.5 - PetscSqrtReal(0.15), 0.5, 0.5 + PetscSqrtReal(0.15)}, weights[3] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
  const int        dim    = Dim(mesher) - (facet >= 0);
  const PetscReal *normal = s->gradient[PetscMax(facet, 0)], measure = s->volume * (facet < 0 ? 1 : Dim(mesher) * PetscSqrtReal(Dot(normal, normal)));

  for (int point = 0; point < (dim == 3 ? 27 : (dim == 2 ? 9 : 3)); point++) {
    PetscReal l[4] = {0}, rest = 1, w = measure, value[MOST][3] = {{0}}, derivative[MOST][3] = {{0}};

    for (int v = 0, digits = point, step = 0; v <= Dim(mesher); v++) {
      if (v == facet) continue;
      l[v] = step < dim ? rest * nodes[digits % 3] : rest;
      w *= step < dim ? rest * weights[digits % 3] * (step + 1) : 1;
      rest -= l[v];
      digits /= 3;
      step++;
    }
    for (int i = 0; i < s->count; i++) Basis(mesher->spec.elements, s, i, l, value[i], derivative[i]);
    for (int e = 0; e < s->count * s->count; e++) {
      const PetscReal *u = value[e / s->count], *v = value[e % s->count];

      if (facet >= 0) A[e] -= PETSC_i * k * w * (Dot(u, v) - (mesher->spec.elements == EDGE ? Dot(u, normal) * Dot(v, normal) / Dot(normal, normal) : 0));
      else A[e] += w * (Dot(derivative[e / s->count], derivative[e % s->count]) - k * k * Dot(u, v));
      if (facet < 0) M[e] += w * k * k * Dot(u, v);
    }
  }
}

static PetscBool IsOpen(const Mesher *mesher, const Simplex *s, int facet)
{
  for (int side = 0; side < (mesher->spec.shape == DUCT ? 2 : 2 * Dim(mesher)); side++) {
    int count = 0;

    for (int v = 0; v <= Dim(mesher); v++) count += v != facet && s->at[v][side / 2] == side % 2 * 2 * mesher->n[side / 2];
    if (count == Dim(mesher)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode AddSimplex(const Mesher *mesher, const Simplex *s)
{
  const MeshSpec *spec = &mesher->spec;
  const PetscReal k    = 2 * PETSC_PI * (spec->frequency > 0 ? spec->frequency : 1) *
                      (spec->lens ? 0.75 + 0.25 * PetscExpReal(-20 * Dot(s->x[0], s->x[0]) / PetscSqr(spec->size[0])) : 1);
  PetscScalar A[MOST * MOST] = {0}, M[MOST * MOST] = {0};

  PetscFunctionBegin;
  for (int facet = -1; facet <= Dim(mesher); facet++)
    if (facet < 0 || IsOpen(mesher, s, facet)) Integrate(mesher, s, facet, k, A, M);
  PetscCall(MatSetValues(mesher->problem->A, s->count, s->row, s->count, s->row, A, ADD_VALUES));
  PetscCall(MatSetValues(mesher->problem->M, s->count, s->row, s->count, s->row, M, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The source, the coordinates and the obstacle. */
static PetscErrorCode Finish(const Mesher *mesher)
{
  MeshProblem *problem = mesher->problem;
  PetscInt     lo, hi, at[3], *pinned, npinned = 0;
  PetscScalar *b;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(problem->A, &lo, &hi));
  PetscCall(PetscMalloc1(problem->m * problem->dim, &problem->coordinates));
  PetscCall(PetscMalloc1(problem->m, &pinned));
  PetscCall(MatCreateVecs(problem->A, NULL, &problem->b));
  PetscCall(VecGetArrayWrite(problem->b, &b));
  for (PetscInt point = 0; point < mesher->npoints; point++) {
    const PetscInt row = mesher->row[point];
    PetscReal      x[3], distance = 0;

    if (row < lo || row >= hi) continue;
    Coordinates(mesher, point, at);
    Place(mesher, at, (PetscBool)(mesher->spec.elements == LINEAR), x);
    for (int d = 0; d < Dim(mesher); d++) {
      problem->coordinates[(row - lo) * problem->dim + d] = x[d];
      distance += PetscSqr(((PetscReal)at[d] - 0.6 * (PetscReal)mesher->n[d]) / (2 * mesher->spec.cells));
    }
    b[row - lo] = InObstacle(mesher, at) ? 0 : PetscExpReal(-PetscMin(9 * distance, 200));
    if (InObstacle(mesher, at)) pinned[npinned++] = row;
  }
  PetscCall(VecRestoreArrayWrite(problem->b, &b));
  if (mesher->spec.obstacle == PINNED) PetscCall(MatZeroRowsColumns(problem->A, npinned, pinned, 1, NULL, NULL));
  if (mesher->spec.obstacle == PINNED_ROWS_ONLY) PetscCall(MatZeroRows(problem->A, npinned, pinned, 1, NULL, NULL));
  PetscCall(PetscFree(pinned));
  if (mesher->spec.conjugate) PetscCall(MatConjugate(problem->A));
  for (int k = 0; k < 2 && mesher->spec.scale != 0; k++) PetscCall(MatScale(k ? problem->M : problem->A, mesher->spec.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshProblemCreate(MPI_Comm comm, MeshSpec spec, MeshProblem *problem)
{
  Mesher         mesher = {.spec = spec, .dim = spec.size[2] > 0 ? 3 : 2, .problem = problem};
  const PetscInt room   = mesher.dim == 2 ? 25 : (spec.elements == LINEAR ? 27 : (spec.elements == EDGE ? 35 : 125));
  PetscMPIInt    rank, size;
  PetscInt       N = 0, idle, ncubes = 1;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (int d = 0; d < mesher.dim; d++) ncubes *= mesher.n[d] = (PetscInt)(spec.size[d] * spec.cells + 0.5);
  PetscCall(NumberPoints(&mesher, &N));
  idle     = spec.uneven && size > 1;
  *problem = (MeshProblem){.dim = mesher.dim, .m = rank < idle ? 0 : N * (rank + 1 - idle) / (size - idle) - N * (rank - idle) / (size - idle)};
  for (int k = 0; k < 2; k++)
    PetscCall(
      MatCreateAIJ(comm, problem->m, problem->m, N, N, PetscMin(room, problem->m), NULL, PetscMin(room, N - problem->m), NULL, k ? &problem->M : &problem->A));
  for (PetscInt cube = rank; cube < ncubes; cube += size) {
    for (int path = 0; path < (mesher.dim == 3 ? 6 : 2); path++) {
      const Simplex s = Cut(&mesher, (PetscInt[]){cube % mesher.n[0], cube / mesher.n[0] % mesher.n[1], cube / mesher.n[0] / mesher.n[1]}, path);

      PetscCall(AddSimplex(&mesher, &s));
    }
  }
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(k ? problem->M : problem->A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k ? problem->M : problem->A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(Finish(&mesher));
  PetscCall(PetscFree(mesher.row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshProblemDestroy(MeshProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&problem->A));
  PetscCall(MatDestroy(&problem->M));
  PetscCall(VecDestroy(&problem->b));
  PetscCall(PetscFree(problem->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}
