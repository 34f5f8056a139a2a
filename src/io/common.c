/* Small things that every reader and writer needs. */
#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include "io.h"

bool Fail(Error *error, const char *format, ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(error->text, sizeof(error->text), format, arguments);
  va_end(arguments);
  return false;
}

bool HasExtension(const char *path, const char *list)
{
  const char *dot = strrchr(path, '.');

  while (dot && *list) {
    const size_t length = strcspn(list, " ");

    if (strlen(dot) == length && !strncasecmp(dot, list, length)) return true;
    list += length + (list[length] == ' ');
  }
  return false;
}

bool OpenInput(const char *path, FILE **file, int64_t *size, Error *error)
{
  struct stat status;

  *file = NULL;
  if (stat(path, &status)) return Fail(error, "cannot open %s: %s", path, strerror(errno));
  if (!S_ISREG(status.st_mode)) return Fail(error, "%s is not a regular file", path);
  if (!status.st_size) return Fail(error, "%s is empty", path);
  *size = status.st_size;
  *file = fopen(path, "rb");
  return *file || Fail(error, "cannot open %s: %s", path, strerror(errno));
}

bool HostIsBigEndian(void)
{
  return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
}

/* Reverses each of `count` words of `width` bytes. */
void SwapBytes(void *words, size_t count, size_t width)
{
  for (unsigned char *word = words; count--; word += width) {
    for (size_t k = 0; k < width / 2; k++) {
      const unsigned char kept = word[k];

      word[k]             = word[width - 1 - k];
      word[width - 1 - k] = kept;
    }
  }
}
