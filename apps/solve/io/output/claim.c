/*
  Keeps two runs from writing the same files. A run claims each name by locking one byte of a hidden file in its folder, at a place that
  follows from the name. So runs with different files can share a folder, and the system ends a claim when its run ends, however that is.
*/
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>
#include "output.h"

#define LOCK_FILE    ".pstdd-solve.lock"
#define MOST_FOLDERS 3 /* of the wavefields, the pictures and the data */
#define SHOT_BITS    24

/* Closing any descriptor of a file would drop all the process's locks on it, so each folder has just one. */
static struct {
  char        path[PATH_MAX + sizeof(LOCK_FILE) + 1];
  int         file;
  struct stat folder;
} held[MOST_FOLDERS];
static int nheld;

static bool AreOneFile(const struct stat *a, const struct stat *b)
{
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Copies the folder of a path, with its last slash, and returns the name within it. */
static const char *Split(const char *path, char folder[PATH_MAX])
{
  const char *slash = strrchr(path, '/');

  (void)snprintf(folder, PATH_MAX, "%.*s", slash ? (int)(slash + 1 - path) : 2, slash ? path : "./");
  return slash ? slash + 1 : path;
}

/* Whether two paths name one file, which need not exist yet. */
bool OutputsCoincide(const char *a, const char *b)
{
  char        folders[2][PATH_MAX];
  struct stat status[2];

  return !strcmp(Split(a, folders[0]), Split(b, folders[1])) && !stat(folders[0], &status[0]) && !stat(folders[1], &status[1]) &&
         AreOneFile(&status[0], &status[1]);
}

/* The shots of a frequency get neighbouring bytes, whose locks the system merges into one. */
static off_t PlaceOf(const char *name)
{
  const char *shot   = NULL;
  char       *end    = NULL;
  uint64_t    number = 0, hash = UINT64_C(0xCBF29CE484222325);

  for (const char *found = strstr(name, "_shot"); found; found = strstr(found + 1, "_shot")) shot = found + strlen("_shot");
  if (shot) number = strtoull(shot, &end, 10);
  for (const char *c = name; *c; c++) hash = (hash ^ (shot && c >= shot && c < end ? 0 : (unsigned char)*c)) * UINT64_C(0x100000001B3);
  return (off_t)((hash >> (SHOT_BITS + 3) << SHOT_BITS) + number % (1 << SHOT_BITS));
}

/* A length of 0 is the whole file. */
static int Lock(int file, off_t start, off_t length)
{
  return fcntl(file, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = length});
}

/* Which entry of `held` is the folder's, or -1. */
static int Find(const char *folder)
{
  struct stat status;

  if (stat(folder, &status)) return -1;
  for (int k = 0; k < nheld; k++)
    if (AreOneFile(&status, &held[k].folder)) return k;
  if (nheld == MOST_FOLDERS) return -1;
  (void)snprintf(held[nheld].path, sizeof(held[nheld].path), "%s" LOCK_FILE, folder);
  held[nheld].folder = status;
  held[nheld].file   = -1;
  return nheld++;
}

/* Fails only if another run holds the name. Where the file system has no locks, or the lock file is another user's, there is no claim. */
bool OutputClaim(const char *path, Error *error)
{
  char        folder[PATH_MAX];
  const off_t place = PlaceOf(Split(path, folder));
  const int   k     = Find(folder);

  for (int attempt = 0; attempt < 3 && k >= 0; attempt++) { /* a run that is ending locks the whole file for a moment, and removes it */
    const bool  fresh = held[k].file < 0;
    struct stat opened, named;

    if (attempt) (void)usleep(20000);
    if (fresh) held[k].file = open(held[k].path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (held[k].file < 0) return true;
    if (!Lock(held[k].file, place, 1)) {
      if (!fresh || (!fstat(held[k].file, &opened) && !stat(held[k].path, &named) && AreOneFile(&opened, &named))) return true;
    } else if (errno != EAGAIN && errno != EACCES) return true;
    if (!fresh) break;
    (void)close(held[k].file);
    held[k].file = -1;
  }
  return k < 0 || Fail(error, "another run is writing %s. Wait for it to end, or choose another name", path);
}

/* Ends all claims, and removes the lock files that no other run uses. Safe in a signal handler. */
void OutputRelease(void)
{
  for (; nheld; nheld--) {
    const int file = held[nheld - 1].file;

    if (file < 0) continue;
    if (!Lock(file, 0, 0) || (errno != EAGAIN && errno != EACCES)) (void)unlink(held[nheld - 1].path);
    (void)close(file);
  }
}
