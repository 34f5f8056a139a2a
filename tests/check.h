/* What the tests of the plugin share. */
#ifndef PSTDD_TESTS_CHECK_H
#define PSTDD_TESTS_CHECK_H

#include <pstdd.h>
#include "cases.h"

#define TUNED    " -ksp_type fgmres -pc_pstdd_solver frontal -pc_pstdd_precision single"
#define OWN_HALF " -ksp_type pstdd -pc_pstdd_precision half"
#define BY_MUMPS "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100"

extern char LastError[2048];

int            RunCases(int, char **, size_t, const Case[]);
PetscErrorCode CreateSolver(Mat, const char[], KSP *);
PetscErrorCode SolveAndCheck(KSP, Vec, PetscReal, PetscInt, const char[]);
PetscErrorCode Distance(Vec, Vec, PetscReal *);
PetscErrorCode ViewText(KSP, char[], size_t);
PetscErrorCode ExpectInView(KSP, const char[]);
uint64_t       HashOf(uint64_t);
PetscErrorCode FillNoise(Vec, PetscInt);
PetscErrorCode CountIterations(Mat, Vec, const char[], PetscInt, const char[], PetscInt *);
PetscErrorCode RecordError(MPI_Comm, int, const char *, const char *, PetscErrorCode, PetscErrorType, const char *, void *);
PetscErrorCode ErrorOfSolve(KSP, PetscBool, Vec, PetscReal *);
PetscErrorCode CheckAgainstDirect(KSP, Vec, const char[]);
PetscErrorCode CheckTranspose(KSP, const char[]);
PetscErrorCode SolveAndListen(KSP, Vec, KSPConvergedReason *, char[512]);
PetscErrorCode ErrorOfColumns(Mat, PetscBool, Mat, Mat, PetscReal *);
PetscErrorCode NoiseColumns(Mat, PetscInt, PetscInt, Mat *, Mat *);

#endif
