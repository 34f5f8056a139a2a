/* Vector waves, anisotropy and wide stencils on grids: against exact fields and a direct solve, and as a linear operator. */
#include "systems.h"

#define FOUR "-pc_pstdd_layers 4"

/* The outgoing field g of a point source at x, and its second derivative along axes a and b. */
static PetscScalar Green(PetscInt dim, PetscReal k, const PetscReal x[3], PetscInt a, PetscInt b, PetscScalar *second)
{
  const PetscReal   r = hypot(x[0], hypot(x[1], x[2])), radial = (a == 2 ? x[2] : x[a == 1]) * (b == 2 ? x[2] : x[b == 1]) / (r * r);
  const PetscScalar g     = dim == 2 ? PETSC_i / 4 * PetscCMPLX(j0(k * r), y0(k * r)) : PetscExpComplex(PETSC_i * k * r) / (4 * PETSC_PI * r);
  const PetscScalar slope = dim == 2 ? -k * PETSC_i / 4 * PetscCMPLX(j1(k * r), y1(k * r)) : g * (PETSC_i * k - 1 / r);

  *second = -k * k * g * radial + slope / r * ((a == b) - (PetscReal)dim * radial);
  return g;
}

/* The relative error between half a wavelength and one and a half from the source, outside the PML. */
static PetscErrorCode ErrorOf(SystemSpec spec, PetscReal *error)
{
  const PetscReal    k = 2 * PETSC_PI / spec.ppw, half = spec.physics == YEE ? 0.5 : 0;
  const PetscScalar *u;
  PetscReal          sums[2] = {0, 0};
  PetscInt           lo, hi;
  System             system;
  KSP                ksp;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(SystemCreate(PETSC_COMM_WORLD, spec, &system));
  PetscCall(CreateSolver(system.A, FOUR TUNED, &ksp));
  PetscCall(VecDuplicate(system.b, &x));
  PetscCall(KSPSolve(ksp, system.b, x));
  PetscCall(VecGetOwnershipRange(x, &lo, &hi));
  PetscCall(VecGetArrayRead(x, &u));
  for (PetscInt r = lo; r < hi; r++) {
    const PetscInt *n = system.spec.n, node = r / system.dof, a = r % system.dof, b = system.dof - 1,
                   at[3] = {node % n[0], node / n[0] % n[1], node / n[0] / n[1]};
    PetscReal   offset[3], distance = 0;
    PetscScalar exact, shear, pressure = 0;

    for (PetscInt d = 0; d < 3; d++) {
      offset[d] = (PetscReal)(at[d] - system.source[d]) + half * ((d == a) - (d == b));
      distance  = hypot(distance, offset[d] / spec.ppw);
    }
    if (distance < 0.5 || distance > (system.dim == 3 ? 0.7 : 1.5)) continue;
    exact = Green(system.dim, k, offset, a, b, &shear) * (a == b);
    if (spec.physics != YEE) (void)Green(system.dim, k / PetscSqrtReal(3), offset, a, b, &pressure);
    exact += (shear - pressure) / (k * k);
    sums[0] += PetscSqr(PetscAbsScalar(u[r - lo] - exact));
    sums[1] += PetscSqr(PetscAbsScalar(exact));
  }
  PetscCall(VecRestoreArrayRead(x, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  *error = PetscSqrtReal(sums[0] / sums[1]);
  PetscCall(PetscInfo(NULL, "physics %d at %g points per wavelength is off by %g\n", (int)spec.physics, spec.ppw, *error));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PointSource(void)
{
  PetscReal coarse = 1, fine = 1;

  PetscFunctionBegin;
  for (Physics physics = YEE; physics <= ELASTIC_DIFFERENCES; physics++) {
    PetscCall(ErrorOf((SystemSpec){{100, 100}, physics, .ppw = 16}, &coarse));
    PetscCall(ErrorOf((SystemSpec){{160, 160}, physics, .ppw = 32}, &fine));
    Check(fine < 0.03 && coarse > 3.5 * fine, "physics %d is off by %g, and by %g on a finer grid", (int)physics, coarse, fine);
  }
  PetscCall(ErrorOf((SystemSpec){{35, 35, 35}, YEE, .ppw = 11}, &coarse));
  Check(coarse < 0.1, "the dipole in 3D is off by %g", coarse);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SystemSpec  spec;
  const char *options, *shown;
  PetscInt    most;
} Kind;

static PetscErrorCode CheckKinds(size_t count, const Kind kinds[])
{
  PetscFunctionBegin;
  for (size_t k = 0; k < count; k++) {
    System system;
    KSP    ksp;
    char   what[256];

    PetscCall(PetscSNPrintf(what, sizeof(what), "kind %zu, %s", k, kinds[k].options));
    PetscCall(SystemCreate(PETSC_COMM_WORLD, kinds[k].spec, &system));
    PetscCall(CreateSolver(system.A, kinds[k].options, &ksp));
    PetscCall(SolveAndCheck(ksp, system.b, 1e-6, kinds[k].most, what));
    PetscCall(ExpectInView(ksp, kinds[k].shown));
    if (!strstr(kinds[k].options, "single")) PetscCall(CheckTranspose(ksp, what));
    PetscCall(CheckAgainstDirect(ksp, system.b, what));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Maxwell(void)
{
  const Kind kinds[] = {
    {{{70, 44}, YEE, .lens = PETSC_TRUE}, FOUR, "2 unknowns per node, staggered", 5},
    {{{44, 70}, YEE, BY_FIELD, .mirrored = PETSC_TRUE, .conjugate = PETSC_TRUE}, FOUR TUNED, "grid: 44 x 70, from the sparsity", 5},
    {{{70, 44}, YEE, IN_BLOCKS, .unsymmetric = PETSC_TRUE}, FOUR " -pc_pstdd_blocks 2 -pc_pstdd_solver frontal", "rows: weighted", 5},
    {{{70, 44}, YEE, WITH_DMDA, .conductor = PETSC_TRUE}, FOUR, "from the DMDA", 8},
    {{{70, 44}, YEE}, FOUR " -pc_pstdd_transfer layer", "transfer: layer", 10},
    {{{70, 44}, YEE, WITH_DMSTAG}, FOUR " -pc_pstdd_blocks 2", "from the DMStag", 5},
    {{{70, 24}, YEE, .bloch = PETSC_TRUE}, FOUR, "periodic along y", 5},
    {{{24, 8, 15}, YEE, WITH_DMSTAG, .bloch = PETSC_TRUE}, "-pc_pstdd_layers 3 -pc_pstdd_solver frontal", "3 unknowns per node, staggered", 8},
    {{{22, 15, 15}, YEE, .mirrored = PETSC_TRUE}, "-pc_pstdd_layers 3" TUNED, "grid: 22 x 15 x 15", 8}};

  PetscFunctionBegin;
  PetscCall(CheckKinds(COUNT(kinds), kinds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Elasticity(void)
{
  const Kind kinds[] = {
    {{{70, 44}, ELASTIC_Q1, .lens = PETSC_TRUE}, FOUR, "2 unknowns per node", 7},
    {{{70, 36}, ELASTIC_Q1, WITH_DMDA, .freesurface = PETSC_TRUE}, FOUR TUNED, "from the DMDA", 7},
    {{{70, 36}, ELASTIC_DIFFERENCES, BY_FIELD, .freesurface = PETSC_TRUE, .unsymmetric = PETSC_TRUE}, FOUR, "grid: 70 x 36", 7},
    {{{60, 50}, ELASTIC_DIFFERENCES, IN_BLOCKS, .conjugate = PETSC_TRUE}, FOUR " -pc_pstdd_blocks 2 -pc_pstdd_solver frontal", "blocks: 2", 7},
    {{{22, 14, 9}, ELASTIC_Q1, .ppw = 8, .freesurface = PETSC_TRUE}, "-pc_pstdd_layers 3" TUNED, "3 unknowns per node", 10}};

  PetscFunctionBegin;
  PetscCall(CheckKinds(COUNT(kinds), kinds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scalars(void)
{
  const Kind kinds[] = {{{{90, 50}, TILTED, .ratio = 1.5}, FOUR, "partition: grid", 4},
                        {{{130, 50}, WIDE, .ppw = 8, .order = 4}, "-pc_pstdd_layers 8", "reaches 2 nodes along y", 6},
                        {{{130, 50}, WIDE, WITH_DMDA, .ppw = 6, .order = 8, .conjugate = PETSC_TRUE}, "-pc_pstdd_layers 8" TUNED, "reaches 4 nodes", 6},
                        {{{70, 60}, WIDE, .order = 6, .lens = PETSC_TRUE}, FOUR " -pc_pstdd_blocks 2", "reaches 3 nodes along y", 8},
                        {{{30, 14, 14}, WIDE, .ppw = 6, .order = 4}, "-pc_pstdd_layers 3 -pc_pstdd_solver frontal", "grid: 30 x 14 x 14", 8},
                        {{{90, 50}, ONE_SIDED}, FOUR " -pc_pstdd_solver frontal", "grid: 90 x 50,", 8},
                        {{{60, 50}, ONE_SIDED, WITH_DMDA}, FOUR " -pc_pstdd_blocks 3", "PML: matched", 10}};

  PetscFunctionBegin;
  PetscCall(CheckKinds(COUNT(kinds), kinds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnstablePML(void)
{
  const Kind kinds[] = {{{{140, 70}, TILTED, .ratio = 6}, FOUR, "makes a PML unstable", 25}};

  PetscFunctionBegin;
  PetscCall(CheckKinds(COUNT(kinds), kinds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"point_source", "2", PointSource},
                        {"maxwell", "1234", Maxwell},
                        {"elasticity", "1234", Elasticity},
                        {"scalars", "1234", Scalars},
                        {"unstable_pml", "1234", UnstablePML}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
