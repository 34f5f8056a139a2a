/* The names of the output files, and their check before the solve. */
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
  if (inputs->nshots > 1) (void)snprintf(number, sizeof(number), "_shot%04d", (int)shot + 1);
  (void)snprintf(name, PETSC_MAX_PATH_LEN, "%.*s%s%s%s", (int)(extension - path), path, frequency, number, extension);
}

static bool CanWrite(const Settings *settings, const char *path, Error *error)
{
  const char *inputs[] = {settings->property[VELOCITY], settings->property[DENSITY], settings->property[QUALITY], settings->property[ATTENUATION],
                          settings->sources.path,       settings->receivers.path,    settings->arrays.path,       settings->traces.path};
  struct stat output, input;

  for (size_t k = 0; k < sizeof(inputs) / sizeof(inputs[0]) && !stat(path, &output); k++)
    if (inputs[k] && !stat(inputs[k], &input) && input.st_dev == output.st_dev && input.st_ino == output.st_ino)
      return Fail(error, "%s is an input, and would be overwritten. Choose another name", path);
  return OutputCheck(path, error) && OutputClaim(path, error);
}

typedef struct {
  const Settings *settings;
  const Inputs   *inputs;
} Run;

static bool IsOutputOf(const char *path, const void *context)
{
  const Settings *settings  = ((const Run *)context)->settings;
  const Inputs   *inputs    = ((const Run *)context)->inputs;
  const char     *pershot[] = {settings->output, settings->picture};
  char            name[PETSC_MAX_PATH_LEN];

  for (int k = 0; k < 2; k++) {
    for (int64_t i = 0; pershot[k] && i < settings->nfrequencies * inputs->nshots; i++) {
      ShotFileName(settings, inputs, pershot[k], (PetscInt)(i / inputs->nshots), (PetscInt)(i % inputs->nshots), name);
      if (!strcmp(name, path)) return true;
    }
  }
  return settings->data && !strcmp(settings->data, path);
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
    for (int64_t i = 0; ok && pershot[k] && i < settings->nfrequencies * inputs->nshots; i++) {
      ShotFileName(settings, inputs, pershot[k], (PetscInt)(i / inputs->nshots), (PetscInt)(i % inputs->nshots), name);
      ok =
        settings->data && OutputsCoincide(name, settings->data) ? Fail(&error, DIFFERENT ", and both would write %s", name) : CanWrite(settings, name, &error);
    }
  }
  PetscCall(Agree(ok, &error));
  for (int k = 0; k < 3 && !rank; k++) { /* the names are claimed, so no other run is at work on them */
    const char *path = k < 2 ? pershot[k] : settings->data;

    if (path) OutputsTidy(path, IsOutputOf, &(Run){settings, inputs});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
