/* Writes the data at the receivers. */
#include "cli.h"

static void PrintPoint(FILE *file, const Inputs *inputs, const double point[])
{
  for (PetscInt d = 0; d < inputs->dim; d++) (void)fprintf(file, ",%.15g", inputs->origin[d] + point[d]);
}

static bool WriteCSV(const Settings *settings, const Inputs *inputs, const PetscComplex data[], Error *error)
{
  FILE *file = NULL;

  if (!OutputBegin(settings->data, &file, error)) return false;
  (void)fprintf(file, "frequency,shot,receiver,%s,real,imag\n", inputs->dim == 3 ? "x,y,z" : "x,z");
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    for (int64_t k = 0; k < inputs->nshots * inputs->nreceivers; k++, data++) {
      (void)fprintf(file, "%.10g,%" PRId64 ",%" PRId64, settings->frequencies[f], k / inputs->nreceivers + 1, k % inputs->nreceivers + 1);
      PrintPoint(file, inputs, inputs->receivers + k % inputs->nreceivers * inputs->dim);
      (void)fprintf(file, ",%.17g,%.17g\n", creal(*data), cimag(*data));
    }
  }
  return OutputFinish(settings->data, file, error);
}

/* The shot that a receiver of a list of traces belongs to. */
static int64_t ShotOf(const Inputs *inputs, int64_t receiver)
{
  int64_t lo = 0, hi = inputs->nshots;

  while (hi - lo > 1) *(inputs->heard[(lo + hi) / 2] <= receiver ? &lo : &hi) = (lo + hi) / 2;
  return lo;
}

/* data[frequency][trace] */
static bool WriteTracesCSV(const Settings *settings, const Inputs *inputs, const PetscComplex data[], Error *error)
{
  FILE *file = NULL;

  if (!OutputBegin(settings->data, &file, error)) return false;
  (void)fprintf(file, "frequency,trace,shot,%s,real,imag\n", inputs->dim == 3 ? "sx,sy,sz,gx,gy,gz" : "sx,sz,gx,gz");
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    for (int64_t k = 0; k < inputs->ntraces; k++, data++) {
      const int64_t shot = ShotOf(inputs, inputs->trace[k]);

      if (inputs->trace[k] < 0) continue;
      (void)fprintf(file, "%.10g,%" PRId64 ",%" PRId64, settings->frequencies[f], k + 1, shot + 1);
      PrintPoint(file, inputs, inputs->sources + shot * inputs->dim);
      PrintPoint(file, inputs, inputs->receivers + inputs->trace[k] * inputs->dim);
      (void)fprintf(file, ",%.17g,%.17g\n", creal(*data), cimag(*data));
    }
  }
  return OutputFinish(settings->data, file, error);
}

/* Takes data[frequency][shot][receiver]. Traces go back to the order of their file. */
PetscErrorCode WriteData(const Settings *settings, const Inputs *inputs, const PetscComplex data[])
{
  const bool    text = HasExtension(settings->data, ".csv");
  const int64_t n    = inputs->nreceivers;
  PetscComplex *ordered;
  PetscMPIInt   rank;
  Error         error;
  bool          ok = true;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank && inputs->trace) {
    const int64_t rows = inputs->ntraces;

    PetscCall(PetscCalloc1(settings->nfrequencies * rows, &ordered));
    for (int64_t k = 0; k < settings->nfrequencies * rows; k++)
      if (inputs->trace[k % rows] >= 0) ordered[k] = data[k / rows * n + inputs->trace[k % rows]];
    ok = text ? WriteTracesCSV(settings, inputs, ordered, &error) : NpyWrite(settings->data, 2, (int64_t[]){settings->nfrequencies, rows}, ordered, &error);
    PetscCall(PetscFree(ordered));
  } else if (!rank)
    ok = text ? WriteCSV(settings, inputs, data, &error) : NpyWrite(settings->data, 3, (int64_t[]){settings->nfrequencies, inputs->nshots, n}, data, &error);
  PetscCall(Agree(ok, &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
