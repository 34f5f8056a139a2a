/* Files that appear whole or not at all. */
#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>
#include "output.h"

static char unfinished[PATH_MAX + 32]; /* the temporary file that exists now, if any */

/* Safe in a signal handler. */
void OutputAbandon(void)
{
  if (unfinished[0]) (void)unlink(unfinished);
  unfinished[0] = 0;
}

bool OutputBegin(const char *path, FILE **file, Error *error)
{
  struct stat status;

  if (!stat(path, &status) && !S_ISREG(status.st_mode)) return Fail(error, "cannot write %s: it exists and is not a regular file", path);
  (void)snprintf(unfinished, sizeof(unfinished), "%s.%ld.tmp", path, (long)getpid());
  *file = fopen(unfinished, "wb");
  if (*file) return true;
  unfinished[0] = 0;
  return Fail(error, "cannot write %s: %s", path, strerror(errno));
}

/* Errors of all the writes since OutputBegin() surface here. */
bool OutputFinish(const char *path, FILE *file, Error *error)
{
  const bool written = !fflush(file) && !ferror(file) && !fsync(fileno(file));
  const int  cause   = errno;
  const bool ok      = !fclose(file) && written && !rename(unfinished, path);

  if (!ok) (void)Fail(error, "cannot write %s: %s", path, strerror(written ? errno : cause));
  OutputAbandon();
  return ok;
}

/* Tries the place out, and leaves any file there as it is. */
bool OutputCheck(const char *path, Error *error)
{
  FILE *file = NULL;

  if (!OutputBegin(path, &file, error)) return false;
  (void)fclose(file);
  OutputAbandon();
  return true;
}

/* The length of the name that a temporary file was to get, or 0 if it is none. */
static size_t IntendedLength(const char *name)
{
  const char *end = strrchr(name, '.'), *digits = end;

  if (!end || strcmp(end, ".tmp") != 0) return 0;
  while (digits > name && isdigit((unsigned char)digits[-1])) digits--;
  return digits < end && digits > name && digits[-1] == '.' ? (size_t)(digits - 1 - name) : 0;
}

/* Removes the temporary files that a killed run left in the folder of `path`, if `ours` knows the paths that they were to get. */
void OutputsTidy(const char *path, bool (*ours)(const char *, const void *), const void *context)
{
  const int folder = strrchr(path, '/') ? (int)(strrchr(path, '/') + 1 - path) : 0;
  char      name[2 * PATH_MAX];
  DIR      *listing;

  (void)snprintf(name, sizeof(name), "%.*s.", folder, path);
  listing = opendir(name);
  for (const struct dirent *entry; listing && (entry = readdir(listing));) {
    const size_t length = IntendedLength(entry->d_name);

    (void)snprintf(name, sizeof(name), "%.*s%.*s", folder, path, (int)length, entry->d_name);
    if (length && ours(name, context)) (void)unlinkat(dirfd(listing), entry->d_name, 0);
  }
  if (listing) (void)closedir(listing);
}
