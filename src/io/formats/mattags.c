/*
  Follows the tags of a MATLAB file, of versions 5 to 7, before libmatio does. That takes a file that ends too soon for one that goes on with
  zeros, and makes room for as many cells and structures as a damaged shape names.
*/
#include "formats.h"

#define HEADER     128
#define TAG        8 /* bytes: a type and a length. An array has its flags, its shape and its name, and then its parts */
#define MOST_DEPTH 64

enum { TYPE_ARRAY = 14, TYPE_COMPRESSED = 15 };
enum { CLASS_CELL = 1, CLASS_STRUCTURE = 2, CLASS_OBJECT = 3, CLASS_CHARACTERS = 4, CLASS_LAST_NUMBER = 15 };

typedef struct {
  const Bytes *bytes;
  bool         big;
} File;

static int64_t Word(File file, int64_t at)
{
  unsigned char word[4] = {0};

  return BytesRead(file.bytes, at, 4, word) ? (int64_t)Unsigned(word, 4, file.big) : 0;
}

/* Up to four bytes of data may share the tag, and their number its first word. */
static bool IsSmall(File file, int64_t at)
{
  return Word(file, at) >> 16;
}

static int64_t Next(File file, int64_t at)
{
  return at + TAG + (IsSmall(file, at) ? 0 : (Word(file, at + 4) + TAG - 1) / TAG * TAG);
}

/* The cells, or the structures, that an array's shape names. Structures without fields take no room. */
static double CountParts(File file, int64_t flags)
{
  const int64_t kind = Word(file, flags + TAG) & 0xFF, shape = Next(file, flags), name = Next(file, shape);
  const int64_t fields = Next(file, Next(file, kind == CLASS_OBJECT ? Next(file, name) : name));
  double        count  = kind == CLASS_CELL || ((kind == CLASS_STRUCTURE || kind == CLASS_OBJECT) && (IsSmall(file, fields) || Word(file, fields + 4)));

  for (int64_t d = shape + TAG; d < name && count > 0; d += 4) count *= (double)Word(file, d);
  return count;
}

/* Whether all in the array at `at` starts and ends within the file, and has room for its parts. */
static bool HoldsItsParts(File file, int64_t at, int depth)
{
  const int64_t length = Word(file, at + 4);

  for (int64_t part = at + TAG; part < at + TAG + length; part = Next(file, part)) {
    if (Next(file, part) >= file.bytes->size + TAG) return false;
    if (Word(file, part) == TYPE_ARRAY && depth < MOST_DEPTH && !HoldsItsParts(file, part, depth + 1)) return false;
  }
  return !length || CountParts(file, at + TAG) * TAG <= (double)length;
}

/* Damage shows in the checksum. Plain arrays are spared that pass, since they are not unpacked unless they are wanted. */
static bool UnpacksSafely(File file, int64_t at)
{
  unsigned char head[3 * TAG] = {0};
  uint64_t      kind;

  if (!InflateHead(file.bytes, at + TAG, false, sizeof(head), head)) return false;
  kind = Unsigned(head + TAG + TAG, 4, file.big) & 0xFF;
  return (kind >= CLASS_CHARACTERS && kind <= CLASS_LAST_NUMBER) || InflateHead(file.bytes, at + TAG, true, sizeof(head), head);
}

bool CheckMatlabTags(const Bytes *bytes, Error *error)
{
  const File file = {bytes, BytesMatch(bytes, HEADER - 2, "MI", 2)};
  int64_t    at   = HEADER;

  while (at + TAG <= bytes->size) at += TAG + Word(file, at + 4);
  if (at != bytes->size) return Fail(error, "%s is truncated: its last MATLAB variable does not end where the file does", bytes->path);
  for (at = HEADER; at < bytes->size; at += TAG + Word(file, at + 4)) {
    if (Word(file, at) == TYPE_ARRAY && !HoldsItsParts(file, at, 0)) return Fail(error, "%s is damaged: a variable names more than it holds", bytes->path);
    if (Word(file, at) == TYPE_COMPRESSED && !UnpacksSafely(file, at)) return Fail(error, "%s is damaged: a variable cannot be unpacked", bytes->path);
  }
  return true;
}
