/* The bytes of an input, wherever they are. */
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include "common.h"

bool BytesOpen(const char *path, Bytes *bytes, Error *error)
{
  struct stat status;

  *bytes = (Bytes){.path = path};
  if (stat(path, &status)) return Fail(error, "cannot open %s: %s", path, strerror(errno));
  if (!S_ISREG(status.st_mode)) return Fail(error, "%s is not a regular file", path);
  if (!status.st_size) return Fail(error, "%s is empty", path);
  bytes->size = status.st_size;
  bytes->file = fopen(path, "rb");
  return bytes->file || Fail(error, "cannot open %s: %s", path, strerror(errno));
}

/* False unless all of them are there. */
bool BytesRead(const Bytes *bytes, int64_t at, int64_t count, void *to)
{
  if (at < 0 || count < 0 || at > bytes->size || count > bytes->size - at) return false;
  if (bytes->source.read) return bytes->source.read(bytes->source.context, at, count, to);
  if (bytes->memory) memcpy(to, bytes->memory + at, (size_t)count);
  for (int64_t done = 0; !bytes->memory && done < count;) {
    const ssize_t got = pread(fileno(bytes->file), (char *)to + done, (size_t)(count - done), at + done);

    if (got <= 0) return false;
    done += got;
  }
  return true;
}

/* Whether a signature of up to 32 bytes stands there. */
bool BytesMatch(const Bytes *bytes, int64_t at, const char *signature, size_t length)
{
  char found[32];

  return length <= sizeof(found) && BytesRead(bytes, at, (int64_t)length, found) && !memcmp(found, signature, length);
}

void BytesClose(Bytes *bytes)
{
  if (bytes->file) (void)fclose(bytes->file);
  if (bytes->source.close) bytes->source.close(bytes->source.context);
  free(bytes->memory);
  *bytes = (Bytes){0};
}
