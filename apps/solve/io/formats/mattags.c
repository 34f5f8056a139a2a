/*
  Follows the tags of a MATLAB file, of versions 5 to 7, before libmatio does. That takes a file that ends too soon for one that goes on with
  zeros, and makes room for as many cells and structures as a damaged shape names.
*/
#include "formats.h"

#define HEADER     128
#define TAG        8 /* bytes: a type and a length. An array has its flags, its shape and its name, and then its parts */
#define MOST_DEPTH 64

#define OVERRUN "%s is damaged: a variable names more than it holds"

enum { TYPE_ARRAY = 14, TYPE_COMPRESSED = 15 };
enum { CLASS_CELL = 1, CLASS_STRUCTURE = 2, CLASS_OBJECT = 3, CLASS_CHARACTERS = 4, CLASS_LAST_NUMBER = 15 };

enum { PART_FLAGS, PART_SHAPE, PART_FIELDS = 4 }; /* an object has its class before the fields */

/* A place in the file, or in a compressed variable. It only moves forwards. */
typedef struct {
  const Bytes *bytes;
  Inflater    *inflater;
  int64_t      at;
  bool         big;
} Cursor;

typedef struct {
  int64_t type, length;
  bool    small; /* up to four bytes of data may share the tag */
} Tag;

/* Returns how many of the n bytes there were. Without `to`, they are skipped. */
static int64_t Take(Cursor *cursor, int64_t n, unsigned char to[])
{
  if (cursor->inflater) n = InflaterRead(cursor->inflater, n, to);
  else if (n > cursor->bytes->size - cursor->at) n = cursor->bytes->size - cursor->at;
  if (!cursor->inflater && to && !BytesRead(cursor->bytes, cursor->at, n, to)) n = 0;
  cursor->at += n;
  return n;
}

/* -1 at the end. */
static int64_t TakeWord(Cursor *cursor)
{
  unsigned char word[4] = {0};

  return Take(cursor, 4, word) == 4 ? (int64_t)Unsigned(word, 4, cursor->big) : -1;
}

static bool TakeTag(Cursor *cursor, Tag *tag)
{
  const int64_t first = TakeWord(cursor), second = TakeWord(cursor);

  *tag = (Tag){first, first >> 16 ? 0 : second, first >> 16 != 0};
  return first >= 0 && second >= 0;
}

/*
  Whether the array of this length at the cursor is all there, and has room for the cells or structures that its shape names. Structures
  without fields take no room. A compressed array of numbers or characters names no parts, and is not unpacked further: *plain tells of that.
*/
static bool HoldsItsParts(Cursor *cursor, int64_t length, int depth, bool *plain)
{
  const int64_t start = cursor->at;
  int64_t       kind  = 0;
  double        count = 1;
  bool          named = false;
  Tag           tag;

  for (int part = 0; cursor->at < start + length && TakeTag(cursor, &tag); part++) {
    const int64_t end = cursor->at + tag.length;

    if (part == PART_FLAGS && tag.length >= 4) kind = TakeWord(cursor) & 0xFF;
    *plain = !depth && kind >= CLASS_CHARACTERS && kind <= CLASS_LAST_NUMBER;
    if (*plain && cursor->inflater) return true;
    for (int64_t size = 0; part == PART_SHAPE && cursor->at + 4 <= end && (size = TakeWord(cursor)) >= 0;) count *= (double)size;
    if ((kind == CLASS_STRUCTURE || kind == CLASS_OBJECT) && part == PART_FIELDS + (kind == CLASS_OBJECT)) named = tag.small || tag.length;
    if (tag.type == TYPE_ARRAY && depth < MOST_DEPTH && !HoldsItsParts(cursor, tag.length, depth + 1, plain)) return false;
    if (cursor->at < end) (void)Take(cursor, end - cursor->at, NULL);
    if (cursor->at < end) return false;
    if (cursor->at == end) (void)Take(cursor, (TAG - tag.length % TAG) % TAG, NULL);
  }
  return !(named || kind == CLASS_CELL) || count * TAG <= (double)(cursor->at - start);
}

/* Damage of the packed bytes shows in the checksum, and damage from before the packing in the tags. */
static bool CheckCompressed(Cursor file, Error *error)
{
  Cursor inside = {.inflater = InflaterOpen(file.bytes, file.at), .big = file.big};
  bool   plain  = false, holds;
  Tag    tag;

  if (!inside.inflater) return true; /* without zlib, libmatio is left to itself */
  holds = TakeTag(&inside, &tag) && (tag.type != TYPE_ARRAY || HoldsItsParts(&inside, tag.length, 0, &plain));
  if (!plain) (void)Take(&inside, INT64_MAX - inside.at, NULL);
  if (!InflaterClose(inside.inflater)) return Fail(error, "%s is damaged: a variable cannot be unpacked", file.bytes->path);
  return holds || Fail(error, OVERRUN, file.bytes->path);
}

bool CheckMatlabTags(const Bytes *bytes, Error *error)
{
  const Cursor first  = {.bytes = bytes, .at = HEADER, .big = BytesMatch(bytes, HEADER - 2, "MI", 2)};
  Cursor       cursor = first;
  bool         plain;
  Tag          tag;

  while (cursor.at + TAG <= bytes->size && TakeTag(&cursor, &tag)) cursor.at += tag.length;
  if (cursor.at != bytes->size) return Fail(error, "%s is truncated: its last MATLAB variable does not end where the file does", bytes->path);
  for (cursor = first; TakeTag(&cursor, &tag); cursor.at += tag.length) {
    Cursor inside = cursor;

    if (tag.type == TYPE_ARRAY && !HoldsItsParts(&inside, tag.length, 0, &plain)) return Fail(error, OVERRUN, bytes->path);
    if (tag.type == TYPE_COMPRESSED && !CheckCompressed(cursor, error)) return false;
  }
  return true;
}
