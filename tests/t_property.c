/* Draws matrices, cuts and rank counts at random. -seed and -draws give others than the suite's, and -verbose shows each. */
#include "meshes.h"
#include "systems.h"
#include "zoo.h"

#define TRAPPED 100 /* iterations allowed where waves cannot leave: in a cavity, or going round a periodic axis */

static const PetscScalar scales[] = {1, -1, 1e-9, -3e11, I, -2e-3 + 1e-3 * I};
static uint64_t          state;

static PetscInt Draw(PetscInt n)
{
  state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
  return (PetscInt)((state >> 33) % (uint64_t)n);
}

static PetscBool OneIn(PetscInt n)
{
  return (PetscBool)!Draw(n);
}

/* What no solver should notice: the stencil, the numbering, the storage, the scale, the convention and the form of Dirichlet rows. */
static Spec DrawMatrix(Boundary boundary)
{
  const PetscInt dim  = OneIn(4) ? 3 : 2;
  Spec           spec = {.boundary = boundary};

  for (PetscInt d = 0; d < dim; d++) spec.n[d] = dim == 3 ? 19 + Draw(4) : 45 + Draw(30);
  spec.n[Draw(dim)] += dim == 3 ? Draw(24) : Draw(260);
  spec.ppw       = (PetscReal)(8 + Draw(dim == 3 ? 4 : 16));
  spec.stencil   = (Stencil)Draw(4);
  spec.dirichlet = (Dirichlet)Draw(4);
  spec.ordering  = (Ordering)Draw(4);
  spec.conjugate = OneIn(2);
  spec.scale     = scales[Draw(COUNT(scales))];
  if (OneIn(4)) spec.type = boundary != UNSYMMETRIC_PML && spec.dirichlet != IDENTITY_ROWS ? MATSBAIJ : MATBAIJ;
  return spec;
}

