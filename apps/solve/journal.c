/*
  Keeps the finished shots of a survey until all are done, so that the same command resumes it. An entry is an .npy file of receiver data,
  named after a hash of everything that went into it: a changed survey finds nothing. The shots of a finished frequency share one entry.
*/
#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include "cli.h"

#if defined(__APPLE__)
#define st_mtim st_mtimespec
#endif

#define ALL_SHOTS (-1)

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

/* What versions 1 and 2 did not have enters the hash only if it is used, so that their surveys keep their names. */
static uint64_t HashExtras(const Settings *settings, const Inputs *inputs, uint64_t hash)
{
  const PetscReal *slice     = settings->slice.x;
  const PetscReal  numbers[] = {settings->referencedensity,
                                settings->damping,
                                inputs->medium.nepers,
                                inputs->medium.power,
                                settings->decibels,
                                (PetscReal)settings->slice.count,
                                slice[0],
                                slice[1],
                                slice[2]};
  const size_t     groups    = ((size_t)inputs->nshots + 1) * sizeof(int64_t);
  bool             used      = false;

  for (size_t k = 0; k < COUNT(numbers); k++) used = used || numbers[k] != 0;
  if (used) hash = Hash(hash, numbers, sizeof(numbers));
  if (inputs->fired) hash = Hash(Hash(hash, inputs->fired, groups), inputs->firing, (size_t)inputs->fired[inputs->nshots] * sizeof(Firing));
  return inputs->heard ? Hash(hash, inputs->heard, groups) : hash;
}

/* The folder stays empty if this rank keeps nothing: it is not the first, there is no output, or there is only one solve. */
PetscErrorCode JournalLocate(const Settings *settings, const Inputs *inputs, PetscInt f, Entries *entries)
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
  if (rank || !output || settings->nfrequencies * inputs->nshots < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(entries->folder, sizeof(entries->folder), "%s.parts", output));
  for (int k = 0; k < 3; k++) PetscCall(PetscOptionsFindPair(NULL, NULL, accuracy[k], &texts[2 + k], NULL));
  for (int k = 0; k < 5; k++) hash = Hash(hash, texts[k], texts[k] ? strlen(texts[k]) : 0);
  hash             = Hash(HashExtras(settings, inputs, hash), inputs->sources, (size_t)FirstSource(inputs, inputs->nshots) * inputs->dim * sizeof(double));
  entries->hash[1] = Hash(hash, inputs->receivers, (size_t)inputs->nreceivers * inputs->dim * sizeof(double));
  entries->hash[2] = Hash(entries->hash[1], inputs->origin, sizeof(inputs->origin));
  entries->hash[3] = Hash(entries->hash[2], NULL, 0);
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

/* The shape of the entry of `count` shots from `first` on. Traces make one row, since each shot has its own number of them. */
static const int64_t *EntryShape(const Inputs *inputs, PetscInt first, PetscInt count, int64_t shape[2])
{
  shape[0] = inputs->heard ? 1 : count;
  shape[1] = (FirstValue(inputs, first + count) - FirstValue(inputs, first)) / shape[0];
  return shape;
}

/* Reads such an entry, if it is whole, and marks the shots that stand. Returns how many do. */
static PetscInt Load(const Settings *settings, const Inputs *inputs, PetscInt f, const char name[], PetscInt first, PetscInt count, PetscComplex data[],
                     PetscBool finished[])
{
  struct stat entry;
  PetscInt    standing = 0;
  int64_t     shape[2];

  if (stat(name, &entry) || !NpyReadBack(name, 2, EntryShape(inputs, first, count, shape), data + FirstValue(inputs, first))) return 0;
  for (PetscInt shot = first; shot < first + count; shot++) {
    finished[shot] = (PetscBool)OutputsStand(settings, inputs, f, shot, &entry);
    standing += finished[shot] ? 1 : 0;
  }
  return standing;
}

/* Whether a source or a receiver lies between the nodes just under a free surface, where version 2 gave it too much weight. */
static bool HasShallowPoints(const Settings *settings, const Inputs *inputs, PetscInt f)
{
  const PetscInt dim   = inputs->dim;
  const double   h     = settings->ppw > 0 ? inputs->medium.slowest / settings->frequencies[f] / settings->ppw : inputs->h[dim - 1];
  bool           found = false;

  for (int64_t k = 0; k < inputs->nshots + inputs->nreceivers; k++) {
    const double cells = (k < inputs->nshots ? inputs->sources[k * dim + dim - 1] : inputs->receivers[(k - inputs->nshots) * dim + dim - 1]) / h;

    found = found || (cells < 1 && cells > 0);
  }
  return found && settings->freesurface && settings->scheme == SCHEME_COMPACT;
}

