/* What PETSc expects of any preconditioner, and this one's own interface. */
#include "zoo.h"

static const Spec lens = {.n = {90, 50}, .stencil = Q1, .lens = PETSC_TRUE};

static PetscErrorCode Run(Spec spec, const char options[], PetscReal tolerance, PetscInt most, const char shown[])
{
  Problem problem;
  KSP     ksp;
  char    text[8192];

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, spec, &problem));
  PetscCall(CreateSolver(problem.A, options, &ksp));
  PetscCall(SolveAndCheck(ksp, problem.b, tolerance, most, options));
  PetscCall(ViewText(ksp, text, sizeof(text)));
  Check(strstr(text, shown), "%s: \"%s\" is missing from the view", options, shown);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KrylovMethods(void)
{
  PetscFunctionBegin;
  PetscCall(Run(lens, "-pc_pstdd_layers 5", 1e-6, 8, "right preconditioning"));
  PetscCall(Run(lens, "-pc_pstdd_layers 5 -ksp_pc_side left -ksp_rtol 1e-8", 1e-6, 10, "left preconditioning"));
  PetscCall(Run(lens, "-pc_pstdd_layers 5 -ksp_type fgmres", 1e-6, 8, "fgmres"));
  PetscCall(Run(lens, "-pc_pstdd_layers 5 -ksp_type bcgs", 1e-6, 5, "bcgs"));
  PetscCall(Run(lens, "-pc_pstdd_layers 5 -ksp_type richardson -ksp_pc_side left -ksp_norm_type unpreconditioned", 1e-6, 12, "richardson"));
  PetscCall(Run((Spec){.n = {90, 50}}, "-pc_pstdd_layers 5 -ksp_type preonly -ksp_pc_side left", 1e-2, 1, "preonly"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Subsolvers(void)
{
  PetscFunctionBegin;
  PetscCall(Run(lens, "", 1e-6, 8, "LDL^T by MUMPS in double precision"));
  PetscCall(Run((Spec){.n = {90, 50}, .boundary = UNSYMMETRIC_PML}, "", 1e-6, 6, "LDL^T by MUMPS")); /* of its weighted rows */
  PetscCall(Run((Spec){.n = {90, 50}, .boundary = UNSYMMETRIC_PML, .dirichlet = IDENTITY_ROWS}, "", 1e-6, 6, "LU by MUMPS"));
  PetscCall(Run(lens, "-pc_pstdd_precision single -ksp_type fgmres -ksp_rtol 1e-11", 1e-11, 14, "MUMPS in single precision"));
  PetscCall(Run(lens, "-pc_pstdd_layers 4 -pc_pstdd_solver frontal", 1e-6, 8, "frontal solver in double precision"));
  PetscCall(Run(lens, "-pc_pstdd_layers 4 -pc_pstdd_groups 3 -pstdd_sub_pc_type lu", 1e-6, 8, "preonly and lu"));
  PetscCall(Run(lens, "-pstdd_sub_pc_factor_mat_solver_type mumps", 1e-6, 8, "preonly and cholesky"));
  PetscCall(Run(lens, "-pstdd_sub_mat_mumps_icntl_35 2 -pstdd_sub_mat_mumps_cntl_7 1e-4", 1e-6, 8, "MUMPS"));
  PetscCall(Run(lens, "-pstdd_sub_mat_mumps_icntl_14 -60", 1e-6, 8, "MUMPS")); /* too little work space at first */
  PetscCall(Run(lens, "-pstdd_sub_ksp_type gmres -pstdd_sub_ksp_rtol 1e-12", 1e-6, 8, "gmres and pstddfactor"));
  /* At k h = 2 the diagonal of the 5-point stencil is zero, up to rounding, and no order of elimination does without pivoting. */
  PetscCall(Run((Spec){.n = {40, 40}, .ppw = PETSC_PI, .boundary = IMPEDANCE}, "-pc_pstdd_layers 1 -pc_pstdd_solver frontal", 1e-6, 1,
                "MUMPS in double precision, with pivoting"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Views(void)
{
  const Spec uniform = {.n = {120, 100}};
  Problem    problem;
  KSP        ksp;
  char       text[2048]; /* a hundred blocks must fit */

  PetscFunctionBegin;
  PetscCall(Run(uniform, "-pc_pstdd_layers 10 -pc_pstdd_groups 1 -pc_pstdd_pml_width 5", 1e-6, 6, "grid: 120 x 100, from the sparsity"));
  PetscCall(Run((Spec){.n = {50, 90}, .conjugate = PETSC_TRUE}, "-pc_pstdd_grid 50,90", 1e-6, 6, "exp(+i omega t) (detected)"));
  PetscCall(Run((Spec){.n = {50, 90}, .conjugate = PETSC_TRUE}, "-pc_pstdd_convention plus", 1e-6, 6, "axis: y, with absorbing zones of 11 and 11 planes"));
  PetscCall(Run((Spec){.n = {122, 40}}, "-pc_pstdd_layers 10 -pc_pstdd_groups 1", 1e-6, 6, "in 3 distinct factors")); /* two ends, and the rest */
  PetscCall(Run((Spec){.n = {80, 40}, .periodic = {PETSC_TRUE}, .ordering = ON_DMDA}, "", 1e-6, 12, "axis: y"));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, uniform, &problem));
  PetscCall(CreateSolver(problem.A, "-pc_pstdd_layers 10 -pc_pstdd_blocks 10", &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(ViewText(ksp, text, sizeof(text)));
  Check(strstr(text, "blocks: 10 along y") && strstr(text, "factor memory") && strstr(text, "groups: ") && strstr(text, "PML: matched") &&
          strstr(text, "Mat Object"),
        "the view is incomplete:\n%s", text);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Setters(void)
{
  PCPSTDDAxis       axis;
  PCPSTDDTransfer   transfer;
  PCPSTDDPMLType    type;
  PCPSTDDConvention convention;
  PCPSTDDSolver     solver;
  PCPSTDDPrecision  precision;
  PetscInt          n[3], layers, blocks[2], width, groups;
  PetscReal         decay;
  Problem           problem;
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &problem));
  PetscCall(CreateSolver(problem.A, "-ksp_type fgmres", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 8, "before the setters"));
  PetscCall(PCPSTDDGetAxis(pc, &axis));
  Check(axis == PC_PSTDD_AXIS_X, "the longest axis is x");
  PetscCall(PCPSTDDSetGrid(pc, 90, 50, 1));
  PetscCall(PCPSTDDSetLayers(pc, 3));
  PetscCall(PCPSTDDSetBlocks(pc, 4, 1));
  PetscCall(PCPSTDDSetAxis(pc, PC_PSTDD_AXIS_Y));
  PetscCall(PCPSTDDSetTransfer(pc, PC_PSTDD_TRANSFER_LAYER));
  PetscCall(PCPSTDDSetPMLType(pc, PC_PSTDD_PML_QUADRATIC));
  PetscCall(PCPSTDDSetPMLWidth(pc, 9));
  PetscCall(PCPSTDDSetPMLDecay(pc, 0.01));
  PetscCall(PCPSTDDSetGroups(pc, 1));
  PetscCall(PCPSTDDSetConvention(pc, PC_PSTDD_CONVENTION_MINUS));
  PetscCall(PCPSTDDSetSolver(pc, PC_PSTDD_SOLVER_FRONTAL));
  PetscCall(PCPSTDDSetPrecision(pc, PC_PSTDD_PRECISION_SINGLE));
  PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 10, "after the setters"));
  PetscCall(PCPSTDDGetGrid(pc, &n[0], &n[1], &n[2]));
  PetscCall(PCPSTDDGetLayers(pc, &layers));
  PetscCall(PCPSTDDGetBlocks(pc, &blocks[0], &blocks[1]));
  PetscCall(PCPSTDDGetAxis(pc, &axis));
  PetscCall(PCPSTDDGetTransfer(pc, &transfer));
  PetscCall(PCPSTDDGetPMLType(pc, &type));
  PetscCall(PCPSTDDGetPMLWidth(pc, &width));
  PetscCall(PCPSTDDGetPMLDecay(pc, &decay));
  PetscCall(PCPSTDDGetGroups(pc, &groups));
  PetscCall(PCPSTDDGetConvention(pc, &convention));
  PetscCall(PCPSTDDGetSolver(pc, &solver));
  PetscCall(PCPSTDDGetPrecision(pc, &precision));
  Check(n[0] == 90 && n[1] == 50 && n[2] == 1 && layers == 3 && blocks[0] == 4 && blocks[1] == 1 && width == 9 && decay == 0.01 && groups == 1,
        "a number was not kept");
  Check(axis == PC_PSTDD_AXIS_Y && transfer == PC_PSTDD_TRANSFER_LAYER && type == PC_PSTDD_PML_QUADRATIC && convention == PC_PSTDD_CONVENTION_MINUS &&
          solver == PC_PSTDD_SOLVER_FRONTAL && precision == PC_PSTDD_PRECISION_SINGLE,
        "a choice was not kept");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values, which change the symmetry and which subproblems are equal, must give what a fresh preconditioner gives. Then a new size. */
static PetscErrorCode NewMatrices(void)
{
  const char *options[] = {"-pc_pstdd_layers 6 -pc_pstdd_pml_width 5", "-pc_pstdd_layers 4 -pc_pstdd_blocks 3 -pc_pstdd_pml_width 5 -pc_pstdd_solver frontal"};
  const Spec  specs[]   = {{.n = {94, 50}, .stencil = Q1},
                           {.n = {94, 50}, .stencil = Q1, .ppw = 8, .lens = PETSC_TRUE},
                           {.n = {94, 50}, .stencil = Q1, .boundary = UNSYMMETRIC_PML},
                           {.n = {94, 50}, .stencil = Q1, .conjugate = PETSC_TRUE}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(options); k++) {
    Problem problem, next;
    KSP     ksp, fresh;
    PC      pc;
    Vec     x, y;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, specs[0], &problem));
    PetscCall(MatCreateVecs(problem.A, &x, &y));
    PetscCall(CreateSolver(problem.A, options[k], &ksp));
    for (size_t s = 0; s < COUNT(specs); s++) {
      PetscReal distance = 1;

      PetscCall(ProblemCreate(PETSC_COMM_WORLD, specs[s], &next));
      PetscCall(MatCopy(next.A, problem.A, SAME_NONZERO_PATTERN));
      PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 10, options[k]));
      PetscCall(KSPGetPC(ksp, &pc));
      PetscCall(PCApply(pc, problem.b, x));
      PetscCall(CreateSolver(next.A, options[k], &fresh));
      PetscCall(KSPGetPC(fresh, &pc));
      PetscCall(PCApply(pc, problem.b, y));
      PetscCall(Distance(x, y, &distance));
      Check(distance < 1e-11, "%s: matrix %zu differs by %g from a fresh set-up", options[k], s, distance);
      PetscCall(KSPDestroy(&fresh));
      PetscCall(ProblemDestroy(&next));
    }
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {41, 77}}, &next));
    PetscCall(KSPReset(ksp));
    PetscCall(KSPSetOperators(ksp, next.A, next.A));
    PetscCall(SolveAndCheck(ksp, next.b, 1e-6, 6, "a new size"));
    PetscCall(ProblemDestroy(&next));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&y));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubKSPs(void)
{
  PetscInt    n, first, total;
  PetscMPIInt rank;
  Problem     problem;
  KSP         ksp, *sub;
  PC          pc, subpc;
  char        text[4096];

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &problem));
  PetscCall(CreateSolver(problem.A, "-pc_pstdd_layers 5", &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCPSTDDGetSubKSP(pc, &n, &first, &sub));
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)sub[0]), &rank));
  total = rank ? 0 : n;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  Check(total == 5 && first + n <= 5, "%d subproblems in all groups", (int)total);
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(KSPGetPC(sub[k], &subpc));
    PetscCall(PCSetType(subpc, PCLU));
    PetscCall(PCFactorSetMatSolverType(subpc, MATSOLVERMUMPS));
  }
  PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 8, "changed sub-KSPs"));
  PetscCall(ViewText(ksp, text, sizeof(text)));
  Check(strstr(text, "preonly and lu"), "the change had no effect");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shell(void)
{
  KSP ksp = NULL;
  PC  pc, inner;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    Problem  problem;
    PetscInt layers;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {60 + 20 * k, 50}}, &problem));
    if (!ksp) {
      PetscCall(CreateSolver(problem.A, "-pc_type shell -pc_pstdd_layers 3", &ksp));
      PetscCall(KSPGetPC(ksp, &pc));
      PetscCall(PCPSTDDAttachToShell(pc, &inner));
    } else {
      PetscCall(KSPReset(ksp));
      PetscCall(KSPSetOperators(ksp, problem.A, problem.A));
    }
    PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 6, "a shell"));
    PetscCall(PCPSTDDGetLayers(inner, &layers));
    Check(layers == 3, "the shell's options were not read");
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two instances at once, on different grids and with different options, as the fields of one system. */
static PetscErrorCode InsideOthers(void)
{
  Problem p, q;
  Mat     A;
  Vec     b;
  IS      fields[2];
  KSP     ksp;
  PC      pc;
  char    text[16384];

  PetscFunctionBegin;
  PetscCall(Run(lens, "-pc_type composite -pc_composite_type multiplicative -pc_composite_pcs pstdd,pstdd -sub_0_pc_pstdd_layers 5 -sub_1_pc_pstdd_axis y",
                1e-6, 5, "axis: y"));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &p));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {40, 70}, .conjugate = PETSC_TRUE}, &q));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){p.A, NULL, NULL, q.A}, &A));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(MatCreateVecs(A, &b, NULL));
  PetscCall(FillNoise(b, 1));
  PetscCall(CreateSolver(A, "-pc_type fieldsplit -fieldsplit_p_pc_type pstdd -fieldsplit_q_pc_type pstdd -fieldsplit_q_pc_pstdd_layers 7", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFieldSplitSetIS(pc, "p", fields[0]));
  PetscCall(PCFieldSplitSetIS(pc, "q", fields[1]));
  PetscCall(SolveAndCheck(ksp, b, 1e-6, 8, "fieldsplit"));
  PetscCall(ViewText(ksp, text, sizeof(text)));
  Check(strstr(text, "grid: 90 x 50") && strstr(text, "layers: 7"), "the fields' options were not read");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemDestroy(&q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix-free fourth-order operator, preconditioned through the 5-point matrix. */
static PetscErrorCode LowOrderPmat(void)
{
  Problem high, low;
  Mat     A;
  KSP     ksp;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {90, 60}, .ppw = 16, .stencil = BOX}, &high));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {90, 60}, .ppw = 16}, &low));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &high.A, &A));
  PetscCall(CreateSolver(A, "", &ksp));
  PetscCall(KSPSetOperators(ksp, A, low.A));
  PetscCall(SolveAndCheck(ksp, high.b, 1e-6, 20, "a low-order Pmat"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&high));
  PetscCall(ProblemDestroy(&low));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random solution has values on the pinned rows too. Only the left-preconditioned residual sees past a penalty. */
