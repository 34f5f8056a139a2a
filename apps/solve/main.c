#include "cli.h"

/* If srun does not speak this MPI's way of starting, every task believes that it is the whole job. A farm of serial runs looks the same, so it goes on. */
static PetscErrorCode WarnOfLoneTask(void)
{
  const char *tasks = getenv("SLURM_STEP_NUM_TASKS");
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (size == 1 && tasks && strtol(tasks, NULL, 10) > 1)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                           "warning: srun started %s tasks, but each is an MPI job of its own. Give srun the --mpi that suits your MPI, such as pmix or pmi2\n",
                           tasks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(WarnOfLoneTask());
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
