/*
  Keeps the finished shots of a survey until all are done, so that the same command resumes it. An entry is an .npy file of receiver data,
  named after a hash of everything that went into it: a changed survey finds nothing. The shots of a finished frequency share one entry.
*/
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include "cli.h"

#define FORMAT    2 /* version 1 has whole frequencies only, computed with the quadratic PML */
#define ALL_SHOTS (-1)

typedef struct {
  char     folder[PETSC_MAX_PATH_LEN];
  double   frequency;
  uint64_t hash[FORMAT + 1];
} Entries;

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

/* The folder stays empty if this rank keeps nothing: it is not the first, there is no output, or there is only one solve. */
static PetscErrorCode EntriesOf(const Settings *settings, const Inputs *inputs, PetscInt f, Entries *entries)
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
  const char     *output = settings->data ? settings->data : (settings->output ? settings->output : settings->picture);
  uint64_t        hash   = Hash(inputs->checksum, numbers, sizeof(numbers));
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  *entries = (Entries){.frequency = settings->frequencies[f]};
  if (rank || !output || settings->nfrequencies * inputs->nsources < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(entries->folder, sizeof(entries->folder), "%s.parts", output));
  for (int k = 0; k < 3; k++) PetscCall(PetscOptionsFindPair(NULL, NULL, accuracy[k], &texts[2 + k], NULL));
  for (int k = 0; k < 5; k++) hash = Hash(hash, texts[k], texts[k] ? strlen(texts[k]) : 0);
  hash             = Hash(hash, inputs->sources, (size_t)inputs->nsources * inputs->dim * sizeof(double));
  entries->hash[1] = Hash(hash, inputs->receivers, (size_t)inputs->nreceivers * inputs->dim * sizeof(double));
  entries->hash[2] = Hash(entries->hash[1], inputs->origin, sizeof(inputs->origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *EntryName(const Entries *entries, int format, PetscInt shot, char name[PETSC_MAX_PATH_LEN])
{
  name[0] = 0;
  Append(name, PETSC_MAX_PATH_LEN, "%s/%.10gHz_%016" PRIx64, entries->folder, entries->frequency, entries->hash[format]);
  if (shot != ALL_SHOTS) Append(name, PETSC_MAX_PATH_LEN, "_shot%04d", (int)shot + 1);
  Append(name, PETSC_MAX_PATH_LEN, ".npy");
  return name;
}

/* Whether a shot's wavefield and picture are there, and have not been rewritten since its entry was. */
static bool OutputsStand(const Settings *settings, const Inputs *inputs, PetscInt f, PetscInt shot, const struct stat *entry)
{
  const char *pershot[] = {settings->output, settings->picture};
  char        name[PETSC_MAX_PATH_LEN];
  struct stat output;

  for (int k = 0; k < 2; k++) {
    if (!pershot[k]) continue;
    ShotFileName(settings, inputs, pershot[k], f, shot, name);
    if (stat(name, &output) || output.st_mtim.tv_sec > entry->st_mtim.tv_sec) return false;
    if (output.st_mtim.tv_sec == entry->st_mtim.tv_sec && output.st_mtim.tv_nsec > entry->st_mtim.tv_nsec) return false;
  }
  return true;
}

/* Reads the entry of `count` shots from `first` on, if it is whole, and marks those that stand. Returns how many do. */
static PetscInt Load(const Settings *settings, const Inputs *inputs, PetscInt f, const char name[], PetscInt first, PetscInt count, PetscScalar data[],
                     PetscBool finished[])
{
  struct stat entry;
  PetscInt    standing = 0;

  if (stat(name, &entry) || !NpyReadBack(name, 2, (int64_t[]){count, inputs->nreceivers}, data + first * inputs->nreceivers)) return 0;
  for (PetscInt shot = first; shot < first + count; shot++) {
    finished[shot] = (PetscBool)OutputsStand(settings, inputs, f, shot, &entry);
    standing += finished[shot] ? 1 : 0;
  }
  return standing;
}

/* Marks the finished shots of a frequency, and says what it found. The data reach the first rank only. */
PetscErrorCode JournalLoad(const Settings *settings, const Inputs *inputs, PetscInt f, PetscScalar data[], PetscBool finished[])
{
  const PetscInt nshots = (PetscInt)inputs->nsources;
  const double  *origin = inputs->origin;
  char           name[PETSC_MAX_PATH_LEN];
  Entries        entries;
  PetscInt       count = 0;
  bool           old   = false;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(finished, nshots));
  PetscCall(EntriesOf(settings, inputs, f, &entries));
  if (entries.folder[0] && settings->resume) {
    /* A frequency of version 1 is taken whole or not at all, so that its shots have one boundary. */
    old = origin[0] == 0 && origin[1] == 0 && origin[2] == 0 &&
          Load(settings, inputs, f, EntryName(&entries, 1, ALL_SHOTS, name), 0, nshots, data, finished) == nshots;
    if (!old) PetscCall(PetscArrayzero(finished, nshots));
    if (!old) (void)Load(settings, inputs, f, EntryName(&entries, FORMAT, ALL_SHOTS, name), 0, nshots, data, finished);
    for (PetscInt shot = 0; shot < nshots; shot++)
      count += finished[shot] ? 1 : Load(settings, inputs, f, EntryName(&entries, FORMAT, shot, name), shot, 1, data, finished);
  }
  PetscCallMPI(MPI_Bcast(finished, (PetscMPIInt)(nshots * sizeof(PetscBool)), MPI_BYTE, 0, PETSC_COMM_WORLD));
  if (count == nshots) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.10g Hz: finished by an earlier run\n", entries.frequency));
  else if (count)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.10g Hz: %" PetscInt_FMT " of %" PetscInt_FMT " shots were finished by an earlier run\n", entries.frequency,
                          count, nshots));
  if (old)
    PetscCall(PetscPrintf(
      PETSC_COMM_WORLD, "  notice: version 0.1 computed it with the old boundary, a PML that reflects grazing waves. Add -resume false to compute it again\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RemoveShots(const Entries *entries, const Inputs *inputs)
{
  char name[PETSC_MAX_PATH_LEN];

  for (PetscInt shot = 0; shot < inputs->nsources; shot++) (void)unlink(EntryName(entries, FORMAT, shot, name));
}

/* Writes the data of `count` shots as the entry for `shot`, on the rank that keeps the folder. */
static bool WriteEntry(const Entries *entries, const Inputs *inputs, PetscInt shot, PetscInt count, const PetscScalar data[], Error *error)
{
  char name[PETSC_MAX_PATH_LEN];

  if (!entries->folder[0]) return true;
  if (mkdir(entries->folder, 0777) && errno != EEXIST) return Fail(error, "cannot create %s: %s", entries->folder, strerror(errno));
  return NpyWrite(EntryName(entries, FORMAT, shot, name), 2, (int64_t[]){count, inputs->nreceivers}, data, error);
}

/* Records one shot of frequency f. `data` has all shots of that frequency. */
PetscErrorCode JournalSaveShot(const Settings *settings, const Inputs *inputs, PetscInt f, PetscInt shot, const PetscScalar data[])
{
  Entries entries;
  Error   error;

  PetscFunctionBegin;
  PetscCall(EntriesOf(settings, inputs, f, &entries));
  PetscCall(Agree(WriteEntry(&entries, inputs, shot, 1, entries.folder[0] ? data + shot * inputs->nreceivers : NULL, &error), &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records a finished frequency as one entry, which replaces those of its shots. */
PetscErrorCode JournalSaveFrequency(const Settings *settings, const Inputs *inputs, PetscInt f, const PetscScalar data[])
{
  char    name[PETSC_MAX_PATH_LEN];
  Entries entries;
  Error   error;

  PetscFunctionBegin;
  PetscCall(EntriesOf(settings, inputs, f, &entries));
  PetscCall(Agree(WriteEntry(&entries, inputs, ALL_SHOTS, inputs->nsources, data, &error), &error));
  if (!entries.folder[0]) PetscFunctionReturn(PETSC_SUCCESS);
  RemoveShots(&entries, inputs);
  (void)unlink(EntryName(&entries, 1, ALL_SHOTS, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes this survey's entries only, and the folder if that empties it. */
PetscErrorCode JournalRemove(const Settings *settings, const Inputs *inputs)
{
  char    name[PETSC_MAX_PATH_LEN];
  Entries entries;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    PetscCall(EntriesOf(settings, inputs, f, &entries));
    if (!entries.folder[0]) break;
    RemoveShots(&entries, inputs);
    for (int format = 1; format <= FORMAT; format++) (void)unlink(EntryName(&entries, format, ALL_SHOTS, name));
    (void)rmdir(entries.folder);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
