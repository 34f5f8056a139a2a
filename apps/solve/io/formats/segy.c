/* SEG-Y, revisions 0 to 2.1: one trace for each position, depth along the trace. The sample interval is rarely the depth step, and is only reported. */
#include "formats.h"

enum { TEXT = 3200, HEADERS = 3600 };
/* Fields of the file's binary header, and of a trace's, in bytes from 0. */
enum {
  INTERVAL        = 3216,
  SAMPLES         = 3220,
  CODE            = 3224,
  MEASURE         = 3254,
  MORE_SAMPLES    = 3268,
  BYTE_ORDER_MARK = 3296,
  REVISION        = 3500,
  MORE_TEXTS      = 3504,
  MORE_HEADERS    = 3506
};
enum { TRACES = 3512, FIRST_TRACE = 3520, TRAILERS = 3528 };
enum { TRACE_SAMPLES = 114 };

typedef struct {
  const Bytes  *bytes;
  unsigned char header[HEADERS];
  bool          big;
  int           code;
  Layout        layout;
  int64_t       ntraces;
} Segy;

static int64_t Field(const Segy *segy, int at, int width)
{
  return Signed(segy->header + at, width, segy->big);
}

static int64_t FirstLength(const Segy *segy, int64_t first)
{
  unsigned char word[2];

  return BytesRead(segy->bytes, first + TRACE_SAMPLES, 2, word) ? (int64_t)Unsigned(word, 2, segy->big) : 0;
}

/* The width stays 0 for a sample format that is not read. */
static bool ReadHeader(const Bytes *bytes, ByteOrder order, Segy *segy)
{
  static const Layout codes[17] = {
    [1] = {.kind = 'b', .width = 4},  [2] = {.kind = 'i', .width = 4},  [3] = {.kind = 'i', .width = 2},  [5] = {.kind = 'f', .width = 4},
    [6] = {.kind = 'f', .width = 8},  [7] = {.kind = 'i', .width = 3},  [8] = {.kind = 'i', .width = 1},  [9] = {.kind = 'i', .width = 8},
    [10] = {.kind = 'u', .width = 4}, [11] = {.kind = 'u', .width = 2}, [12] = {.kind = 'u', .width = 8}, [15] = {.kind = 'u', .width = 3},
    [16] = {.kind = 'u', .width = 1}};

  *segy = (Segy){.bytes = bytes};
  if (!BytesRead(bytes, 0, HEADERS, segy->header)) return false;
  segy->big  = order == ORDER_AUTO ? !segy->header[CODE] : order == ORDER_BIG; /* every code is below 256 */
  segy->code = (int)Unsigned(segy->header + CODE, 2, segy->big);
  if (segy->code < (int)COUNT(codes)) segy->layout = codes[segy->code];
  segy->layout.big = segy->big;
  return true;
}

/* Past the extended text headers. If their number is left open, the last starts with ((SEG: EndText)), in ASCII or EBCDIC. -1 if they do not end. */
static int64_t EndOfTexts(const Segy *segy)
{
  const int64_t count = Field(segy, MORE_TEXTS, 2);
  char          text[TEXT];

  if (count >= 0) return HEADERS + count * TEXT;
  for (int64_t at = HEADERS; count == -1 && BytesRead(segy->bytes, at, TEXT, text); at += TEXT)
    for (size_t k = 0; k + 7 <= TEXT; k++)
      if (!memcmp(text + k, "EndText", 7) || !memcmp(text + k, "\xC5\x95\x84\xE3\x85\xA7\xA3", 7)) return at + TEXT;
  return -1;
}

/* Whether the traces' own headers give lengths that differ, and that lead from the first trace to the end. */
static bool LengthsVary(const Segy *segy, int64_t at, int64_t end)
{
  unsigned char word[2];
  int64_t       first = 0;
  bool          vary  = false;

  while (at < end && BytesRead(segy->bytes, at + TRACE_SAMPLES, 2, word)) {
    const int64_t length = (int64_t)Unsigned(word, 2, segy->big);

    if (!length) return false;
    if (!first) first = length;
    vary = vary || length != first;
    at += segy->layout.gap + length * segy->layout.width;
  }
  return vary && at == end;
}

