/* Ordinary matrices on which a solve could be wrong, or stall, without a word. */
#include "meshes.h"
#include "zoo.h"

#define FOUR     "-pc_pstdd_layers 4"
#define BY_GRAPH " -pc_pstdd_partition graph"

/* -div(a grad u) - mass u, by finite volumes of unit size. Each side lets waves out as an impedance of its own does; zero is rigid. */
typedef struct {
  PetscInt n[2];
  void (*medium)(PetscReal x, PetscReal y, PetscReal a[2], PetscScalar *mass);
  PetscReal impedance[2][2];
} Volumes;

static PetscErrorCode VolumesCreate(Volumes spec, Problem *p)
{
  const PetscInt *n = spec.n;
  PetscInt        lo, hi;

  PetscFunctionBegin;
  *p = (Problem){0};
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n[0] * n[1], n[0] * n[1], 5, NULL, 5, NULL, &p->A));
  PetscCall(MatGetOwnershipRange(p->A, &lo, &hi));
  for (PetscInt r = lo; r < hi; r++) {
    const PetscInt at[2] = {r % n[0], r / n[0]};
    PetscReal      a[2];
    PetscScalar    mass, diagonal;

    spec.medium((PetscReal)at[0], (PetscReal)at[1], a, &mass);
    diagonal = -mass;
    for (int face = 0; face < 4; face++) {
      const int d = face / 2, step = face % 2 ? 1 : -1;

      spec.medium((PetscReal)at[0] + 0.5 * step * !d, (PetscReal)at[1] + 0.5 * step * d, a, &mass);
      if (at[d] + step < 0 || at[d] + step == n[d]) diagonal -= PETSC_i * spec.impedance[d][face % 2] * PetscSqrtScalar(mass * a[d]);
      else {
        diagonal += a[d];
        PetscCall(MatSetValue(p->A, r, r + step * (d ? n[0] : 1), -a[d], INSERT_VALUES));
      }
    }
    PetscCall(MatSetValue(p->A, r, r, diagonal, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(p->A, &p->b, NULL));
  PetscCall(VecSetValue(p->b, n[0] * 12 / 25 + n[0] * (n[1] / 5), 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(p->b));
  PetscCall(VecAssemblyEnd(p->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Uniform(PetscReal x, PetscReal y, PetscReal a[2], PetscScalar *mass)
{
  a[0] = a[1] = 1;
  *mass       = 0.27;
}

static void Coarse(PetscReal x, PetscReal y, PetscReal a[2], PetscScalar *mass)
{
  a[0] = a[1] = 1;
  *mass       = 3.6;
}

/* Silicon in silica, along y. */
static void Guide(PetscReal x, PetscReal y, PetscReal a[2], PetscScalar *mass)
{
  a[0] = a[1] = 1;
  *mass       = 0.0148 * (PetscAbsReal(x - 60) < 8 ? 12.1 : 2.07);
}

/* A patch so stiff that, in single precision, its mass is lost in the rounding. */
static void Pocket(PetscReal x, PetscReal y, PetscReal a[2], PetscScalar *mass)
{
  a[0] = a[1] = PetscAbsReal(x - 12) < 5 && PetscAbsReal(y - 25) < 5 ? 1e9 : 1;
  *mass       = 0.27;
}

/* Spherical coordinates: x is the radius less 10, and y the polar angle in steps of two degrees. */
static void Shell(PetscReal x, PetscReal y, PetscReal a[2], PetscScalar *mass)
{
  const PetscReal step = PETSC_PI / 90, sine = PetscSinReal((y + 0.5) * step);

  a[0]  = PetscSqr(x + 10) * sine;
  a[1]  = sine / (step * step);
  *mass = a[0] * PetscCMPLX(0.044, 4e-5);
}

/* Imposes a value on the side x = 0 by a large diagonal, or a large mass matrix, and makes that the only source. */
static PetscErrorCode AddInlet(Problem *p, const PetscInt n[2], PetscReal large, PetscReal beside)
{
  PetscInt lo, hi;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(p->A, &lo, &hi));
  PetscCall(VecSet(p->b, 0));
  for (PetscInt y = (lo + n[0] - 1) / n[0]; y * n[0] < hi; y++) {
    const PetscInt r = y * n[0], columns[3] = {r - n[0], r, y < n[1] - 1 ? r + n[0] : -1};

    PetscCall(MatSetValues(p->A, 1, &r, 3, columns, (PetscScalar[]){large * beside, large, large * beside}, ADD_VALUES));
    PetscCall(VecSetValue(p->b, r, large * PetscExpReal(-PetscSqr((PetscReal)(2 * y - n[1]) / 16)), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(p->b));
  PetscCall(VecAssemblyEnd(p->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BiCGStab starts from one sweep. From zero, all its later residuals are orthogonal to the first, and rounding decides its iterations. */
static PetscErrorCode Penalty(void)
{
  const Volumes spec      = {{100, 60}, Uniform, {{0, 1}, {1, 1}}};
  const char   *options[] = {FOUR, FOUR TUNED, FOUR BY_GRAPH, FOUR " -ksp_type bcgs -ksp_knoll", FOUR " -ksp_pc_side left", FOUR " -pc_type shell"};

  PetscFunctionBegin;
  for (size_t k = 0; k < 3 * COUNT(options); k++) {
    PetscReal error[2] = {1, 0};
    Problem   p;
    KSP       ksp;
    PC        pc;
    Mat       A;
    Vec       b;

    PetscCall(VolumesCreate(spec, &p));
    PetscCall(AddInlet(&p, spec.n, k % 3 == 1 ? 1e30 : 1e9, k % 3 == 2 ? 0.25 : 0));
    PetscCall(CreateSolver(p.A, options[k / 3], &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    if (strstr(options[k / 3], "shell")) PetscCall(PCPSTDDAttachToShell(pc, NULL));
    PetscCall(ErrorOfSolve(ksp, PETSC_FALSE, p.b, &error[0]));
    if (k < 3) PetscCall(ErrorOfSolve(ksp, PETSC_TRUE, p.b, &error[1]));
    Check(error[0] < 2e-5 && error[1] < 2e-5, "inlet %zu with %s is off by %g, and transposed by %g", k % 3, options[k / 3], error[0], error[1]);
    PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 30, options[k / 3]));
    PetscCall(KSPGetOperators(ksp, &A, NULL));
    PetscCall(KSPGetRhs(ksp, &b));
    Check(A == p.A && b == p.b, "the solver has lost its system");
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailedSubsolve(void)
{
  const char *options[] = {FOUR " -ksp_pc_side left -pstdd_sub_ksp_type gmres", FOUR BY_GRAPH " -ksp_pc_side left -pstdd_sub_ksp_type gmres",
                           FOUR " -ksp_pc_side left -pc_pstdd_blocks 2 -pstdd_sub_ksp_type gmres", FOUR " -ksp_pc_side left", FOUR TUNED};
  Problem     p;
  Vec         bad;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {80, 40}}, &p));
  PetscCall(VecDuplicate(p.b, &bad));
  PetscCall(VecCopy(p.b, bad));
  PetscCall(VecSetValue(bad, 20 * 80 + 70, NAN, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(bad));
  PetscCall(VecAssemblyEnd(bad));
  for (size_t k = 0; k < COUNT(options); k++) {
    KSPConvergedReason reason;
    KSP                ksp;
    char               text[512];

    PetscCall(CreateSolver(p.A, options[k], &ksp));
    PetscCall(SolveAndListen(ksp, bad, &reason, text));
    Check(reason < 0 && strstr(text, "NaN"), "%s: a NaN gave %s and \"%s\"", options[k], KSPConvergedReasons[reason], text);
    PetscCall(SolveAndListen(ksp, p.b, &reason, text));
    Check(reason > 0 && !text[0], "%s: the next solve gave %s and \"%s\"", options[k], KSPConvergedReasons[reason], text);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&bad));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gain(void)
{
  PetscInt plain, its[3];
  Problem  p;

  PetscFunctionBegin;
  for (int k = 0; k < 8; k++) {
    const char *options = k & 4 ? FOUR BY_GRAPH : FOUR;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {100, 70}, .boundary = k & 1 ? IMPEDANCE : PML, .conjugate = (PetscBool)(k >> 1 & 1)}, &p));
    PetscCall(CountIterations(p.A, p.b, options, 20, "no gain", &plain));
    for (int strong = 0; strong < 2; strong++) {
      PetscCall(MatShift(p.A, (k & 2 ? -PETSC_i : PETSC_i) * (strong ? 1e-3 : 1e-8)));
      PetscCall(CountIterations(p.A, p.b, options, plain + 2, "gain", NULL));
    }
    PetscCall(ProblemDestroy(&p));
  }
  for (int k = 0; k < 2; k++) { /* walls that absorb about as much as the medium gives */
    PetscCall(VolumesCreate((Volumes){{70, 50}, Uniform, {{0.1, 0.1}, {0.1, 0.1}}}, &p));
    PetscCall(MatShift(p.A, PETSC_i * (k ? 0.025 : 0.008)));
    PetscCall(CountIterations(p.A, p.b, FOUR " -pc_pstdd_convention minus", 400, "minus", &its[0]));
    PetscCall(CountIterations(p.A, p.b, FOUR " -pc_pstdd_convention plus", 400, "plus", &its[1]));
    PetscCall(CountIterations(p.A, p.b, FOUR, PetscMin(its[0], its[1]), "the better of the two", &its[2]));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the rows of the system: over six decades, by phases, and by a sign and a factor from one row on. M may be NULL. */
static PetscErrorCode TryScalings(Mat A, Mat M, Vec b, const char options[])
{
  PetscInt plain, lo, hi, N;
  Vec      factors;

  PetscFunctionBegin;
  PetscCall(PetscObjectCompose((PetscObject)A, "PCPSTDD_mass", (PetscObject)M));
  PetscCall(CountIterations(A, b, options, 30, options, &plain));
  PetscCall(VecDuplicate(b, &factors));
  PetscCall(VecGetOwnershipRange(b, &lo, &hi));
  PetscCall(VecGetSize(b, &N));
  for (int kind = 0; kind < 4; kind++) {
    KSP ksp;

    for (PetscInt r = lo; r < hi; r++) {
      const PetscReal   x         = (PetscReal)(HashOf((uint64_t)r) % 2001) / 1000 - 1;
      const PetscScalar factor[4] = {PetscPowReal(10, 3 * x), PetscExpComplex(PETSC_i * PETSC_PI * x), r > N / 3 ? -1 : 1, r > N / 3 ? 1e3 : 1};

      PetscCall(VecSetValue(factors, r, factor[kind], INSERT_VALUES));
    }
    PetscCall(VecAssemblyBegin(factors));
    PetscCall(VecAssemblyEnd(factors));
    for (int back = 0; back < 2; back++) {
      PetscCall(MatDiagonalScale(A, factors, NULL));
      if (M) PetscCall(MatDiagonalScale(M, factors, NULL));
      PetscCall(VecPointwiseMult(b, b, factors));
      PetscCall(VecReciprocal(factors));
      if (back) continue;
      PetscCall(CreateSolver(A, options, &ksp));
      PetscCall(SolveAndCheck(ksp, b, 1e-6, plain + (kind || plain < 5 ? 2 : plain), "scaled rows"));
      if (!strstr(options, "single")) PetscCall(CheckTranspose(ksp, "scaled rows"));
      PetscCall(KSPDestroy(&ksp));
    }
  }
  PetscCall(VecDestroy(&factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaledRows(void)
{
  MeshProblem mesh;
  Problem     p;

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {90, 60}, .stencil = k ? Q1 : STAR, .dirichlet = k == 2 ? IDENTITY_ROWS : ELIMINATED}, &p));
    PetscCall(TryScalings(p.A, NULL, p.b, k == 1 ? FOUR TUNED : FOUR));
    PetscCall(ProblemDestroy(&p));
  }
  for (Elements elements = QUADRATIC; elements <= EDGE; elements++) {
    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{9, 3}, elements == EDGE ? 8 : 4, BRICK, elements}, &mesh));
    PetscCall(TryScalings(mesh.A, elements == EDGE ? mesh.M : NULL, mesh.b, "-pc_pstdd_layers 3"));
    PetscCall(MeshProblemDestroy(&mesh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precision(void)
{
  PetscInt its;
  Problem  p;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(VolumesCreate((Volumes){{200, 90}, Shell, {{0, 1}, {0, 0}}}, &p));
  for (int k = 0; k < 2; k++) {
    PetscCall(CountIterations(p.A, p.b, k ? FOUR BY_GRAPH : FOUR, 100, "double", &its));
    PetscCall(CountIterations(p.A, p.b, k ? FOUR BY_GRAPH TUNED : FOUR TUNED, its + 3, "single", NULL));
  }
  PetscCall(ProblemDestroy(&p));
  PetscCall(VolumesCreate((Volumes){{60, 40}, Pocket, {{1, 1}, {1, 1}}}, &p));
  PetscCall(CreateSolver(p.A, "-pc_pstdd_layers 2 -pc_pstdd_axis x -ksp_rtol 1e-4" TUNED, &ksp));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-4, 12, "a pocket"));
  PetscCall(ExpectInView(ksp, "frontal solver in double precision"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Axis(void)
{
  PetscInt across;
  Problem  p;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(VolumesCreate((Volumes){{120, 100}, Guide, {{1, 1}, {1, 1}}}, &p));
  PetscCall(CountIterations(p.A, p.b, FOUR " -pc_pstdd_axis x", 100, "across the guide", &across));
  for (int k = 0; k < 2; k++) { /* 55 layers fit along x only */
    PetscCall(CreateSolver(p.A, k ? "-pc_pstdd_layers 55" : FOUR, &ksp));
    PetscCall(k ? KSPSetUp(ksp) : SolveAndCheck(ksp, p.b, 1e-6, across / 2, "along the guide"));
    PetscCall(ExpectInView(ksp, k ? "axis: x" : "axis: y"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(ProblemDestroy(&p));
  PetscCall(VolumesCreate((Volumes){{2, 600}, Uniform, {{0, 0}, {1, 1}}}, &p));
  PetscCall(CountIterations(p.A, p.b, FOUR " -pc_pstdd_partition grid", 4, "two nodes wide", NULL));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advice(void)
{
  const Volumes room = {{90, 70}, Uniform, {{0.02, 0.02}, {0.02, 0.02}}}, open = {{90, 70}, Uniform, {{1, 1}, {1, 1}}};
  const struct {
    Volumes     spec;
    const char *options, *advice;
  } cases[] = {{room, FOUR " -ksp_gmres_restart 5 -ksp_max_it 12", "ksp_gmres_restart 200"},
               {room, FOUR BY_GRAPH " -ksp_type bcgs -ksp_max_it 30 -ksp_rtol 1e-14", "ksp_gmres_restart 200"},
               {room, FOUR " -ksp_max_it 3", "ksp_max_it"},
               {room, FOUR " -ksp_max_it 3 -pc_pstdd_advice false", NULL},
               {open, FOUR, NULL},
               {open, FOUR " -pc_pstdd_convention plus -ksp_max_it 9", "pc_pstdd_convention minus"},
               {open, FOUR BY_GRAPH " -pc_pstdd_convention plus -ksp_max_it 9", "pc_pstdd_convention minus"},
               {open, "-pc_pstdd_layers 16 -ksp_max_it 3" BY_GRAPH, "thinner than a wavelength"},
               {{{120, 100}, Guide, {{1, 1}, {1, 1}}}, FOUR " -pc_pstdd_axis x -ksp_max_it 4", "pc_pstdd_axis y"},
               {{{90, 70}, Coarse, {{1, 1}, {1, 1}}}, FOUR " -ksp_max_it 3", "points per wavelength"}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(cases); k++) {
    KSPConvergedReason reason;
    Problem            p;
    KSP                ksp;
    char               text[512];

    PetscCall(VolumesCreate(cases[k].spec, &p));
    PetscCall(CreateSolver(p.A, cases[k].options, &ksp));
    PetscCall(SolveAndListen(ksp, p.b, &reason, text));
    Check(cases[k].advice ? strstr(text, cases[k].advice) && !strchr(text, '\n')[1] : !text[0], "%s gave \"%s\"", cases[k].options, text);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"penalty", "2", Penalty},     {"failed_subsolve", "24", FailedSubsolve},
                        {"gain", "2", Gain},           {"scaled_rows", "13", ScaledRows},
                        {"precision", "2", Precision}, {"axis", "13", Axis},
                        {"advice", "2", Advice}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