static PetscErrorCode DirichletValues(void)
{
  PetscFunctionBegin;
  for (int form = IDENTITY_ROWS; form <= PENALTY; form++) {
    PetscReal error = 1;
    Problem   problem;
    KSP       ksp;
    Vec       x, exact;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {90, 60}, .stencil = Q1, .dirichlet = (Dirichlet)form, .obstacle = PETSC_TRUE}, &problem));
    PetscCall(MatCreateVecs(problem.A, &x, &exact));
    PetscCall(FillNoise(exact, form));
    PetscCall(MatMult(problem.A, exact, problem.b));
    PetscCall(CreateSolver(problem.A, "-pc_pstdd_layers 7 -ksp_pc_side left -ksp_rtol 1e-10 -ksp_max_it 25", &ksp));
    PetscCall(KSPSolve(ksp, problem.b, x));
    PetscCall(Distance(x, exact, &error));
    Check(error < 1e-8, "Dirichlet rows of form %d: the error is %g", form, error);
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&exact));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fewer columns than the ranks of a group, and too few planes to cut. */
static PetscErrorCode TinyGrids(void)
{
  PetscFunctionBegin;
  PetscCall(Run((Spec){.n = {200, 2}, .boundary = IMPEDANCE}, "-pc_pstdd_layers 4 -pc_pstdd_groups 1", 1e-6, 12, "grid: 200 x 2"));
  PetscCall(Run((Spec){.n = {200, 1}, .boundary = CAVITY, .attenuation = PETSC_TRUE}, "-pc_pstdd_layers 4", 1e-6, 12, "grid: 200 x 1"));
  PetscCall(Run((Spec){.n = {3, 3}, .boundary = IMPEDANCE}, "", 1e-6, 1, "layers: 1"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The test runner counts the analyses in the output of -info: four, for the first of three matrices. */
static PetscErrorCode FrequencyLoop(void)
{
  Problem problem;
  KSP     ksp;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &problem));
  PetscCall(CreateSolver(problem.A, "-pc_pstdd_layers 4", &ksp));
  for (PetscInt k = 0; k < 3; k++) {
    PetscCall(MatShift(problem.A, -0.03));
    PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 10, "a shifted matrix"));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"krylov_methods", "2", KrylovMethods},
                        {"subsolvers", "13", Subsolvers},
                        {"views", "13", Views},
                        {"setters", "2", Setters},
                        {"new_matrices", "14", NewMatrices},
                        {"sub_ksps", "13", SubKSPs},
                        {"shell", "2", Shell},
                        {"inside_others", "2", InsideOthers},
                        {"low_order_pmat", "2", LowOrderPmat},
                        {"dirichlet_values", "2", DirichletValues},
                        {"tiny_grids", "14", TinyGrids},
                        {"frequency_loop", "3", FrequencyLoop}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