/* Finds the traces, with the fields of revision 2 or without. */
static bool FindTraces(Segy *segy, bool second, Error *error)
{
  const char   *path = segy->bytes->path;
  const int64_t size = segy->bytes->size, trailers = second ? Field(segy, TRAILERS, 4) : 0, stated = second ? Field(segy, TRACES, 8) : 0;
  const int64_t first = second && Field(segy, FIRST_TRACE, 8) ? Field(segy, FIRST_TRACE, 8) : EndOfTexts(segy),
                end   = size - (trailers > 0 ? trailers * TEXT : 0);
  int64_t more        = 0, trace;
  Layout *layout      = &segy->layout;

  if (second) { /* four bytes in revision 2.0, of which 2.1 kept the first two */
    more = Field(segy, MORE_HEADERS, 4);
    if (more < 0 || more > UINT16_MAX || (segy->header[REVISION] == 2 && segy->header[REVISION + 1])) more = Field(segy, MORE_HEADERS, 2);
  }
  if (first < HEADERS || first >= end || more < 0 || stated < 0) return Fail(error, "%s is truncated, or has a damaged SEG-Y binary header", path);
  layout->gap    = TRACE_HEADER * (1 + more);
  layout->offset = first + layout->gap;
  layout->record = second && Field(segy, MORE_SAMPLES, 4) > 0 ? Field(segy, MORE_SAMPLES, 4) : Field(segy, SAMPLES, 2) & 0xFFFF;
  if (!layout->record) layout->record = FirstLength(segy, first);
  if (!layout->record) return Fail(error, "%s has a damaged SEG-Y binary header: it gives no number of samples", path);
  if (LengthsVary(segy, first, end)) return Fail(error, "%s has SEG-Y traces of varying length, which make no grid. Pad them to one length", path);
  trace         = layout->gap + layout->record * layout->width;
  segy->ntraces = (end - first) / trace;
  if (stated && stated <= segy->ntraces && (end - first - stated * trace) % TEXT == 0) segy->ntraces = stated; /* the rest is trailers */
  else if (trailers < 0) return Fail(error, "%s has SEG-Y trailers, and states neither their number nor that of its traces. Write it again with either", path);
  else if ((end - first) % trace || !segy->ntraces || stated > segy->ntraces)
    return Fail(error, "%s is truncated: its %" PRId64 " bytes are not %s traces of %" PRId64 " samples%s", path, size,
                stated ? "the stated number of" : "a whole number of", layout->record, more ? ", each with all its additional trace headers" : "");
  return true;
}

/* Older files may have anything where revision 2 has its fields, and some writers use those without saying so. */
static bool Locate(Segy *segy, Error *error)
{
  const bool second = (segy->header[REVISION] ? segy->header[REVISION] : segy->header[REVISION + 1]) == 2;
  Error      other;

  return FindTraces(segy, second, error) || (!second && FindTraces(segy, true, &other));
}

bool IsSegy(const Bytes *bytes)
{
  Segy  segy;
  Error ignored;

  if (!ReadHeader(bytes, ORDER_AUTO, &segy) || !segy.code || segy.code > 16) return false;
  if (BytesMatch(bytes, 0, "C 1", 3) || BytesMatch(bytes, 0, "C01", 3) || BytesMatch(bytes, 0, "\xC3\x40\xF1", 3) || BytesMatch(bytes, 0, "\xC3\xF0\xF1", 3))
    return true;
  return segy.layout.width && (bytes->partial || Locate(&segy, &ignored));
}

static bool Open(const Bytes *bytes, ByteOrder order, Segy *segy, Traces *traces, Error *error)
{
  if (!ReadHeader(bytes, order, segy)) return Fail(error, "%s is truncated: it is too short for the headers of a SEG-Y file", bytes->path);
  if (!memcmp(segy->header + BYTE_ORDER_MARK, "\x02\x01\x04\x03", 4))
    return Fail(error, "%s is SEG-Y with its bytes swapped in pairs, which cannot be read. Write it big-endian or little-endian", bytes->path);
  if (!segy->layout.width)
    return Fail(error, "%s has the SEG-Y sample format %d%s; IBM and IEEE floats and integers can be read", bytes->path, segy->code,
                segy->code == 4 ? ", fixed point with gain" : "");
  if (!Locate(segy, error)) return false;
  *traces = (Traces){bytes, segy->layout, segy->ntraces, Field(segy, MEASURE, 2) == 2};
  return true;
}

bool FindSegyTraces(const Bytes *bytes, ByteOrder order, Traces *traces, Error *error)
{
  Segy segy;

  return Open(bytes, order, &segy, traces, error);
}

bool OpenSegy(const ModelOptions *options, Model *model, Error *error)
{
  Segy    segy;
  Traces  traces;
  int64_t interval;

  if (!Open(&model->bytes, options->order, &segy, &traces, error) || !ArrangeTraces(&traces, options, model, error)) return false;
  interval = Field(&segy, INTERVAL, 2) & 0xFFFF;
  if (interval) Append(model->stored, sizeof(model->stored), "%sthe sample interval %" PRId64, model->stored[0] ? "; " : "", interval);
  UseLayout(model, "SEG-Y");
  return true;
}
