/* The solver's defaults: the tuned configuration, as far as the user's options leave room for it. */
#include "cli.h"

#define FACTORS_SHARE 0.35 /* of the memory */

PetscErrorCode SolverCreate(PetscInt nshots, PCPSTDDPrecision precision, PetscReal bytes, KSP *ksp)
{
  char      type[64] = "", *all;
  PetscBool side, fgmres, flexible, mumps;
  PetscReal rtol = 1e-6;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(NULL, &all));
  mumps  = (PetscBool)(strstr(all, "-pstdd_sub_mat_mumps_") != NULL);
  side   = (PetscBool)(strstr(all, "-ksp_pc_side ") || strstr(all, "-ksp_norm_type "));
  fgmres = (PetscBool)(strstr(all, "-ksp_gmres_") || strstr(all, "-ksp_fgmres_") || (strstr(all, "-pc_type ") && !strstr(all, "-pc_type pstdd ")));
  PetscCall(PetscFree(all));
  PetscCall(PetscStrncpy(type, side ? KSPGMRES : (fgmres ? KSPFGMRES : KSPPSTDD), sizeof(type)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", type, sizeof(type), NULL));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ksp_rtol", &rtol, NULL)); /* which preonly would not read, and its solutions are held to */
  PetscCall(KSPSetTolerances(*ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  if (!side && (!strcmp(type, KSPGMRES) || !strcmp(type, KSPBCGS))) PetscCall(KSPSetPCSide(*ksp, PC_RIGHT)); /* so that the tolerance is on the true residual */
  if (!side && !strcmp(type, KSPRICHARDSON)) PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)*ksp, &flexible, KSPPSTDD, KSPFGMRES, KSPFBCGS, KSPGCR, ""));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDD));
  PetscCall(PCPSTDDSetSolver(pc, mumps ? PC_PSTDD_SOLVER_MUMPS : PC_PSTDD_SOLVER_FRONTAL));
  PetscCall(PCPSTDDSetPrecision(pc, flexible ? precision : PC_PSTDD_PRECISION_DOUBLE));
  if (!strcmp(type, KSPPSTDD)) PetscCall(PCPSTDDSetExpectedSolves(pc, nshots));
  if (bytes > 0) PetscCall(PCPSTDDSetMemoryLimit(pc, FACTORS_SHARE * bytes / 1e6));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
