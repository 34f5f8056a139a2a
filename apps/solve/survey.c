/* The loop over frequencies, and over the shots. */
#include "../measure/measure.h"
#include "shots.h"

typedef struct {
  const Settings *settings;
  const Inputs   *inputs;
  Progress        progress;
  PetscLogDouble  setup, solve;

  PetscInt index; /* of the frequency, to which the rest belongs */
  Mesh    *mesh;
  Shots    shots;
  Entries  entries;
  KSP      kept; /* the last frequency's solver, if it may serve this one */
} Survey;

/* The solves of one frequency: for the survey's sources or, by reciprocity, for its receivers. */
typedef struct {
  const Inputs *inputs; /* with the two swapped, in that case */
  const char   *noun;
  PetscBool    *finished;
  PetscComplex *data; /* all receivers of all shots, on the first rank */
  PetscInt      pending;
} Task;

/* Only the first rank keeps data, since it alone writes them. */
static size_t ValuesOfFrequency(const Inputs *inputs)
{
  PetscMPIInt rank = 0;

  (void)MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank ? 0 : (size_t)FirstValue(inputs, inputs->nshots);
}

static PetscErrorCode Describe(const Survey *survey, PetscReal frequency)
{
  const Mesh     *mesh   = survey->mesh;
  const PetscReal h      = PetscMax(PetscMax(mesh->h[0], mesh->h[1]), mesh->h[2]),
                  ppw    = survey->inputs->property[VELOCITY].min / FrequencyToResolve(survey->settings, frequency) / h;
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

static PetscErrorCode SetUp(Survey *survey, PetscInt nshots)
{
  const PetscReal frequency = survey->settings->frequencies[survey->index], omega = 2 * PETSC_PI * frequency;
  const Medium   *medium = &survey->inputs->medium;
  PetscLogDouble  clock = 0, assembly = 0, setup = 0, bytes = 0;
  PetscBool       pstdd;
  Mat             A, shifted = NULL;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(ProgressClear(&survey->progress));
  PetscCall(Describe(survey, frequency));
  survey->shots.ksp = survey->kept;
  survey->kept      = NULL;
  if (!survey->shots.ksp) {
    PetscCall(SolverCreate(nshots, PlanPrecision(survey->settings, survey->mesh, nshots), survey->settings->memory.total, &survey->shots.ksp));
    PetscCall(WarnOfSize(survey->settings, survey->inputs, survey->mesh, survey->shots.ksp));
  }
  PetscCall(PlanOneLayer(survey->settings, survey->inputs, survey->mesh, frequency, survey->shots.ksp));
  PetscCall(ProgressShow(&survey->progress, "setting up", PETSC_FALSE));
  PetscCall(Lap(&clock, NULL));
  PetscCall(MeshSetUp(PETSC_COMM_WORLD, survey->mesh));
  PetscCall(MeshAssemble(survey->mesh, medium, omega, 0, &A));
  if (survey->settings->shift > 0) PetscCall(MeshAssemble(survey->mesh, medium, omega, survey->settings->shift, &shifted));
  PetscCall(MeshCreateAmplitudeFilter(survey->mesh, medium, omega, &survey->shots.filter));
  PetscCall(MatCreateVecs(A, &survey->shots.field, NULL));
  survey->shots.omega = PetscCMPLX(omega, medium->damping);
  PetscCall(Lap(&clock, &assembly));
  PetscCall(KSPSetOperators(survey->shots.ksp, A, shifted ? shifted : A));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&shifted));
  PetscCall(KSPSetUp(survey->shots.ksp));
  PetscCall(KSPSetUpOnBlocks(survey->shots.ksp));
  PetscCall(Lap(&clock, &setup));
  PetscCall(ProgressClear(&survey->progress));
  PetscCall(CheckOptionsUsed(survey->shots.ksp));
  PetscCall(KSPGetPC(survey->shots.ksp, &pc));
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

