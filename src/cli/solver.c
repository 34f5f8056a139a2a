/* The solver's defaults: the tuned configuration, as far as the user's options leave room for it. */
#include "cli.h"

PetscErrorCode SolverCreate(KSP *ksp)
{
  char      type[64] = "", *all;
  PetscBool side, flexible, mumps;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(NULL, &all));
  mumps = (PetscBool)(strstr(all, "-pstdd_sub_mat_mumps_") != NULL);
  side  = (PetscBool)(strstr(all, "-ksp_pc_side ") || strstr(all, "-ksp_norm_type "));
  PetscCall(PetscFree(all));
  PetscCall(PetscStrncpy(type, side ? KSPGMRES : KSPFGMRES, sizeof(type)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", type, sizeof(type), NULL));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(KSPSetTolerances(*ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  if (!side && (!strcmp(type, KSPGMRES) || !strcmp(type, KSPBCGS))) PetscCall(KSPSetPCSide(*ksp, PC_RIGHT)); /* so that the tolerance is on the true residual */
  if (!side && !strcmp(type, KSPRICHARDSON)) PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)*ksp, &flexible, KSPFGMRES, KSPFBCGS, KSPGCR, ""));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDD));
  PetscCall(PCPSTDDSetSolver(pc, mumps ? PC_PSTDD_SOLVER_MUMPS : PC_PSTDD_SOLVER_FRONTAL));
  PetscCall(PCPSTDDSetPrecision(pc, flexible ? PC_PSTDD_PRECISION_SINGLE : PC_PSTDD_PRECISION_DOUBLE));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
