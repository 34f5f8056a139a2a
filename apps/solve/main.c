#include "cli.h"

static PetscErrorCode Run(void)
{
  Settings  settings;
  Inputs    inputs;
  PetscBool help, version;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(PCPSTDDRegister());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-version", &version));
  if (version) PetscCall(PrintVersion());
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  if (help) { /* setting a solver up lists its options */
    PetscCall(SolverCreate(1, PC_PSTDD_PRECISION_SINGLE, 0, &ksp));
    PetscCall(KSPDestroy(&ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SettingsRead(&settings));
  PetscCall(InputsOpen(&settings, &inputs));
  PetscCall(InputsScan(&settings, &inputs));
  PetscCall(PositionsRead(&settings, &inputs));
  PetscCall(OutputsCheck(&settings, &inputs));
  PetscCall(SurveyRun(&settings, &inputs));
  OutputRelease();
  PetscCall(InputsClose(&inputs));
  PetscCall(SettingsFree(&settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool answered;

  if (AnswerQuestions(argc, argv, &answered)) return EXIT_FAILURE;
  if (answered) return 0;
  PetscCall(PetscInitialize(&argc, &argv, NULL, Help));
  PetscCall(ErrorsInstall());
  PetscCall(Run());
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return 0;
}
