/*
  A point-like source on a Gmsh mesh of triangles or tetrahedra, by PetscFE of any order, with an impedance on the whole boundary.

    mpiexec -n 2 ./plex -dm_plex_filename mesh.msh -petscspace_degree 2 -wavelength 1 -source 0,0 -dll_append libpstdd.so -pc_type pstdd

  No line of it knows of the preconditioner. -view_field vtk:u.vtu writes the solution for ParaView.
*/
#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>

/* The arguments of PETSc's pointwise functions, in three parts. */
#define FIELDS                                                                                                                                                 \
  PetscInt dim, PetscInt Nf, PetscInt NfAux, const PetscInt uOff[], const PetscInt uOff_x[], const PetscScalar u[], const PetscScalar u_t[],                   \
    const PetscScalar u_x[], const PetscInt aOff[], const PetscInt aOff_x[], const PetscScalar a[], const PetscScalar a_t[], const PetscScalar a_x[],          \
    PetscReal t
#define CONSTANTS PetscInt nconstants, const PetscScalar constants[]

enum { WAVENUMBER, SOURCE, NCONSTANTS = SOURCE + 3 };

static void Load(FIELDS, const PetscReal x[], CONSTANTS, PetscScalar f[])
{
  PetscScalar distance = 0;

  for (PetscInt d = 0; d < dim; d++) distance += PetscSqr(constants[WAVENUMBER] * (x[d] - constants[SOURCE + d]));
  f[0] = PetscExpScalar(-distance / 4);
}

static void Mass(FIELDS, PetscReal shift, const PetscReal x[], CONSTANTS, PetscScalar g[])
{
  g[0] = -PetscSqr(constants[WAVENUMBER]);
}

static void Stiffness(FIELDS, PetscReal shift, const PetscReal x[], CONSTANTS, PetscScalar g[])
{
  for (PetscInt d = 0; d < dim; d++) g[d * dim + d] = 1;
}

static void Impedance(FIELDS, PetscReal shift, const PetscReal x[], const PetscReal n[], CONSTANTS, PetscScalar g[])
{
  g[0] = -PETSC_i * constants[WAVENUMBER];
}

static PetscErrorCode Discretise(DM dm)
{
  PetscReal     wavelength = 1, source[3] = {0, 0, 0};
  PetscInt      dim, count = 3, marked = 1, boundary;
  PetscFE       fe;
  PetscDS       ds;
  PetscWeakForm form;
  DMLabel       label;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-wavelength", &wavelength, NULL));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-source", source, &count, NULL));
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMGetLabel(dm, "walls", &label));
  PetscCall(PetscFECreateDefault(PETSC_COMM_SELF, dim, 1, PETSC_TRUE, NULL, PETSC_DETERMINE, &fe));
  PetscCall(DMSetField(dm, 0, NULL, (PetscObject)fe));
  PetscCall(PetscFEDestroy(&fe));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &ds));
  PetscCall(PetscDSSetConstants(ds, NCONSTANTS, (PetscScalar[]){2 * PETSC_PI / wavelength, source[0], source[1], source[2]}));
  PetscCall(PetscDSSetResidual(ds, 0, Load, NULL));
  PetscCall(PetscDSSetJacobian(ds, 0, 0, Mass, NULL, NULL, Stiffness));
  PetscCall(DMAddBoundary(dm, DM_BC_NATURAL, "impedance", label, 1, &marked, 0, 0, NULL, NULL, NULL, NULL, &boundary));
  PetscCall(PetscDSGetBoundary(ds, boundary, &form, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(PetscWeakFormSetIndexBdJacobian(form, label, marked, 0, 0, 0, 0, Impedance, 0, NULL, 0, NULL, 0, NULL));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscBool hasorder, haspartitioner;
  PetscReal residual, norm;
  PetscInt  iterations;
  DM        dm;
  SNES      snes;
  KSP       ksp;
  Mat       A;
  Vec       b, x, r;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-petscspace_degree", &hasorder));
  if (!hasorder) PetscCall(PetscOptionsSetValue(NULL, "-petscspace_degree", "2"));
  /* Debian's PETSc with 64-bit indices hands them to a PT-Scotch that has 32-bit ones, and crashes. */
  PetscCall(PetscOptionsHasName(NULL, NULL, "-petscpartitioner_type", &haspartitioner));
  if (!haspartitioner && sizeof(PetscInt) == 8) PetscCall(PetscOptionsSetValue(NULL, "-petscpartitioner_type", "simple"));
  PetscCall(PetscOptionsSetValue(NULL, "-dm_plex_boundary_label", "walls"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetType(dm, DMPLEX));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(Discretise(dm));

  /* A SNES serves only to assemble: the matrix is its Jacobian, and the load its residual. */
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, dm));
#if PETSC_VERSION_LT(3, 21, 0)
  PetscCall(DMPlexSetSNESLocalFEM(dm, NULL, NULL, NULL));
#else
  PetscCall(DMPlexSetSNESLocalFEM(dm, PETSC_FALSE, NULL));
#endif
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(DMCreateGlobalVector(dm, &x));
  PetscCall(VecDuplicate(x, &b));
  PetscCall(VecDuplicate(x, &r));
  PetscCall(SNESComputeFunction(snes, x, b));
  PetscCall(SNESComputeJacobian(snes, x, A, A));
  PetscCall(SNESDestroy(&snes));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, residual %.1e\n", iterations, (double)(residual / norm)));
  PetscCall(VecViewFromOptions(x, NULL, "-view_field"));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