/* Marks the finished shots of a frequency, and says what it found. The data reach the first rank only. */
PetscErrorCode JournalLoad(const Settings *settings, const Inputs *inputs, PetscInt f, PetscComplex data[], PetscBool finished[])
{
  const PetscInt nshots = (PetscInt)inputs->nshots;
  const double  *origin = inputs->origin;
  char           name[PETSC_MAX_PATH_LEN];
  Entries        entries;
  PetscInt       count = 0, taken[JOURNAL_FORMAT + 1] = {0};

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(finished, nshots));
  PetscCall(JournalLocate(settings, inputs, f, &entries));
  if (entries.folder[0] && settings->resume) {
    /* A frequency of version 1 is taken whole or not at all, so that its shots have one boundary. */
    if (origin[0] == 0 && origin[1] == 0 && origin[2] == 0 &&
        Load(settings, inputs, f, EntryName(&entries, 1, ALL_SHOTS, name), 0, nshots, data, finished) == nshots)
      taken[1] = nshots;
    else PetscCall(PetscArrayzero(finished, nshots));
    for (int format = JOURNAL_FORMAT; format > 1 && !taken[1] && !taken[JOURNAL_FORMAT]; format--)
      taken[format] = Load(settings, inputs, f, EntryName(&entries, format, ALL_SHOTS, name), 0, nshots, data, finished);
    for (PetscInt shot = 0; shot < nshots; shot++) {
      for (int format = JOURNAL_FORMAT; format > 1 && !finished[shot]; format--)
        taken[format] += Load(settings, inputs, f, EntryName(&entries, format, shot, name), shot, 1, data, finished);
      count += finished[shot] ? 1 : 0;
    }
  }
  PetscCallMPI(MPI_Bcast(finished, (PetscMPIInt)(nshots * sizeof(PetscBool)), MPI_BYTE, 0, PETSC_COMM_WORLD));
  if (count == nshots) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.10g Hz: finished by an earlier run\n", entries.frequency));
  else if (count)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.10g Hz: %" PetscInt_FMT " of %" PetscInt_FMT " shots were finished by an earlier run\n", entries.frequency,
                          count, nshots));
  if (taken[2] && HasShallowPoints(settings, inputs, f))
    PetscCall(PetscPrintf(
      PETSC_COMM_WORLD, "  notice: version 0.2 made each point just under the free surface up to 1.6%% too strong. Add -resume false to compute them again\n"));
  if (taken[1])
    PetscCall(PetscPrintf(
      PETSC_COMM_WORLD, "  notice: version 0.1 computed it with the old boundary, a PML that reflects grazing waves. Add -resume false to compute it again\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes the entries of a frequency's shots, its entries of older versions, and what a kill left half-written of any. */
static void RemoveParts(const Entries *entries)
{
  DIR *listing = opendir(entries->folder);
  char name[PETSC_MAX_PATH_LEN];

  for (const struct dirent *file; listing && (file = readdir(listing));) {
    for (int format = 1; format <= JOURNAL_FORMAT; format++) {
      const char *whole = EntryName(entries, format, ALL_SHOTS, name) + strlen(entries->folder) + 1;

      if (!strncmp(file->d_name, whole, strlen(whole) - strlen(".npy")) && (format < JOURNAL_FORMAT || strcmp(file->d_name, whole) != 0))
        (void)unlinkat(dirfd(listing), file->d_name, 0);
    }
  }
  if (listing) (void)closedir(listing);
}

/* Writes the data of `count` shots as the entry for `shot`, on the rank that keeps the folder. */
static bool WriteEntry(const Entries *entries, const Inputs *inputs, PetscInt shot, PetscInt count, const PetscComplex data[], Error *error)
{
  char    name[PETSC_MAX_PATH_LEN];
  int64_t shape[2];

  if (!entries->folder[0]) return true;
  if (mkdir(entries->folder, 0777) && errno != EEXIST) return Fail(error, "cannot create %s: %s", entries->folder, strerror(errno));
  return NpyWrite(EntryName(entries, JOURNAL_FORMAT, shot, name), 2, EntryShape(inputs, PetscMax(shot, 0), count, shape), data, error);
}

/* Records one shot. `data` has all shots of its frequency. */
PetscErrorCode JournalSaveShot(const Entries *entries, const Inputs *inputs, PetscInt shot, const PetscComplex data[])
{
  Error error;

  PetscFunctionBegin;
  PetscCall(Agree(WriteEntry(entries, inputs, shot, 1, entries->folder[0] ? data + FirstValue(inputs, shot) : NULL, &error), &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records a finished frequency as one entry, which replaces those of its shots. */
PetscErrorCode JournalSaveFrequency(const Entries *entries, const Inputs *inputs, const PetscComplex data[])
{
  Error error;

  PetscFunctionBegin;
  PetscCall(Agree(WriteEntry(entries, inputs, ALL_SHOTS, inputs->nshots, data, &error), &error));
  if (entries->folder[0]) RemoveParts(entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes this survey's entries only, and the folder if that empties it. */
PetscErrorCode JournalRemove(const Settings *settings, const Inputs *inputs)
{
  char    name[PETSC_MAX_PATH_LEN];
  Entries entries;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < settings->nfrequencies; f++) {
    PetscCall(JournalLocate(settings, inputs, f, &entries));
    if (!entries.folder[0]) break;
    RemoveParts(&entries);
    (void)unlink(EntryName(&entries, JOURNAL_FORMAT, ALL_SHOTS, name));
    (void)rmdir(entries.folder);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
