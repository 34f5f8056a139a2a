/* Reads a text file in any of the encodings that editors and spreadsheets save, as ASCII with "\n" line ends. */
#include "table.h"

typedef struct {
  size_t width, start;
  bool   bigendian;
} Encoding;

/* Without a byte-order mark, the zero bytes of the first character tell UTF-16 from a one-byte encoding. */
static Encoding Detect(const unsigned char *bytes, size_t size)
{
  if (size >= 4 && !memcmp(bytes, "\xFF\xFE\0\0", 4)) return (Encoding){4, 4, false};
  if (size >= 4 && !memcmp(bytes, "\0\0\xFE\xFF", 4)) return (Encoding){4, 4, true};
  if (size >= 2 && (!memcmp(bytes, "\xFF\xFE", 2) || !memcmp(bytes, "\xFE\xFF", 2))) return (Encoding){2, 2, bytes[0] == 0xFE};
  if (size >= 2 && !bytes[0] != !bytes[1]) return (Encoding){2, 0, !bytes[0]};
  return (Encoding){1, 0, false};
}

/* The character at *at. A byte that is not valid UTF-8 counts as Latin-1. */
static uint32_t Next(const unsigned char *bytes, size_t size, Encoding encoding, size_t *at)
{
  const unsigned char *b      = bytes + *at;
  uint32_t             code   = 0;
  size_t               length = encoding.width;

  for (size_t k = 0; k < encoding.width; k++) code = code << 8 | b[encoding.bigendian ? k : encoding.width - 1 - k];
  if (encoding.width == 1 && code >= 0xC2 && code < 0xF0) {
    const size_t wanted = code < 0xE0 ? 2 : 3;
    uint32_t     wide   = code & (wanted == 2 ? 0x1F : 0x0F);

    while (length < wanted && *at + length < size && (b[length] & 0xC0) == 0x80) wide = wide << 6 | (b[length++] & 0x3F);
    if (length == wanted) code = wide;
    else length = 1;
  }
  *at += length;
  return code;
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

/* The caller frees *text. */
bool TextRead(const Bytes *bytes, char **text, Error *error)
{
  const char   *path     = bytes->path;
  const int64_t size     = bytes->size;
  size_t        length   = 0;
  uint32_t      previous = 0;
  Encoding      encoding;

  *text = malloc((size_t)size + 1);
  if (!*text || !BytesRead(bytes, 0, size, *text)) {
    free(*text);
    *text = NULL;
    return Fail(error, "cannot read %s into memory", path);
  }
  encoding = Detect((unsigned char *)*text, (size_t)size);
  for (size_t at = encoding.start; at + encoding.width <= (size_t)size;) { /* in place: the text only shrinks */
    const uint32_t code = Next((unsigned char *)*text, (size_t)size, encoding, &at);

    if (!code) {
      free(*text);
      *text = NULL;
      return Fail(error, "%s is not a text file", path);
    }
    if (Fold(code) && !(code == '\n' && previous == '\r')) (*text)[length++] = (char)(code == '\r' ? '\n' : Fold(code));
    previous = code;
  }
  (*text)[length] = 0;
  return true;
}
