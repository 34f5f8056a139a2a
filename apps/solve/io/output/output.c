/* Files that appear whole or not at all. */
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
