#include "patterns.h"

/* A whole number from lo to hi. */
PetscInt Pick(uint64_t *state, PetscInt lo, PetscInt hi)
{
  return lo + (PetscInt)(PSTDDHash(++*state) % (uint64_t)(hi - lo + 1));
}

PSTDDComplex PickNumber(uint64_t *state)
{
  const double re = (double)Pick(state, -1000, 1000) + 0.5, im = (double)Pick(state, -1000, 1000);

  return (re + im * PETSC_i) / 1000;
}

static void Couple(uint64_t *state, Sample *sample, PetscInt r, PetscInt c)
{
  sample->dense[r + c * sample->n] = PickNumber(state);
  if (sample->config.symmetric) sample->dense[c + r * sample->n] = sample->dense[r + c * sample->n];
}

/* The diagonal has any phase, and is large enough that no pivoting is needed. */
static PetscErrorCode Compress(uint64_t *state, Sample *sample)
{
  const PetscInt n = sample->n;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n + 1, &sample->i, n * n, &sample->j, n * n, &sample->a));
  for (PetscInt r = 0, k = 0; r < n; sample->i[++r] = k) {
    const PSTDDComplex phase = PickNumber(state);
    double             sum   = 1;

    for (PetscInt c = 0; c < n; c++) sum += PSTDDSquare(sample->dense[r + c * n]) + PSTDDSquare(sample->dense[c + r * n]);
    sample->dense[r + r * n] = 2 * sqrt(sum) * phase / cabs(phase);
    for (PetscInt c = 0; c < n; c++) {
      if (sample->dense[r + c * n] == 0) continue;
      sample->j[k]   = c;
      sample->a[k++] = sample->dense[r + c * n];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From no couplings to a dozen for each row, near or far, perhaps in several components, and perhaps with one full row. */
PetscErrorCode SampleOnGraph(uint64_t seed, Sample *sample)
{
  uint64_t        state  = seed << 24;
  const PetscBool large  = (PetscBool)(seed == 3 || seed == 4 || seed == 6); /* with separators of a few hundred unknowns */
  const PetscInt  n      = large ? Pick(&state, 550, 650) : (seed % 7 ? Pick(&state, 10, 260) : Pick(&state, 1, 9));
  const PetscInt  degree = large ? 6 : Pick(&state, 0, 6), band = large ? n : Pick(&state, 1, n), parts = large ? 1 : Pick(&state, 1, 3);

  PetscFunctionBegin;
  *sample = (Sample){.n = n, .config = {.unstructured = PETSC_TRUE, .symmetric = (PetscBool)Pick(&state, 0, 1)}};
  PetscCall(PetscCalloc1(n * n, &sample->dense));
  for (PetscInt k = 0; k < n * degree; k++) {
    const PetscInt r = Pick(&state, 0, n - 1), c = (r + Pick(&state, 0, band)) % n;

    if (r % parts == c % parts) Couple(&state, sample, k % 2 ? r : c, k % 2 ? c : r);
  }
  for (PetscInt c = 0; c < n && seed % 5 == 0; c++) Couple(&state, sample, n / 2, c);
  PetscCall(Compress(&state, sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AreNeighbours(const Sample *sample, PetscInt r, PetscInt c)
{
  const PSTDDGrid *grid = &sample->config.grid;
  const PSTDDNode  a = PSTDDNodeOf(grid, r), b = PSTDDNodeOf(grid, c);
  int              moved = 0;

  for (int d = 0; d < 3; d++) {
    const int apart = abs(a.x[d] - b.x[d]);

    if (apart > grid->reach[d] && !(grid->periodic[d] && grid->n[d] - apart <= grid->reach[d])) return PETSC_FALSE;
    moved += apart > 0;
  }
  return (PetscBool)(!sample->star || moved <= 1);
}

/* In 2D or 3D, with a star or a box for a stencil, and perhaps with a wider reach, two components or a periodic axis. */
PetscErrorCode SampleOnGrid(uint64_t seed, Sample *sample)
{
  uint64_t        state = seed << 24;
  const PetscBool solid = (PetscBool)Pick(&state, 0, 1);
  PSTDDGrid      *grid  = &sample->config.grid;

  PetscFunctionBegin;
  *sample                  = (Sample){.star = (PetscBool)Pick(&state, 0, 1)};
  sample->config.symmetric = (PetscBool)Pick(&state, 0, 1);
  grid->dof                = seed % 3 ? 1 : 2;
  for (int d = 0; d < 3; d++) {
    grid->n[d]        = d == 2 && !solid ? 1 : Pick(&state, 2, (solid ? 8 : 20) * 3 / (2 + grid->dof));
    grid->reach[d]    = seed % 4 || solid ? 1 : 2;
    grid->periodic[d] = (PetscBool)(d && grid->n[d] > 4 && !Pick(&state, 0, 2));
  }
  sample->n = PSTDDGridSize(grid);
  PetscCall(PetscCalloc1(sample->n * sample->n, &sample->dense));
  for (PetscInt k = 0; k < sample->n * sample->n; k++)
    if (AreNeighbours(sample, k % sample->n, k / sample->n)) Couple(&state, sample, k % sample->n, k / sample->n);
  PetscCall(Compress(&state, sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All entries are random, so no block has a low rank. */
PetscErrorCode SampleFull(uint64_t seed, Sample *sample)
{
  uint64_t       state = seed << 24;
  const PetscInt n     = Pick(&state, 270, 400);

  PetscFunctionBegin;
  *sample = (Sample){.n = n, .config = {.unstructured = PETSC_TRUE, .symmetric = (PetscBool)(seed % 2)}};
  PetscCall(PetscCalloc1(n * n, &sample->dense));
  for (PetscInt k = 0; k < n * n; k++) Couple(&state, sample, k % n, k / n);
  PetscCall(Compress(&state, sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 7-point Helmholtz equation in a random medium, with about 8 points per wavelength and this share of loss. Odd seeds add a flow, and every second pair has no grid. */
PetscErrorCode SampleOfWaves(uint64_t seed, const PetscInt sides[3], double loss, Sample *sample)
{
  uint64_t       state = seed << 24;
  const PetscInt n = sides[0] * sides[1] * sides[2], steps[3] = {1, sides[0], sides[0] * sides[1]};

  PetscFunctionBegin;
  *sample =
    (Sample){.n = n, .config = {{.n = {sides[0], sides[1], sides[2]}, .dof = 1, .reach = {1, 1, 1}}, (PetscBool)(seed / 2 % 2), (PetscBool)(seed % 2 == 0)}};
  PetscCall(PetscCalloc3(n + 1, &sample->i, 7 * n, &sample->j, 7 * n, &sample->a));
  for (PetscInt r = 0, k = 0; r < n; sample->i[++r] = k) {
    for (int way = -3; way <= 3; way++) {
      const int      d = way ? abs(way) - 1 : 0, sign = (way > 0) - (way < 0);
      const PetscInt x = r / steps[d] % sides[d] + sign;

      if (x < 0 || x >= sides[d]) continue;
      sample->j[k] = r + sign * steps[d];
      sample->a[k++] =
        way ? -cexp(0.1 * PETSC_i * sign * (double)(seed % 2)) : (sides[2] > 1 ? 6 : 4) - (0.6 + 0.1 * creal(PickNumber(&state))) * (1 + loss * PETSC_i);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On several ranks all of a rank's entries are given as off-diagonal ones, with each column a ghost. The shares are random, and often empty. */
PetscErrorCode SampleSpread(uint64_t *state, Sample *sample, PSTDDSparse *A)
{
  const PetscInt n = sample->n;
  PetscLayout    layout;
  PetscMPIInt    rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  *A = (PSTDDSparse){.comm = PETSC_COMM_WORLD, .N = n, .m = n, .diagonal = {sample->i, sample->j, sample->a}};
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(n + 1, &sample->none, n, &sample->ghost));
  for (PetscInt k = 0, first = 0, m; k < size; k++, first += m) {
    m = k == size - 1 ? n - first : Pick(state, -n / size, 3 * n / size);
    m = PetscClipInterval(m, 0, n - first);
    if (k == rank) *A = (PSTDDSparse){A->comm, n, first, m, {sample->none, NULL, NULL}, {sample->i + first, sample->j, sample->a}, n, sample->ghost};
  }
  for (PetscInt r = 0; r < n; r++) sample->ghost[r] = r;
  PetscCall(PetscLayoutCreateFromSizes(A->comm, A->m, n, 1, &layout));
  PetscCall(PetscSFCreate(A->comm, &sample->halo));
  PetscCall(PetscSFSetGraphLayout(sample->halo, layout, n, NULL, PETSC_COPY_VALUES, sample->ghost));
  PetscCall(PetscLayoutDestroy(&layout));
  A->halo = sample->halo;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleDestroy(Sample *sample)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(sample->none, sample->ghost));
  PetscCall(PetscSFDestroy(&sample->halo));
  PetscCall(PetscFree3(sample->i, sample->j, sample->a));
  PetscCall(PetscFree(sample->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}
