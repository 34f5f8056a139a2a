/* The names of the output files, their check before the solve, and the receiver data. */
#include <inttypes.h>
#include <sys/stat.h>
#include "cli.h"

#define DIFFERENT "-data and -output need different files"

/* field.npy becomes field_12.5Hz_shot0003.npy, with each part only if there are several. */
void ShotFileName(const Settings *settings, const Inputs *inputs, const char *path, PetscInt f, PetscInt shot, char name[PETSC_MAX_PATH_LEN])
{
  const char *extension     = strrchr(path, '.');
  char        frequency[32] = "", number[32] = "";

  if (settings->nfrequencies > 1) (void)snprintf(frequency, sizeof(frequency), "_%.10gHz", settings->frequencies[f]);
  if (inputs->nsources > 1) (void)snprintf(number, sizeof(number), "_shot%04d", (int)shot + 1);
  (void)snprintf(name, PETSC_MAX_PATH_LEN, "%.*s%s%s%s", (int)(extension - path), path, frequency, number, extension);
}

static bool CanWrite(const Settings *settings, const char *path, Error *error)
{
  const char *inputs[] = {settings->property[VELOCITY], settings->property[DENSITY], settings->property[QUALITY], settings->sources.path,
                          settings->receivers.path};
  struct stat output, input;

  for (size_t k = 0; k < sizeof(inputs) / sizeof(inputs[0]) && !stat(path, &output); k++)
    if (inputs[k] && !stat(inputs[k], &input) && input.st_dev == output.st_dev && input.st_ino == output.st_ino)
      return Fail(error, "%s is an input, and would be overwritten. Choose another name", path);
  return OutputCheck(path, error) && OutputClaim(path, error);
}

/* Only the first rank writes, so only it needs to see the folders. */
PetscErrorCode OutputsCheck(const Settings *settings, const Inputs *inputs)
{
  const char *pershot[] = {settings->output, settings->picture};
  char        name[PETSC_MAX_PATH_LEN];
  PetscMPIInt rank;
  Error       error;
  bool        ok = true;

  PetscFunctionBegin;
  Require(!settings->output || HasExtension(settings->output, ".npy .vti .vtk"), "-output must end in .npy, .vti or .vtk");
  Require(!settings->picture || HasExtension(settings->picture, ".png"), "-picture must end in .png");
  Require(!settings->picture || strstr(Libraries, "libpng"),
          "-picture needs libpng, and this program was built without it. Install it (Debian: libpng-dev) and build again");
  Require(!settings->data || HasExtension(settings->data, ".npy .csv"), "-data must end in .npy or .csv");
  Require(!settings->data || !settings->output || strcmp(settings->data, settings->output) != 0, DIFFERENT);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank && settings->data) ok = CanWrite(settings, settings->data, &error);
  for (int k = 0; k < 2 && !rank; k++) {
    for (int64_t i = 0; ok && pershot[k] && i < settings->nfrequencies * inputs->nsources; i++) {
      ShotFileName(settings, inputs, pershot[k], (PetscInt)(i / inputs->nsources), (PetscInt)(i % inputs->nsources), name);
      ok =
        settings->data && OutputsCoincide(name, settings->data) ? Fail(&error, DIFFERENT ", and both would write %s", name) : CanWrite(settings, name, &error);
    }
  }
  PetscCall(Agree(ok, &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool WriteCSV(const Settings *settings, const Inputs *inputs, const PetscScalar data[], Error *error)
{
  FILE *file = NULL;

  if (!OutputBegin(settings->data, &file, error)) return false;
  (void)fprintf(file, "frequency,shot,receiver,%s,real,imag\n", inputs->dim == 3 ? "x,y,z" : "x,z");
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    for (int64_t k = 0; k < inputs->nsources * inputs->nreceivers; k++, data++) {
      (void)fprintf(file, "%.10g,%" PRId64 ",%" PRId64, settings->frequencies[f], k / inputs->nreceivers + 1, k % inputs->nreceivers + 1);
      for (PetscInt d = 0; d < inputs->dim; d++) (void)fprintf(file, ",%.15g", inputs->origin[d] + inputs->receivers[k % inputs->nreceivers * inputs->dim + d]);
      (void)fprintf(file, ",%.17g,%.17g\n", PetscRealPart(*data), PetscImaginaryPart(*data));
    }
  }
  return OutputFinish(settings->data, file, error);
}

/* data[frequency][shot][receiver] */
PetscErrorCode WriteData(const Settings *settings, const Inputs *inputs, const PetscScalar data[])
{
  PetscMPIInt rank;
  Error       error;
  bool        ok = true;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank)
    ok = HasExtension(settings->data, ".csv")
           ? WriteCSV(settings, inputs, data, &error)
           : NpyWrite(settings->data, 3, (int64_t[]){settings->nfrequencies, inputs->nsources, inputs->nreceivers}, data, &error);
  PetscCall(Agree(ok, &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
