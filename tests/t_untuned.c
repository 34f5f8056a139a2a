/* What the plugin puts right by itself: slow solves, a new wavelength, and a mass matrix that is missing or wrong. */
#include "meshes.h"
#include "zoo.h"

static PetscErrorCode LayersOf(KSP ksp, PetscInt *layers)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCPSTDDGetLayers(pc, layers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A closed room ends in one layer under any method, unless layers are given or it would not fit. */
static PetscErrorCode Trapped(void)
{
  const struct {
    const char *options;
    PetscInt    most, layers;
  } trials[] = {{OWN_HALF, 35, 1},
                {"-ksp_pc_side left -ksp_gmres_restart 30", 35, 1},
                {"-ksp_type bcgs", 35, 1},
                {"-ksp_type tfqmr", 40, 1},
                {"-ksp_type gcr", 35, 1},
                {"-ksp_type lgmres", 35, 1},
                {"-pc_pstdd_layers 4" OWN_HALF, 400, 4},
                {"-pc_pstdd_memory_limit 0.1", 400, 4}};
  PetscInt  layers, most, its;
  PetscReal divergence;
  PetscBool nonzero;
  Problem   p;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){{200, 120}, .boundary = CAVITY}, &p));
  PetscCall(MatShift(p.A, -2e-3 * PETSC_i));
  for (size_t k = 0; k < COUNT(trials); k++) {
    PetscCall(CreateSolver(p.A, trials[k].options, &ksp));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-6, trials[k].most, trials[k].options));
    PetscCall(LayersOf(ksp, &layers));
    PetscCall(KSPGetIterationNumber(ksp, &its));
    PetscCall(KSPGetTolerances(ksp, NULL, NULL, &divergence, &most));
    PetscCall(KSPGetInitialGuessNonzero(ksp, &nonzero));
    Check(layers == trials[k].layers && its > 8, "%s: %d layers after %d iterations", trials[k].options, (int)layers, (int)its);
    Check(most == 400 && divergence > 1 && !nonzero, "the KSP's settings have changed");
    if (layers == 1) {
      PetscCall(ExpectInView(ksp, "(a solve was slow)"));
      PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 4, "the next solve"));
    } else PetscCall(ExpectInView(ksp, "by a guess that no sweep has borne out"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps the frequency in one matrix. The layers must be those of a fresh plan after a large step, and stay after a small one. */
static PetscErrorCode Frequencies(void)
{
  const PetscReal frequencies[] = {0.25, 1, 1.04};
  PetscInt        layers[COUNT(frequencies)], fresh;
  MeshProblem     first, p;
  KSP             ksp, other;

  PetscFunctionBegin;
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{20, 5}, 9, BRICK, LINEAR}, &first));
  PetscCall(CreateSolver(first.A, "-pc_pstdd_solver frontal -pc_pstdd_memory_limit 0.1", &ksp));
  for (size_t k = 0; k < COUNT(frequencies); k++) {
    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{20, 5}, 9, BRICK, LINEAR, .frequency = frequencies[k]}, &p));
    PetscCall(MatCopy(p.A, first.A, SAME_NONZERO_PATTERN));
    PetscCall(PetscInfo(p.A, "Frequency %d\n", (int)k));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 15, "a frequency"));
    PetscCall(LayersOf(ksp, &layers[k]));
    if (k == 1) {
      PetscCall(CreateSolver(p.A, "-pc_pstdd_memory_limit 0.1", &other));
      PetscCall(KSPSetUp(other));
      PetscCall(LayersOf(other, &fresh));
      PetscCall(KSPDestroy(&other));
      Check(layers[0] == 1 && layers[1] == fresh && fresh > 1, "%d and then %d layers, for %d", (int)layers[0], (int)layers[1], (int)fresh);
    }
    PetscCall(MeshProblemDestroy(&p));
  }
  Check(layers[2] == layers[1], "a small step has changed the layers");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MeshProblemDestroy(&first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the true mass, without any, and with one that lacks its k^2. */
static PetscErrorCode Masses(void)
{
  const MeshSpec specs[] = {{{12, 4}, 9, BRICK, EDGE}, {{12, 4}, 9, BRICK, LINEAR}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(specs); k++) {
    PetscInt    best = 20;
    MeshProblem p;

    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, specs[k], &p));
    for (int kind = 0; kind < 3; kind++) {
      char text[8192];
      KSP  ksp;
      PC   pc;

      PetscCall(CreateSolver(p.A, "-pc_pstdd_layers 4", &ksp));
      PetscCall(KSPGetPC(ksp, &pc));
      if (kind == 2) PetscCall(MatScale(p.M, 1 / PetscSqr(2 * PETSC_PI)));
      if (kind != 1) PetscCall(PCPSTDDSetMassMatrix(pc, p.M));
      PetscCall(SolveAndCheck(ksp, p.b, 1e-6, kind == 1 ? 3 * best : best + kind, "a mass"));
      if (!kind) PetscCall(KSPGetIterationNumber(ksp, &best));
      PetscCall(ViewText(ksp, text, sizeof(text)));
      Check(!strstr(text, "it may lack its k^2") == (kind != 2), "the view is wrong about the mass:\n%s", text);
      PetscCall(KSPDestroy(&ksp));
    }
    PetscCall(MeshProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"trapped", "2", Trapped}, {"frequencies", "13", Frequencies}, {"masses", "2", Masses}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
