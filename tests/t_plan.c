/* Matrices that fool the guesses of the convention, the axis, the layers and the units. The plan must notice, or the solve must fail. */
#include "meshes.h"
#include "zoo.h"

#define LEFT "-ksp_pc_side left -ksp_gmres_restart 30" /* PETSc's default */

/* -div(a grad u) - mass u, as optics codes write it: in stretched coordinates, and with differences that may wrap round behind the PML. */
typedef struct {
  PetscInt n[2], pml;
  void (*medium)(PetscReal x, PetscReal y, PetscScalar a[2], PetscScalar *mass);
  PetscReal kh;
  PetscBool wraps, sponge;
} Optics;

static PetscReal Depth(const Optics *spec, int d, PetscReal x)
{
  return PetscMax(PetscMax((PetscReal)spec->pml - x, x - (PetscReal)(spec->n[d] - 1 - spec->pml)), 0) / (PetscReal)spec->pml;
}

static PetscScalar Stretch(const Optics *spec, int d, PetscReal x)
{
  if (spec->wraps && x < 0) x += (PetscReal)spec->n[d];
  return spec->sponge ? 1 : PetscCMPLX(1, 16 / (spec->kh * (PetscReal)spec->pml) * PetscPowRealInt(Depth(spec, d, x), 3));
}

