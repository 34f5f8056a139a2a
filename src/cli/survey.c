/* The loop over frequencies, with one set-up each, and over the shots. */
#include "cli.h"
#include "measure.h"

typedef struct {
  const Settings *settings;
  const Inputs   *inputs;
  Progress        progress;
  PetscLogDouble  setup, solve;

  PetscInt index; /* of the frequency, to which the rest belongs */
  Mesh    *mesh;
  Mat      A, filter;
  KSP      ksp;
  Vec      b, x;
} Survey;

static PetscLogDouble Unknowns(const Mesh *mesh)
{
  return (PetscLogDouble)mesh->size[0] * (PetscLogDouble)mesh->size[1] * (PetscLogDouble)mesh->size[2];
}

static PetscErrorCode Describe(const Survey *survey, PetscReal frequency)
{
  const Mesh     *mesh = survey->mesh;
  const PetscReal h = PetscMax(PetscMax(mesh->h[0], mesh->h[1]), mesh->h[2]), ppw = survey->inputs->property[VELOCITY].min / frequency / h;
  const PetscReal needed = mesh->scheme == SCHEME_COMPACT ? 4 : 10;

  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.10g Hz: %.1f points per wavelength, scheme %s, %.0f unknowns with the PML\n", frequency, ppw,
                        SchemeNames[mesh->scheme], Unknowns(mesh)));
  for (PetscInt d = 0; d < mesh->dim && survey->settings->ppw > 0; d++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %c resampled to %" PetscInt_FMT " nodes, spacing %.10g\n", d == mesh->dim - 1 ? 'z' : "xy"[d], mesh -> n[d],
                          mesh -> h[d]));
  if (ppw < needed * (1 - 1e-9))
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                           "warning: the grid is too coarse for %.10g Hz: the %s scheme needs at least %.0f points per wavelength. Resample with -ppw\n",
                           frequency, SchemeNames[mesh->scheme], needed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Survey *survey)
{
  const PetscReal frequency = survey->settings->frequencies[survey->index], omega = 2 * PETSC_PI * frequency;
  const Medium   *medium = &survey->inputs->medium;
  PetscLogDouble  clock = 0, assembly = 0, setup = 0, bytes = 0;
  PetscBool       pstdd;
  Mat             shifted = NULL;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(ProgressClear(&survey->progress));
  PetscCall(Describe(survey, frequency));
  PetscCall(SolverCreate(&survey->ksp));
  PetscCall(PlanOneLayer(survey->settings, survey->inputs, survey->mesh, frequency, survey->ksp));
  PetscCall(ProgressShow(&survey->progress, "setting up", PETSC_FALSE));
  PetscCall(Lap(&clock, NULL));
  PetscCall(MeshSetUp(PETSC_COMM_WORLD, survey->mesh));
  PetscCall(MeshAssemble(survey->mesh, medium, omega, 0, &survey->A));
  if (survey->settings->shift > 0) PetscCall(MeshAssemble(survey->mesh, medium, omega, survey->settings->shift, &shifted));
  PetscCall(MeshCreateAmplitudeFilter(survey->mesh, medium, omega, &survey->filter));
  PetscCall(MatCreateVecs(survey->A, &survey->x, &survey->b));
  PetscCall(Lap(&clock, &assembly));
  PetscCall(KSPSetOperators(survey->ksp, survey->A, shifted ? shifted : survey->A));
  PetscCall(MatDestroy(&shifted));
  PetscCall(KSPSetUp(survey->ksp));
  PetscCall(KSPSetUpOnBlocks(survey->ksp));
  PetscCall(Lap(&clock, &setup));
  PetscCall(ProgressClear(&survey->progress));
  PetscCall(CheckOptionsUsed(survey->ksp));
  PetscCall(KSPGetPC(survey->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &pstdd));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  assembly %.3f s, set-up %.3f s", assembly, setup));
  if (pstdd) {
    PetscCall(PCPSTDDGetFactorMemory(pc, &bytes));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, ", factors %.1f MB", bytes / 1e6));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  survey->setup += setup;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TearDown(Survey *survey)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&survey->ksp));
  PetscCall(MatDestroy(&survey->A));
  PetscCall(MatDestroy(&survey->filter));
  PetscCall(VecDestroy(&survey->b));
  PetscCall(VecDestroy(&survey->x));
  PetscCall(MeshDestroy(survey->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for one source, and leaves the wavefield in x. */
static PetscErrorCode Solve(Survey *survey, PetscInt shot)
{
  PetscLogDouble     clock = 0, seconds = 0;
  PetscReal          residual, rtol, atol, norm;
  PetscInt           iterations;
  PetscBool          direct;
  KSPConvergedReason reason;
  const char        *why;

  PetscFunctionBegin;
  PetscCall(MeshPointSource(survey->mesh, &survey->inputs->medium, survey->inputs->sources + shot * survey->mesh->dim, survey->filter ? survey->x : survey->b));
  if (survey->filter) PetscCall(MatMultTranspose(survey->filter, survey->x, survey->b));
  PetscCall(VecZeroEntries(survey->x));
  PetscCall(Lap(&clock, NULL));
  PetscCall(KSPSolve(survey->ksp, survey->b, survey->x));
  PetscCall(Lap(&clock, &seconds));
  survey->solve += seconds;
  PetscCall(TrueResidual(survey->A, survey->b, survey->x, &residual));
  PetscCall(KSPGetIterationNumber(survey->ksp, &iterations));
  PetscCall(ProgressClear(&survey->progress));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  shot %" PetscInt_FMT ": %" PetscInt_FMT " iterations, true residual %.2e, solve %.3f s\n", shot + 1, iterations,
                        residual, seconds));

  PetscCall(KSPGetConvergedReason(survey->ksp, &reason));
  PetscCall(KSPGetConvergedReasonString(survey->ksp, &why));
  Require(reason != KSP_DIVERGED_PC_FAILED, "the solve did not converge, because the preconditioner failed; -ksp_error_if_not_converged tells where");
  Require(
    reason > 0 && isfinite(residual), "the solve did not converge (%s). %s", why,
    IsSubwavelength(survey->inputs, survey->settings->frequencies[survey->index])
      ? "Layers do not suit a model of high contrast that is shorter than its longest wave. Coarsen it with -ppw 10, and factor it whole with -pc_pstdd_layers 1"
      : "Try -ksp_gmres_restart 200 with a higher -ksp_max_it, fewer -pc_pstdd_layers or another -pc_pstdd_axis");
  /* A preconditioned residual may be off by a modest factor; preonly promises none. */
  PetscCall(KSPGetTolerances(survey->ksp, &rtol, &atol, NULL, NULL));
  PetscCall(VecNorm(survey->b, NORM_2, &norm));
  PetscCall(PetscObjectTypeCompare((PetscObject)survey->ksp, KSPPREONLY, &direct));
  Require(direct || residual <= 1e3 * PetscMax(PetscMax(rtol, atol / norm), 1e-14),
          "the solve did not converge: it stopped with %s, but the true residual is %.2e. Use -ksp_type fgmres", why, residual);
  if (survey->filter) {
    PetscCall(MatMult(survey->filter, survey->x, survey->b));
    PetscCall(VecCopy(survey->b, survey->x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CountPending(const Inputs *inputs, const PetscBool finished[])
{
  PetscInt count = 0;

  for (PetscInt shot = 0; shot < inputs->nsources; shot++) count += !finished[shot];
  return count;
}

/* data has room for all receivers of all shots. */
static PetscErrorCode RunFrequency(Survey *survey, const PetscBool finished[], PetscScalar data[])
{
  const Settings *settings = survey->settings;
  const Inputs   *inputs   = survey->inputs;
  char            text[PETSC_MAX_PATH_LEN];
  PetscInt        pending = CountPending(inputs, finished);

  PetscFunctionBegin;
  if (!pending) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetUp(survey));
  for (PetscInt shot = 0; shot < inputs->nsources; shot++) {
    if (finished[shot]) continue;
    PetscCall(PetscSNPrintf(text, sizeof(text), "frequency %" PetscInt_FMT " of %" PetscInt_FMT ", shot %" PetscInt_FMT " of %" PRId64, survey->index + 1,
                            settings->nfrequencies, shot + 1, inputs->nsources));
    PetscCall(ProgressShow(&survey->progress, text, PETSC_TRUE));
    PetscCall(Solve(survey, shot));
    PetscCall(MeshInterpolate(survey->mesh, &inputs->medium, survey->x, (PetscInt)inputs->nreceivers, inputs->receivers, data + shot * inputs->nreceivers));
    if (settings->output) {
      ShotFileName(settings, inputs, settings->output, survey->index, shot, text);
      PetscCall(WriteField(survey->mesh, inputs->origin, survey->x, text));
    }
    if (settings->picture) {
      ShotFileName(settings, inputs, settings->picture, survey->index, shot, text);
      PetscCall(WritePicture(survey->mesh, inputs, survey->x, settings->frequencies[survey->index], inputs->sources + shot * inputs->dim, text));
    }
    PetscCall(JournalSave(settings, inputs, survey->index, shot, (PetscBool) !--pending, data));
    survey->progress.done += Unknowns(survey->mesh);
  }
  PetscCall(TearDown(survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyRun(const Settings *settings, const Inputs *inputs)
{
  const size_t   stride = (size_t)inputs->nsources * inputs->nreceivers;
  Survey         survey = {.settings = settings, .inputs = inputs};
  PetscLogDouble work = 0, memory = 0;
  PetscScalar   *data;
  PetscBool     *finished;
  Mesh          *meshes;

  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "survey: %" PRId64 " source%s, %" PRId64 " receiver%s\n", inputs->nsources, inputs->nsources == 1 ? "" : "s",
                        inputs->nreceivers, inputs->nreceivers == 1 ? "" : "s"));
  PetscCall(PetscMalloc3(stride * settings->nfrequencies + 1, &data, settings->nfrequencies * inputs->nsources, &finished, settings->nfrequencies, &meshes));
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    PetscCall(PlanMesh(settings, inputs, settings->frequencies[f], &meshes[f]));
    PetscCall(JournalLoad(settings, inputs, f, data + f * stride, finished + f * inputs->nsources));
    work += Unknowns(&meshes[f]) * (PetscLogDouble)CountPending(inputs, finished + f * inputs->nsources);
  }
  PetscCall(ProgressStart(work, &survey.progress));
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    survey.index = f;
    survey.mesh  = &meshes[f];
    PetscCall(RunFrequency(&survey, finished + f * inputs->nsources, data + f * stride));
  }
  if (settings->data) PetscCall(WriteData(settings, inputs, data));
  PetscCall(JournalRemove(settings, inputs));
  PetscCall(PetscFree3(data, finished, meshes));
  PetscCall(PeakMemory(&memory));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "total: set-up %.3f s, solve %.3f s, peak memory %.1f MB\n", survey.setup, survey.solve, memory / 1e6));
  PetscFunctionReturn(PETSC_SUCCESS);
}