/* Some of the ranks, drawn at random, with options of their own: the global ones would fill up. The others get MPI_COMM_NULL. */
static PetscErrorCode Enter(MPI_Comm *comm, PetscMPIInt *nranks, PetscOptions *database)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  *nranks = 1 + (PetscMPIInt)Draw(size);
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank < *nranks ? 0 : MPI_UNDEFINED, rank, comm));
  PetscCall(PetscOptionsCreate(database));
  PetscCall(PetscOptionsPush(*database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Leave(MPI_Comm *comm, PetscOptions *database)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(database));
  if (*comm != MPI_COMM_NULL) PetscCallMPI(MPI_Comm_free(comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(PetscInt number, Spec spec, const char options[], PetscInt most)
{
  PetscMPIInt       nranks;
  PCPSTDDConvention convention;
  MPI_Comm          comm;
  PetscOptions      database;
  Problem           problem;
  KSP               ksp;
  PC                pc;
  char              what[1024];

  PetscFunctionBegin;
  PetscCall(Enter(&comm, &nranks, &database));
  if (comm != MPI_COMM_NULL) {
    PetscCall(PetscSNPrintf(
      what, sizeof(what), "draw %d, %d ranks, %dx%dx%d, ppw %.0f, stencil %d, boundary %d, dirichlet %d, ordering %d, %s%s%s%s%s%s%s%s %s", (int)number, nranks,
      (int)spec.n[0], (int)spec.n[1], (int)spec.n[2], spec.ppw, (int)spec.stencil, (int)spec.boundary, (int)spec.dirichlet, (int)spec.ordering,
      spec.type ? spec.type : MATAIJ, spec.lens ? " lens" : "", spec.attenuation ? " lossy" : "", spec.density ? " density" : "", spec.graded ? " graded" : "",
      spec.freesurface ? " surface" : "", spec.obstacle ? " obstacle" : "", spec.periodic[0] || spec.periodic[1] ? " periodic" : "", options));
    PetscCall(ProblemCreate(comm, spec, &problem));
    PetscCall(CreateSolver(problem.A, options, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    if (spec.ordering == SHUFFLED) PetscCall(PCSetCoordinates(pc, problem.dim, problem.m, problem.coordinates));
    PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, most, what));
    PetscCall(PCPSTDDGetConvention(pc, &convention));
    Check((spec.boundary == CAVITY && !spec.attenuation) || (convention == PC_PSTDD_CONVENTION_PLUS) == spec.conjugate, "%s: the wrong convention", what);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Leave(&comm, &database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(PetscInt seed, PetscInt *draws)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-draws", draws, NULL));
  state = (uint64_t)seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Defaults(void)
{
  PetscInt draws = 18;

  PetscFunctionBegin;
  PetscCall(Start(1, &draws));
  for (PetscInt k = 0; k < draws; k++) PetscCall(Try(k, DrawMatrix((Boundary)(k % 3)), "", k % 3 == IMPEDANCE ? 12 : 6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Anything(void)
{
  PetscInt draws = 24;

  PetscFunctionBegin;
  PetscCall(Start(2, &draws));
  for (PetscInt k = 0; k < draws; k++) {
    Spec            spec   = DrawMatrix((Boundary)Draw(4));
    const PetscInt  layers = 2 + Draw(spec.n[2] ? 2 : 5), groups = 1 + Draw(4), solver = Draw(3);
    const PetscBool periodic = OneIn(5), blocks = (PetscBool)(OneIn(3) && !periodic), layer = OneIn(3), quadratic = (PetscBool)(OneIn(5) && !spec.n[2]);
    char            options[512];

    spec.lens              = OneIn(3);
    spec.attenuation       = OneIn(4);
    spec.density           = OneIn(3);
    spec.graded            = OneIn(3);
    spec.freesurface       = OneIn(3);
    spec.obstacle          = (PetscBool)(OneIn(2) && spec.dirichlet != ELIMINATED);
    spec.periodic[Draw(2)] = periodic;
    PetscCall(PetscSNPrintf(options, sizeof(options), "-pc_pstdd_layers %d -pc_pstdd_groups %d%s%s%s%s%s", (int)layers, (int)groups,
                            blocks ? " -pc_pstdd_blocks 3" : "", layer ? " -pc_pstdd_transfer layer" : "", quadratic ? " -pc_pstdd_pml_type quadratic" : "",
                            solver ? " -pc_pstdd_solver frontal" : "", solver == 2 ? " -pc_pstdd_precision single -ksp_type fgmres" : ""));
    PetscCall(Try(k, spec, options, periodic ? TRAPPED : 25));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameOptions(PetscInt layers, PetscInt groups, PetscInt blocks, PetscInt solver, char options[], size_t size)
{
  return PetscSNPrintf(options, size, "-pc_pstdd_layers %d -pc_pstdd_groups %d -pc_pstdd_blocks %d%s", (int)layers, (int)groups, (int)blocks,
                       (const char *[]){"", " -pc_pstdd_solver frontal", TUNED}[solver]);
}

static MeshSpec DrawMesh(void)
{
  const PetscBool solid = OneIn(5);
  MeshSpec        spec  = {.shape = (Shape)Draw(3)};

  spec.elements = (Elements)Draw(3);
  spec.obstacle = (Obstacle)Draw(4);
  spec.cells    = (spec.elements == QUADRATIC ? 3.0 : 7.0) * (solid ? 0.8 : 1 + (PetscReal)Draw(3) / 4);
  for (int d = 0; d < (solid ? 3 : 2); d++) spec.size[d] = solid ? 1.5 + (PetscReal)Draw(3) / 4 : 2 + (PetscReal)Draw(4);
  spec.size[0] *= spec.shape == DUCT ? 1 + spec.size[1] * 2 / spec.size[0] : 1 + (PetscReal)Draw(2);
  spec.graded    = (PetscBool)(OneIn(3) && !solid);
  spec.lens      = OneIn(3);
  spec.conjugate = OneIn(2);
  spec.uneven    = OneIn(4);
  spec.scale     = scales[Draw(COUNT(scales))];
  return spec;
}

static PetscErrorCode Unstructured(void)
{
  PetscInt draws = 20;

  PetscFunctionBegin;
  PetscCall(Start(3, &draws));
  for (PetscInt k = 0; k < draws; k++) {
    const MeshSpec    spec   = DrawMesh();
    const PetscInt    layers = Draw(5), groups = 1 + Draw(4), solver = Draw(3), blocks = OneIn(5) ? 2 : 1;
    const PetscBool   placed = OneIn(3), mass = (PetscBool)(OneIn(4) || spec.elements == EDGE);
    PCPSTDDConvention convention;
    PetscMPIInt       nranks;
    MPI_Comm          comm;
    PetscOptions      database;
    MeshProblem       problem;
    KSP               ksp;
    PC                pc;
    char              options[256], what[512];

    PetscCall(Enter(&comm, &nranks, &database));
    if (comm != MPI_COMM_NULL) {
      PetscCall(NameOptions(layers ? layers + 1 : PETSC_DECIDE, groups, blocks, solver, options, sizeof(options)));
      PetscCall(PetscSNPrintf(what, sizeof(what), "draw %d, %d ranks, %gx%gx%g, shape %d, elements %d, obstacle %d%s%s%s %s", (int)k, nranks, spec.size[0],
                              spec.size[1], spec.size[2], (int)spec.shape, (int)spec.elements, (int)spec.obstacle, spec.graded ? " graded" : "",
                              placed ? " placed" : "", mass ? " mass" : "", options));
      PetscCall(MeshProblemCreate(comm, spec, &problem));
      PetscCall(CreateSolver(problem.A, options, &ksp));
      PetscCall(KSPGetPC(ksp, &pc));
      if (mass) PetscCall(PCPSTDDSetMassMatrix(pc, problem.M));
      if (placed) PetscCall(PCSetCoordinates(pc, problem.dim, problem.m, problem.coordinates));
      PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, TRAPPED, what));
      PetscCall(PCPSTDDGetConvention(pc, &convention));
      Check((convention == PC_PSTDD_CONVENTION_PLUS) == spec.conjugate, "%s: the wrong convention", what);
      PetscCall(KSPDestroy(&ksp));
      PetscCall(MeshProblemDestroy(&problem));
    }
    PetscCall(Leave(&comm, &database));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SystemSpec DrawSystem(void)
{
  SystemSpec      spec = {.physics = (Physics)Draw(6)};
  const PetscBool yee = (PetscBool)(spec.physics == YEE), solid = (PetscBool)(OneIn(5) && (yee || spec.physics == WIDE));

  for (int d = 0; d < (solid ? 3 : 2); d++) spec.n[d] = solid ? 18 + Draw(3) : 48 + Draw(20);
  spec.n[Draw(2)] += solid ? 14 + Draw(6) : 30 + Draw(50);
  spec.layout      = (Layout)Draw(yee ? 5 : 4);
  spec.ppw         = (PetscReal)(8 + Draw(solid ? 3 : 8));
  spec.ratio       = 1 + (PetscReal)Draw(4) / 2;
  spec.order       = spec.physics == WIDE ? 4 + 2 * Draw(solid ? 1 : 3) : 0;
  spec.lens        = OneIn(2);
  spec.conjugate   = OneIn(2);
  spec.unsymmetric = (PetscBool)(OneIn(3) && spec.physics < WIDE);
  spec.freesurface = OneIn(3);
  spec.mirrored    = (PetscBool)(OneIn(2) && yee && spec.layout != WITH_DMSTAG);
  spec.conductor   = (PetscBool)(OneIn(3) && yee);
  return spec;
}

static PetscErrorCode Systems(void)
{
  PetscInt draws = 20;

  PetscFunctionBegin;
  PetscCall(Start(4, &draws));
  for (PetscInt k = 0; k < draws; k++) {
    const SystemSpec spec   = DrawSystem();
    const PetscInt   layers = 2 + Draw(spec.n[2] ? 2 : 4), groups = 1 + Draw(4), solver = Draw(3), blocks = OneIn(4) && !spec.n[2] ? 2 : 1;
    PetscMPIInt      nranks;
    MPI_Comm         comm;
    PetscOptions     database;
    System           system;
    KSP              ksp;
    char             options[256], what[512];

    PetscCall(Enter(&comm, &nranks, &database));
    if (comm != MPI_COMM_NULL) {
      PetscCall(NameOptions(layers, groups, blocks, solver, options, sizeof(options)));
      PetscCall(PetscSNPrintf(what, sizeof(what), "draw %d, %d ranks, %dx%dx%d, physics %d, layout %d %s", (int)k, nranks, (int)spec.n[0], (int)spec.n[1],
                              (int)spec.n[2], (int)spec.physics, (int)spec.layout, options));
      PetscCall(SystemCreate(comm, spec, &system));
      PetscCall(CreateSolver(system.A, options, &ksp));
      PetscCall(SolveAndCheck(ksp, system.b, 1e-6, 25, what));
      PetscCall(KSPDestroy(&ksp));
      PetscCall(SystemDestroy(&system));
    }
    PetscCall(Leave(&comm, &database));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing absorbs, so every wave comes back for ever. */
static PetscErrorCode Cavity(void)
{
  PetscFunctionBegin;
  PetscCall(Try(0, (Spec){.n = {130, 50}, .boundary = CAVITY}, "", TRAPPED));
  PetscCall(Try(1, (Spec){.n = {60, 60}, .boundary = CAVITY, .stencil = Q1, .dirichlet = IDENTITY_ROWS}, "-pc_pstdd_layers 4", TRAPPED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"defaults", "4", Defaults}, {"anything", "4", Anything}, {"unstructured", "4", Unstructured}, {"systems", "4", Systems}, {"cavity", "2", Cavity}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
