/* The trace headers that SEG-Y and Seismic Unix share, and the positions of the sources and receivers in them. */
#include "formats.h"

/* In bytes: the fields of the standard header, and the doubles of revision 2's first extension. */
enum { TRID = 28, GELEV = 40, SELEV = 44, SDEPTH = 48, SCALEL = 68, SCALCO = 70, SX = 72, SY = 76, GX = 80, GY = 84, COUNIT = 88 };
enum { LONG_GELEV = 32, LONG_GDEPTH = 40, LONG_SELEV = 48, LONG_SDEPTH = 56, LONG_SX = 96, LONG_SY = 104, LONG_GX = 112, LONG_GY = 120, NAME = 232 };

typedef struct {
  unsigned char standard[TRACE_HEADER], extension[TRACE_HEADER]; /* the second is zero if the trace has none */
  bool          big;
} Headers;

static bool ReadPart(const Traces *traces, int64_t trace, int part, unsigned char header[TRACE_HEADER], Error *error)
{
  const Layout *layout = &traces->layout;

  return BytesRead(traces->bytes, layout->offset - layout->gap + trace * (layout->gap + layout->record * layout->width) + part * TRACE_HEADER, TRACE_HEADER,
                   header) ||
         Fail(error, "cannot read the header of trace %" PRId64 " of %s", trace + 1, traces->bytes->path);
}

bool ReadTraceHeader(const Traces *traces, int64_t trace, unsigned char header[TRACE_HEADER], Error *error)
{
  return ReadPart(traces, trace, 0, header, error);
}

/* The first additional header is the extension, unless it bears another name than the standard's, in ASCII or EBCDIC. */
static bool ReadHeaders(const Traces *traces, int64_t trace, Headers *headers, Error *error)
{
  const unsigned char *name = headers->extension + NAME;

  *headers = (Headers){.big = traces->layout.big};
  if (traces->layout.gap > TRACE_HEADER && !ReadPart(traces, trace, 1, headers->extension, error)) return false;
  if (Unsigned(name, 8, true) && memcmp(name, "SEG00001", 8) != 0 && memcmp(name, "\xE2\xC5\xC7\xF0\xF0\xF0\xF0\xF1", 8) != 0)
    memset(headers->extension, 0, TRACE_HEADER);
  return ReadTraceHeader(traces, trace, headers->standard, error);
}

static double Extended(const Headers *headers, int at)
{
  const uint64_t bits = Unsigned(headers->extension + at, 8, headers->big);
  double         value;

  memcpy(&value, &bits, sizeof(value));
  return value;
}

/* The extension's value overrides the standard one, unless it is zero, and takes no scalar. A negative scalar divides, and 0 stands for 1. */
static double Length(const Headers *headers, int at, int scalarat, int extendedat)
{
  const double value = (double)Signed(headers->standard + at, 4, headers->big), scalar = (double)Signed(headers->standard + scalarat, 2, headers->big);

  if (Extended(headers, extendedat) != 0) return Extended(headers, extendedat);
  return scalar < 0 ? value / -scalar : value * fmax(scalar, 1);
}

/* The codes of dummies, time breaks, upholes, sweeps, timing, water breaks and gun signatures; of a vibrator's signals, and of tables. A dead trace may have a place. */
static bool IsAuxiliary(const Headers *headers, const double row[6])
{
  const int64_t code = Signed(headers->standard + TRID, 2, headers->big);

  return (code >= 3 && code <= 10) || (code >= 18 && code <= 24) || (code == 2 && row[3] == 0 && row[4] == 0 && row[5] == 0);
}

/* The columns sx, sy, sz, gx, gy and gz, of all but the auxiliary traces. Some modelling codes write a source's depth twice, as sdepth and as -selev. */
bool TabulateTraces(const Traces *traces, Table *table, Notes *notes, Error *error)
{
  static const char *const names[] = {"sx", "sy", "sz", "gx", "gy", "gz"};
  const char              *path    = traces->bytes->path;
  Headers                  headers;
  bool                     twice = true, deep = false, placed = false, buried = false;

  if (!TableCreate(path, traces->count, COUNT(names), table, error)) return false;
  table->nrows = 0;
  for (int64_t k = 0; k < traces->count; k++) {
    double *row = table->values + table->nrows * table->ncolumns, depth, elevation;
    int64_t unit;

    if (!ReadHeaders(traces, k, &headers, error)) return false;
    depth     = Length(&headers, SDEPTH, SCALEL, LONG_SDEPTH);
    elevation = Length(&headers, SELEV, SCALEL, LONG_SELEV);
    row[0]    = Length(&headers, SX, SCALCO, LONG_SX);
    row[1]    = Length(&headers, SY, SCALCO, LONG_SY);
    row[2]    = depth - elevation;
    row[3]    = Length(&headers, GX, SCALCO, LONG_GX);
    row[4]    = Length(&headers, GY, SCALCO, LONG_GY);
    row[5]    = Extended(&headers, LONG_GDEPTH) - Length(&headers, GELEV, SCALEL, LONG_GELEV);
    if (IsAuxiliary(&headers, row)) continue;
    unit = Signed(headers.standard + COUNIT, 2, headers.big);
    if (unit >= 2 && unit <= 4)
      return Fail(error, "%s, trace %" PRId64 ": the coordinates are a longitude and a latitude (counit %" PRId64 "). Project them first", path, k + 1, unit);
    table->line[table->nrows++] = k + 1;
    twice                       = twice && depth == -elevation;
    deep                        = deep || depth != 0;
    buried                      = buried || Extended(&headers, LONG_GDEPTH) != 0;
    placed                      = placed || row[0] != 0 || row[1] != 0 || row[3] != 0 || row[4] != 0;
  }
  if (!table->nrows) return Fail(error, "%s has only auxiliary traces, by their identification codes (trid)", path);
  if (table->nrows < traces->count) {
    table->nslots = traces->count;
    Note(notes, "%" PRId64 " of them are auxiliary, by their identification codes, and their data are zero", traces->count - table->nrows);
  }
  if (!placed) return Fail(error, "%s has no coordinates in its trace headers: sx, sy, gx and gy are all zero", path);
  for (int64_t k = 0; k < table->nrows && twice; k++) table->values[k * table->ncolumns + 2] /= 2;
  table->header.aligned = true;
  for (size_t c = 0; c < COUNT(names); c++) {
    Append(table->header.name[c], NAME_LENGTH, "%s", names[c]);
    Append(table->header.text, sizeof(table->header.text), "%s%s", c ? "," : "", names[c]);
    if (traces->feet) Append(table->unit[c], sizeof(table->unit[c]), "ft");
  }
  Note(notes, "from the trace headers, with their scalars: sz is %s, and gz is %s", twice && deep ? "sdepth, which selev repeats" : "sdepth - selev",
       buried ? "the receiver's depth - gelev" : "-gelev");
  return true;
}