static PetscErrorCode RecordShot(Survey *survey, Task *task, PetscInt shot)
{
  const Settings *settings = survey->settings;
  const Inputs   *inputs   = task->inputs;
  Vec             field    = survey->shots.field;
  char            name[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(MeshInterpolate(survey->mesh, &inputs->medium, field, (PetscInt)CountReceivers(inputs, shot), ReceiversOf(inputs, shot),
                            task->data + (ValuesOfFrequency(inputs) ? FirstValue(inputs, shot) : 0)));
  if (settings->output) {
    ShotFileName(settings, inputs, settings->output, survey->index, shot, name);
    PetscCall(WriteField(survey->mesh, inputs->origin, field, name));
  }
  if (settings->picture) {
    ShotFileName(settings, inputs, settings->picture, survey->index, shot, name);
    PetscCall(WritePicture(settings, survey->mesh, inputs, field, settings->frequencies[survey->index], shot, name));
  }
  if (--task->pending) PetscCall(JournalSaveShot(&survey->entries, inputs, shot, task->data));
  else PetscCall(JournalSaveFrequency(&survey->entries, inputs, task->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Survey *survey, const Task *task, PetscInt shot)
{
  char text[128];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(text, sizeof(text), "frequency %" PetscInt_FMT " of %" PetscInt_FMT ", %s %" PetscInt_FMT " of %" PRId64, survey->index + 1,
                          survey->settings->nfrequencies, task->noun, shot + 1, task->inputs->nshots));
  PetscCall(ProgressShow(&survey->progress, text, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `following` is the number of shots at the next frequency. */
static PetscErrorCode RunFrequency(Survey *survey, Task *task, PetscInt following)
{
  const Settings *settings      = survey->settings;
  const PetscBool subwavelength = IsSubwavelength(survey->inputs, settings->frequencies[survey->index]);
  const PetscBool keeps         = (PetscBool)(following == task->pending && IsNearNext(settings, survey->inputs, survey->index));
  PetscInt        together, *which;
  char            text[128];

  PetscFunctionBegin;
  if (!task->pending) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JournalLocate(settings, task->inputs, survey->index, &survey->entries));
  PetscCall(SetUp(survey, task->pending));
  if (task->inputs != survey->inputs) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  there are fewer receivers than shots, so the two change places\n"));
  PetscCall(ShotsTogether(settings, survey->shots.ksp, &together));
  PetscCall(PetscMalloc1(PetscMin(together, task->pending), &which));
  for (PetscInt next = 0, n = 0; task->pending; n = 0) {
    for (; n < PetscMin(together, task->pending); next++)
      if (!task->finished[next]) which[n++] = next;
    PetscCall(Announce(survey, task, which[0]));
    PetscCall(ShotsSolve(&survey->shots, survey->mesh, task->inputs, n, which));
    survey->solve += survey->shots.seconds;
    survey->progress.done += (PetscLogDouble)n * Unknowns(survey->mesh);
    for (PetscInt k = 0; k < n; k++) {
      if (k) PetscCall(Announce(survey, task, which[k]));
      PetscCall(ProgressClear(&survey->progress));
      PetscCall(PetscSNPrintf(text, sizeof(text), "%s %" PetscInt_FMT, task->noun, which[k] + 1));
      PetscCall(ShotsTake(&survey->shots, k, text, subwavelength));
      PetscCall(RecordShot(survey, task, which[k]));
    }
  }
  PetscCall(PetscFree(which));
  if (keeps) survey->kept = survey->shots.ksp;
  PetscCall(PetscObjectReference((PetscObject)survey->kept));
  PetscCall(ShotsDestroy(&survey->shots));
  PetscCall(MeshDestroy(survey->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes up what an earlier run finished. */
static PetscErrorCode TaskCreate(const Settings *settings, const Inputs *inputs, const char noun[], PetscInt f, PetscComplex data[], Task *task)
{
  PetscFunctionBegin;
  *task = (Task){.inputs = inputs, .noun = noun, .data = data};
  PetscCall(PetscMalloc1(inputs->nshots, &task->finished));
  PetscCall(JournalLoad(settings, inputs, f, data, task->finished));
  for (PetscInt shot = 0; shot < inputs->nshots; shot++) task->pending += !task->finished[shot];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator is symmetric, so where only data are wanted, and all receivers hear each of the points, the two may change places. */
static bool MaySwap(const Settings *settings, const Inputs *inputs)
{
  return settings->data && !settings->output && !settings->picture && !inputs->fired && !inputs->heard;
}

/* Such a task has data of its own. */
static PetscErrorCode SwapIfCheaper(const Settings *settings, const Inputs *swapped, PetscInt f, Task *task)
{
  PetscComplex *data;

  PetscFunctionBegin;
  if (!settings->reciprocity || !MaySwap(settings, swapped) || swapped->nshots >= task->pending) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(task->finished));
  PetscCall(PetscCalloc1(ValuesOfFrequency(swapped) + 1, &data));
  PetscCall(TaskCreate(settings, swapped, "receiver", f, data, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaskFinish(Task *task, PetscComplex data[])
{
  const int64_t nreceivers = task->inputs->nshots, nshots = task->inputs->nreceivers;

  PetscFunctionBegin;
  PetscCall(PetscFree(task->finished));
  if (task->data == data) PetscFunctionReturn(PETSC_SUCCESS);
  for (int64_t k = 0; k < (int64_t)ValuesOfFrequency(task->inputs); k++) data[k] = task->data[k % nreceivers * nshots + k / nreceivers];
  PetscCall(PetscFree(task->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeSurvey(const Inputs *inputs)
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "survey: %" PRId64 " %s%s, %" PRId64 " %s%s\n", inputs->nshots, inputs->fired ? "array" : "source",
                        inputs->nshots == 1 ? "" : "s", inputs->nreceivers, inputs->heard ? "trace" : "receiver", inputs->nreceivers == 1 ? "" : "s"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyRun(const Settings *settings, const Inputs *inputs)
{
  const size_t   stride  = ValuesOfFrequency(inputs);
  Survey         survey  = {.settings = settings, .inputs = inputs};
  Inputs         swapped = *inputs;
  PetscLogDouble work = 0, memory = 0, largest = 0;
  PetscInt       coarsest = 0;
  PetscComplex  *data;
  Task          *tasks;
  Mesh          *meshes;

  PetscFunctionBegin;
  PetscCall(DescribeSurvey(inputs));
  swapped.nshots     = inputs->nreceivers;
  swapped.nreceivers = inputs->nshots;
  swapped.sources    = inputs->receivers;
  swapped.receivers  = inputs->sources;
  PetscCall(PetscMalloc3(stride * settings->nfrequencies + 1, &data, settings->nfrequencies, &tasks, settings->nfrequencies, &meshes));
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    PetscCall(PlanMesh(settings, inputs, settings->frequencies[f], &meshes[f]));
    PetscCall(TaskCreate(settings, inputs, "shot", f, data + f * stride, &tasks[f]));
    PetscCall(SwapIfCheaper(settings, &swapped, f, &tasks[f]));
    if (Unknowns(&meshes[f]) < Unknowns(&meshes[coarsest])) coarsest = f;
    work += Unknowns(&meshes[f]) * (PetscLogDouble)tasks[f].pending;
  }
  PetscCall(WarnOfReceivers(settings, inputs, &meshes[coarsest]));
  PetscCall(ProgressStart(work, &survey.progress));
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    survey.index = f;
    survey.mesh  = &meshes[f];
    PetscCall(RunFrequency(&survey, &tasks[f], f + 1 < settings->nfrequencies ? tasks[f + 1].pending : -1));
    PetscCall(TaskFinish(&tasks[f], data + f * stride));
  }
  if (settings->data) PetscCall(WriteData(settings, inputs, data));
  if (MaySwap(settings, inputs)) PetscCall(JournalRemove(settings, &swapped));
  PetscCall(JournalRemove(settings, inputs));
  PetscCall(PetscFree3(data, tasks, meshes));
  PetscCall(PeakMemory(MPI_SUM, &memory));
  PetscCall(PeakMemory(MPI_MAX, &largest));
  if (largest < memory) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "most memory on one rank: %.1f MB\n", largest / 1e6));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "total: set-up %.3f s, solve %.3f s, peak memory %.1f MB\n", survey.setup, survey.solve, memory / 1e6));
  PetscFunctionReturn(PETSC_SUCCESS);
}
