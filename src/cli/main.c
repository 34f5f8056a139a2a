#include "cli.h"

static PetscErrorCode Run(void)
{
  Settings  settings;
  Inputs    inputs;
  PetscBool help;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(PCPSTDDRegister());
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  if (help) { /* setting a solver up lists its options */
    PetscCall(SolverCreate(&ksp));
    PetscCall(KSPDestroy(&ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SettingsRead(&settings));
  PetscCall(InputsOpen(&settings, &inputs));
  PetscCall(PositionsRead(&settings, &inputs));
  PetscCall(OutputsCheck(&settings, &inputs));
  PetscCall(InputsScan(&inputs));
  PetscCall(SurveyRun(&settings, &inputs));
  PetscCall(InputsClose(&inputs));
  PetscCall(PetscFree(settings.frequencies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, Help));
  PetscCall(ErrorsInstall());
  PetscCall(Run());
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return 0;
}
