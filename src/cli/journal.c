/*
  Keeps the finished frequencies of a survey until all are done, so that the same command resumes it.
  Each is one .npy file of receiver data, named after a hash of everything that went into it: a changed survey finds nothing.
*/
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>
#include "cli.h"

/* FNV-1a, continuing from `hash`. */
uint64_t Hash(uint64_t hash, const void *bytes, size_t count)
{
  hash = (hash ^ UINT64_C(0xCBF29CE484222325)) * UINT64_C(0x9E3779B97F4A7C15);
  for (size_t k = 0; k < count; k++) {
    unsigned char byte;

    memcpy(&byte, (const char *)bytes + k, 1);
    hash = (hash ^ byte) * UINT64_C(0x100000001B3);
  }
  return hash ^ (hash >> 32);
}

/* False if there is nothing to keep: no output, or only one frequency. */
static bool FolderName(const Settings *settings, char folder[PETSC_MAX_PATH_LEN])
{
  const char *output = settings->data ? settings->data : (settings->output ? settings->output : settings->picture);

  if (!output || settings->nfrequencies < 2) return false;
  (void)snprintf(folder, PETSC_MAX_PATH_LEN, "%s.parts", output);
  return true;
}

static PetscErrorCode EntryName(const Settings *settings, const Inputs *inputs, const char folder[], PetscInt f, char name[PETSC_MAX_PATH_LEN])
{
  const PetscReal numbers[]  = {settings->frequencies[f],
                                settings->ppw,
                                (PetscReal)settings->pmlcells,
                                settings->scheme,
                                settings->freesurface,
                                (PetscReal)inputs->n[0],
                                (PetscReal)inputs->n[1],
                                (PetscReal)inputs->n[2],
                                inputs->h[0],
                                inputs->h[1],
                                inputs->h[2]};
  const char     *accuracy[] = {"-ksp_rtol", "-ksp_atol", "-ksp_type"}, *texts[5] = {settings->output, settings->picture};
  uint64_t        hash = Hash(inputs->checksum, numbers, sizeof(numbers));

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) PetscCall(PetscOptionsFindPair(NULL, NULL, accuracy[k], &texts[2 + k], NULL));
  for (int k = 0; k < 5; k++) hash = Hash(hash, texts[k], texts[k] ? strlen(texts[k]) : 0);
  hash = Hash(hash, inputs->sources, (size_t)inputs->nsources * inputs->dim * sizeof(double));
  hash = Hash(hash, inputs->receivers, (size_t)inputs->nreceivers * inputs->dim * sizeof(double));
  PetscCall(PetscSNPrintf(name, PETSC_MAX_PATH_LEN, "%s/%.10gHz_%016" PRIx64 ".npy", folder, settings->frequencies[f], hash));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A frequency is finished if its entry is whole, and its wavefields and pictures have not gone or been rewritten since. The data reach the first rank only. */
PetscErrorCode JournalLoad(const Settings *settings, const Inputs *inputs, PetscInt f, PetscScalar data[], PetscBool *finished)
{
  const char *pershot[] = {settings->output, settings->picture};
  char        folder[PETSC_MAX_PATH_LEN], name[PETSC_MAX_PATH_LEN];
  struct stat entry, output;
  PetscMPIInt rank;
  int         found = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank && settings->resume && FolderName(settings, folder)) {
    PetscCall(EntryName(settings, inputs, folder, f, name));
    found = !stat(name, &entry) && NpyReadBack(name, 2, (int64_t[]){inputs->nsources, inputs->nreceivers}, data);
    for (int k = 0; k < 2; k++) {
      for (PetscInt shot = 0; found && pershot[k] && shot < inputs->nsources; shot++) {
        ShotFileName(settings, inputs, pershot[k], f, shot, name);
        found = !stat(name, &output) && (output.st_mtim.tv_sec != entry.st_mtim.tv_sec ? output.st_mtim.tv_sec < entry.st_mtim.tv_sec
                                                                                       : output.st_mtim.tv_nsec <= entry.st_mtim.tv_nsec);
      }
    }
  }
  PetscCallMPI(MPI_Bcast(&found, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  *finished = (PetscBool)found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JournalSave(const Settings *settings, const Inputs *inputs, PetscInt f, const PetscScalar data[])
{
  char        folder[PETSC_MAX_PATH_LEN], name[PETSC_MAX_PATH_LEN];
  PetscMPIInt rank;
  Error       error;
  bool        ok = true;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank && FolderName(settings, folder)) {
    PetscCall(EntryName(settings, inputs, folder, f, name));
    ok = !mkdir(folder, 0777) || errno == EEXIST || Fail(&error, "cannot create %s: %s", folder, strerror(errno));
    ok = ok && NpyWrite(name, 2, (int64_t[]){inputs->nsources, inputs->nreceivers}, data, &error);
  }
  PetscCall(Agree(ok, &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes this survey's entries only, and the folder if that empties it. */
PetscErrorCode JournalRemove(const Settings *settings, const Inputs *inputs)
{
  char        folder[PETSC_MAX_PATH_LEN], name[PETSC_MAX_PATH_LEN];
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank || !FolderName(settings, folder)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    PetscCall(EntryName(settings, inputs, folder, f, name));
    (void)unlink(name);
  }
  (void)rmdir(folder);
  PetscFunctionReturn(PETSC_SUCCESS);
}
