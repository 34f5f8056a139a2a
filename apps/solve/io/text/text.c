/* Reads a text file in any of the encodings that editors and spreadsheets save, as ASCII with "\n" line ends. */
#include <errno.h>
#include <iconv.h>
#include "table.h"

#define CHUNK 4096 /* characters */

typedef struct {
  const char *name;
  size_t      width;
} Encoding;

/* Without a byte-order mark, the zero bytes of the first character tell UTF-16 from UTF-8. */
static Encoding EncodingOf(const char *bytes, size_t size)
{
  if (size >= 4 && !memcmp(bytes, "\xFF\xFE\0\0", 4)) return (Encoding){"UTF-32LE", 4};
  if (size >= 4 && !memcmp(bytes, "\0\0\xFE\xFF", 4)) return (Encoding){"UTF-32BE", 4};
  if (size >= 2 && (!memcmp(bytes, "\xFF\xFE", 2) || (bytes[0] && !bytes[1]))) return (Encoding){"UTF-16LE", 2};
  if (size >= 2 && (!memcmp(bytes, "\xFE\xFF", 2) || (!bytes[0] && bytes[1]))) return (Encoding){"UTF-16BE", 2};
  return (Encoding){"UTF-8", 1};
}

/* 0 drops the character. */
static char Fold(uint32_t code)
{
  if (code == 0xFEFF || code == 0x200B || code == 0x1A) return 0;
  if (code == 0xA0 || code == 0x2009 || code == 0x202F || code == 0x3000) return ' ';
  if (code == 0x2212 || code == 0x2013) return '-';
  if (code >= 0xFF01 && code <= 0xFF5E) return (char)(code - 0xFEE0); /* full-width forms */
  if (code == 0xB5 || code == 0x3BC) return 'u';                      /* micro */
  if (code == '\v' || code == '\f') return ' ';
  if (code == 0x201C || code == 0x201D) return '"';
  return (char)(code < 0x80 ? code : '?');
}

/* In place, since the text only shrinks. A byte that is not valid UTF-8 counts as Latin-1. Returns false at a zero, which no text has. */
static bool Decode(iconv_t converter, size_t width, size_t left, char *text)
{
  char    *in = text;
  uint32_t wide[CHUNK + 1], previous = 0;

  while (left >= width) {
    char      *out     = (char *)wide;
    size_t     room    = CHUNK * sizeof(*wide);
    const bool invalid = iconv(converter, &in, &left, &out, &room) == (size_t)-1 && errno != E2BIG && left >= width;
    size_t     count   = CHUNK - room / sizeof(*wide);

    if (invalid) {
      wide[count++] = width == 1 ? (unsigned char)*in : '?';
      in += width;
      left -= width;
    }
    for (size_t k = 0; k < count; previous = wide[k++]) {
      if (!wide[k]) return false;
      if (Fold(wide[k]) && !(wide[k] == '\n' && previous == '\r')) *text++ = (char)(wide[k] == '\r' ? '\n' : Fold(wide[k]));
    }
  }
  *text = 0;
  return true;
}

static bool Convert(const char *path, size_t size, char *text, Error *error)
{
  const Encoding encoding  = EncodingOf(text, size);
  iconv_t        converter = iconv_open(HostIsBigEndian() ? "UTF-32BE" : "UTF-32LE", encoding.name);
  bool           istext;

  if ((intptr_t)converter == -1) return Fail(error, "%s is in %s, which this system's iconv lacks. Save it as UTF-8", path, encoding.name);
  istext = Decode(converter, encoding.width, size, text);
  (void)iconv_close(converter);
  return istext || Fail(error, "%s is not a text file", path);
}

/* The caller frees *text. */
bool TextRead(const Bytes *bytes, char **text, Error *error)
{
  *text = malloc((size_t)bytes->size + 1);
  if (!*text || !BytesRead(bytes, 0, bytes->size, *text)) (void)Fail(error, "cannot read %s into memory", bytes->path);
  else if (Convert(bytes->path, (size_t)bytes->size, *text, error)) return true;
  free(*text);
  *text = NULL;
  return false;
}