static PetscErrorCode OpticsCreate(Optics spec, Problem *p)
{
  const PetscInt *n = spec.n;
  PetscInt        lo, hi;

  PetscFunctionBegin;
  *p = (Problem){0};
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n[0] * n[1], n[0] * n[1], 5, NULL, 5, NULL, &p->A));
  PetscCall(MatGetOwnershipRange(p->A, &lo, &hi));
  for (PetscInt r = lo; r < hi; r++) {
    const PetscInt  at[2] = {r % n[0], r / n[0]};
    const PetscReal x[2] = {(PetscReal)at[0], (PetscReal)at[1]}, loss = PetscSqr(Depth(&spec, 0, x[0])) + PetscSqr(Depth(&spec, 1, x[1]));
    PetscScalar     a[2], mass, diagonal;

    spec.medium(x[0], x[1], a, &mass);
    diagonal = -PetscSqr(spec.kh) * mass * PetscCMPLX(1, spec.sponge ? 1.5 * loss : 0);
    for (int face = 0; face < 4; face++) {
      const int      d = face / 2, step = face % 2 ? 1 : -1;
      const PetscInt there = (at[d] + step + n[d]) % n[d];
      PetscScalar    coupling;

      spec.medium(x[0] + 0.5 * step * !d, x[1] + 0.5 * step * d, a, &mass);
      coupling = a[d] / (Stretch(&spec, d, x[d]) * Stretch(&spec, d, x[d] + 0.5 * step));
      diagonal += coupling;
      if (spec.wraps || there == at[d] + step) PetscCall(MatSetValue(p->A, r, r + (there - at[d]) * (d ? n[0] : 1), -coupling, INSERT_VALUES));
    }
    PetscCall(MatSetValue(p->A, r, r, diagonal, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(p->A, &p->b, NULL));
  PetscCall(VecSetValue(p->b, n[0] / 4 + n[0] * (3 * n[1] / 5), 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(p->b));
  PetscCall(VecAssemblyEnd(p->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Air(PetscReal x, PetscReal y, PetscScalar a[2], PetscScalar *mass)
{
  a[0] = a[1] = *mass = 1;
}

/* A half-space of silver that runs into the PML, where its losses look like gain. */
static void Silver(PetscReal x, PetscReal y, PetscScalar a[2], PetscScalar *mass)
{
  a[0] = a[1] = 1;
  *mass       = y < 22 + 4 * (fmod(x, 30) < 15) ? PetscCMPLX(-18, 0.5) : 1;
}

static void Guide(PetscReal x, PetscReal y, PetscScalar a[2], PetscScalar *mass)
{
  a[0] = a[1] = 1;
  *mass       = PetscAbsReal(y - 30) < 4 ? 4 : 1;
}

static void Hyperbolic(PetscReal x, PetscReal y, PetscScalar a[2], PetscScalar *mass)
{
  const PetscBool slab = (PetscBool)(PetscAbsReal(x - 130) < 95 && PetscAbsReal(y - 30) < 14);

  a[0]  = slab ? 1 / PetscCMPLX(-4, 0.3) : 1;
  a[1]  = slab ? 1 / PetscCMPLX(3, 0.03) : 1;
  *mass = 1;
}

static void Gain(PetscReal x, PetscReal y, PetscScalar a[2], PetscScalar *mass)
{
  a[0] = a[1] = 1;
  *mass       = PetscCMPLX(1, -0.25);
}

static const Optics silver = {{260, 60}, 10, Silver, 0.15}, hyperbolic = {{260, 70}, 10, Hyperbolic, 0.26}, gain = {{400, 30}, 8, Gain, 0.63};

/* Under PETSc's default GMRES and in the tuned configuration. */
static PetscErrorCode ExpectSolved(Mat A, Vec b, const char options[], PetscInt most, const char shown[])
{
  PetscFunctionBegin;
  for (int tuned = 0; tuned < 2; tuned++) {
    KSPConvergedReason reason;
    PetscReal          error = 1;
    PetscInt           its;
    KSP                ksp;
    char               all[256];

    PetscCall(PetscSNPrintf(all, sizeof(all), "%s %s", options, tuned ? OWN_HALF : LEFT " -pc_pstdd_solver frontal"));
    PetscCall(CreateSolver(A, all, &ksp));
    PetscCall(ErrorOfSolve(ksp, PETSC_FALSE, b, &error));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(KSPGetIterationNumber(ksp, &its));
    Check(reason > 0 && its <= most && error < 1e-4, "%s, for \"%s\": %s after %d iterations, off by %g", all, shown, KSPConvergedReasons[reason], (int)its,
          error);
    PetscCall(ExpectInView(ksp, shown));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solves(Optics spec, const char options[], PetscInt most, const char shown[])
{
  Problem p;

  PetscFunctionBegin;
  PetscCall(OpticsCreate(spec, &p));
  PetscCall(ExpectSolved(p.A, p.b, options, most, shown));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(void)
{
  PetscFunctionBegin;
  PetscCall(Solves(silver, "", 12, "(the sweep failed its trial)"));
  PetscCall(Solves(silver, "-pc_pstdd_memory_limit 0.1", 12, "factorisation 2: 4 layers along x"));
  PetscCall(Solves(silver, "-pc_pstdd_layers 6", 12, "(the other time convention)"));
  PetscCall(Solves(hyperbolic, "", 30, "factorisation 2: one piece"));
  PetscCall(Solves(hyperbolic, "-pc_pstdd_layers 6", 200, "6 layers along y"));
  PetscCall(Solves(gain, "-pc_pstdd_partition grid", 30, "factorisation 2: one piece"));
  PetscCall(Solves(gain, "-pc_pstdd_partition grid -pc_pstdd_axis x", 30, "(fewer layers)"));
  PetscCall(Solves((Optics){{120, 60}, 10, Air, 0.4}, "", 6, "one sweep left"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A healthy plan costs one application more, and a mended one is kept for the next matrix. */
static PetscErrorCode Cost(void)
{
  PetscEventPerfInfo before, after;
  PetscLogEvent      event;
  Problem            p;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscLogEventGetId("PSTDDScatter", &event)); /* twice in each application */
  for (int mended = 0; mended < 2; mended++) {
    PetscCall(OpticsCreate(mended ? silver : (Optics){{120, 60}, 10, Air, 0.4}, &p));
    PetscCall(CreateSolver(p.A, "-pc_pstdd_layers 4", &ksp));
    if (mended) PetscCall(KSPSetUp(ksp));
    PetscCall(MatShift(p.A, 1e-4));
    PetscCall(KSPSetOperators(ksp, p.A, p.A));
    PetscCall(PetscLogEventGetPerfInfo(0, event, &before));
    PetscCall(KSPSetUp(ksp));
    PetscCall(PetscLogEventGetPerfInfo(0, event, &after));
    Check(after.count == before.count + 2, "the set-up applied the sweep %g times", (after.count - before.count) / 2.0);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the user gave is kept, and named when it fails. */
static PetscErrorCode GivenChoices(void)
{
  const char *const methods[] = {LEFT, "", OWN_HALF, "-ksp_type bcgs -ksp_pc_side left", "-ksp_type preonly -ksp_pc_side left"};
  const struct {
    Optics      spec;
    const char *options, *named;
  } cases[] = {{silver, "-pc_pstdd_convention plus", "pc_pstdd_convention plus"},
               {{{150, 40}, 10, Air, 0.5}, "-pc_pstdd_convention plus -pc_pstdd_layers 4", "pc_pstdd_convention plus"},
               {gain, "-pc_pstdd_layers 20", "pc_pstdd_layers"},
               {gain, "-pc_pstdd_memory_limit 0.1 -pc_pstdd_axis x", "pc_pstdd_"}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(cases) * COUNT(methods); k++) {
    KSPConvergedReason reason;
    Problem            p;
    KSP                ksp;
    char               options[256], text[512];

    PetscCall(OpticsCreate(cases[k / COUNT(methods)].spec, &p));
    PetscCall(
      PetscSNPrintf(options, sizeof(options), "%s %s -ksp_max_it 20 -pc_pstdd_solver frontal", cases[k / COUNT(methods)].options, methods[k % COUNT(methods)]));
    PetscCall(CreateSolver(p.A, options, &ksp));
    PetscCall(SolveAndListen(ksp, p.b, &reason, text));
    Check(reason < 0 && strstr(text, cases[k / COUNT(methods)].named) && !strchr(text, '\n')[1], "%s gave %s and \"%s\"", options, KSPConvergedReasons[reason],
          text);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Wrapped(void)
{
  const Optics guide = {{140, 60}, 10, Guide, 0.25, PETSC_TRUE};
  Problem      p;
  KSP          ksp;

  PetscFunctionBegin;
  PetscCall(Solves(guide, "-pc_pstdd_layers 4", 14, "periodic along x, behind absorbing zones"));
  PetscCall(Solves(guide, "-pc_pstdd_layers 3 -pc_pstdd_blocks 2", 24, "blocks: 2 along y"));
  PetscCall(Solves(guide, "-pc_pstdd_layers 1", 3, "factored whole"));
  PetscCall(Solves((Optics){{140, 70}, 20, Air, 0.6, PETSC_TRUE, PETSC_TRUE}, "", 14, "axis: x"));
  PetscCall(OpticsCreate(guide, &p));
  PetscCall(CreateSolver(p.A, "", &ksp));
  PetscCall(CheckTranspose(ksp, "a seam"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same factor for row and column, over six decades; different ones; and units ten orders apart in a part of the domain, as where solid meets fluid. */
static PetscScalar Factor(int kind, PetscBool column, PetscInt r, PetscBool inpart)
{
  const PetscReal x = (PetscReal)(HashOf((uint64_t)r + (kind == 1 && column ? 777777 : 0)) % 2001) / 1000 - 1;

  if (kind < 2) return PetscPowReal(10, (kind ? 1 : 3) * x);
  return !inpart ? 1 : (column ? 1e10 : (kind == 2 ? 1 : 1e3));
}

/* Scaling may cost a few iterations, and no accuracy in the unknowns' own units. The part lies below a value of y. */
static PetscErrorCode TryUnits(Problem p, PetscReal below, const char options[])
{
  PetscInt plain = 0, lo, hi;
  Vec      factors[2], exact, b, x;
  KSP      ksp;
  Mat      A;
  char     all[256];

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(p.b, &lo, &hi));
  PetscCall(MatCreateVecs(p.A, &factors[0], &factors[1]));
  PetscCall(MatCreateVecs(p.A, &exact, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(CreateSolver(p.A, BY_MUMPS, &ksp));
  PetscCall(KSPSolve(ksp, p.b, exact));
  PetscCall(KSPDestroy(&ksp));
  for (int k = 0; k < 12; k++) {
    KSPConvergedReason reason;
    PetscReal          error = 1;
    PetscInt           its;

    PetscCall(PetscSNPrintf(all, sizeof(all), "%s %s", options, (const char *[]){LEFT, "", OWN_HALF}[k / 4]));
    if (k == 0) PetscCall(CountIterations(p.A, p.b, options, 30, options, &plain));
    for (int side = 0; side < 2; side++) {
      for (PetscInt r = lo; r < hi; r++)
        PetscCall(VecSetValue(factors[side], r, Factor(k % 4, (PetscBool)side, r, (PetscBool)(p.coordinates[p.dim * (r - lo) + 1] < below)), INSERT_VALUES));
      PetscCall(VecAssemblyBegin(factors[side]));
      PetscCall(VecAssemblyEnd(factors[side]));
    }
    PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, &A));
    PetscCall(MatDiagonalScale(A, factors[0], factors[1]));
    PetscCall(VecPointwiseMult(b, factors[0], p.b));
    PetscCall(CreateSolver(A, all, &ksp));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(KSPGetIterationNumber(ksp, &its));
    PetscCall(VecPointwiseMult(x, x, factors[1]));
    PetscCall(Distance(x, exact, &error));
    Check(reason > 0 && its <= 2 * plain + 4 && error < 1e-3, "scaling %d, %s: %s after %d iterations (%d unscaled), off by %g", k % 4, all,
          KSPConvergedReasons[reason], (int)its, (int)plain, error);
    PetscCall(ExpectInView(ksp, "rows and columns: weighted"));
    if (k < 4) PetscCall(CheckTranspose(ksp, "scaled columns"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
  }
  for (int side = 0; side < 2; side++) PetscCall(VecDestroy(&factors[side]));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Units(void)
{
  MeshProblem mesh;
  Problem     p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {90, 44}, .lens = PETSC_TRUE}, &p));
  PetscCall(TryUnits(p, -1.3, "-pc_pstdd_layers 4"));
  PetscCall(ProblemDestroy(&p));
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{9, 3}, 10, BRICK, LINEAR}, &mesh));
  PetscCall(TryUnits((Problem){mesh.A, mesh.b, mesh.dim, mesh.m, mesh.coordinates}, 0.5, "-pc_pstdd_layers 3"));
  PetscCall(MeshProblemDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves in the tuned configuration with more options, and gives the tolerance and the layers that were used. */
static PetscErrorCode SolveTuned(Mat A, Vec b, const char options[], PetscInt most, const char shown[], PetscReal *tolerance, PetscInt *layers)
{
  char all[256];
  KSP  ksp;
  PC   pc;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof(all), "%s%s", options, OWN_HALF));
  PetscCall(CreateSolver(A, all, &ksp));
  PetscCall(SolveAndCheck(ksp, b, 1e-6, most, all));
  PetscCall(ExpectInView(ksp, shown));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCPSTDDGetLowRankTolerance(pc, tolerance));
  PetscCall(PCPSTDDGetLayers(pc, layers));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Low-rank blocks come with half precision, one option turns them off, and a tolerance that holds the sweep back is tightened. */
static PetscErrorCode LowRank(void)
{
  PetscReal tolerance;
  PetscInt  layers;
  Problem   p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){{44, 42, 40}, .lens = PETSC_TRUE}, &p));
  PetscCall(SolveTuned(p.A, p.b, "", 9, "low-rank blocks, at the tolerance 0.0001", &tolerance, &layers));
  Check(tolerance == 1e-4, "the tolerance is %g", (double)tolerance);
  PetscCall(SolveTuned(p.A, p.b, "-pc_pstdd_low_rank_tolerance 0", 9, "half precision", &tolerance, &layers));
  Check(tolerance == 0, "the tolerance is %g", (double)tolerance);
  PetscCall(SolveTuned(p.A, p.b, "-pc_pstdd_low_rank_tolerance 0.02", 12, "with the low-rank tolerance 0.002 (the factors' errors", &tolerance, &layers));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solid mesh is compressed further in layers, and further still in a piece that was chosen for its cost; not so for many solves, or if told. */
static PetscErrorCode ToleranceOfMeshes(void)
{
  const struct {
    const char *options;
    PetscReal   tolerance;
  } rows[] = {{"-pc_pstdd_layers 2", 1e-3},
              {"", 3e-3},
              {"-pc_pstdd_layers 1", 1e-4},
              {"-pc_pstdd_layers 2 -pc_pstdd_expected_solves 20", 1e-4},
              {"-pc_pstdd_layers 2 -pc_pstdd_low_rank_tolerance 1e-5", 1e-5}};
  PetscReal   tolerance;
  PetscInt    layers;
  MeshProblem p;

  PetscFunctionBegin;
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{5, 3.5, 3.5}, 3.5, BRICK, QUADRATIC}, &p));
  for (size_t k = 0; k < COUNT(rows); k++) {
    char shown[64];

    (void)snprintf(shown, sizeof(shown), "low-rank blocks, at the tolerance %g", (double)rows[k].tolerance);
    PetscCall(SolveTuned(p.A, p.b, rows[k].options, 25, shown, &tolerance, &layers));
    Check(PetscAbsReal(tolerance / rows[k].tolerance - 1) < 1e-12, "%s: the tolerance is %g", rows[k].options, (double)tolerance);
  }
  PetscCall(MeshProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A flat mesh is cheapest in one piece, unless that does not fit or layers are given. */
static PetscErrorCode LayersOfMeshes(void)
{
  PetscReal   tolerance;
  PetscInt    layers[3];
  MeshProblem p;

  PetscFunctionBegin;
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{22, 12}, 4, BRICK, QUADRATIC}, &p));
  PetscCall(SolveTuned(p.A, p.b, "", 5, "half precision", &tolerance, &layers[0]));
  PetscCall(SolveTuned(p.A, p.b, "-pc_pstdd_memory_limit 0.1", 25, "half precision", &tolerance, &layers[1]));
  PetscCall(SolveTuned(p.A, p.b, "-pc_pstdd_layers 3", 25, "half precision", &tolerance, &layers[2]));
  Check(layers[0] == 1 && layers[1] == 4 && layers[2] == 3, "%d, %d and %d layers", (int)layers[0], (int)layers[1], (int)layers[2]);
  PetscCall(MeshProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"search", "2", Search}, {"cost", "2", Cost},        {"given_choices", "2", GivenChoices},      {"wrapped", "13", Wrapped},
    {"units", "12", Units},  {"low_rank", "2", LowRank}, {"layers_of_meshes", "2", LayersOfMeshes}, {"tolerance_of_meshes", "2", ToleranceOfMeshes}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
