/* The trace headers that SEG-Y and Seismic Unix share, and the positions of the sources and receivers in them. */
#include "formats.h"

enum { GELEV = 40, SELEV = 44, SDEPTH = 48, SCALEL = 68, SCALCO = 70, SX = 72, SY = 76, GX = 80, GY = 84, COUNIT = 88 }; /* in bytes */

bool ReadTraceHeader(const Traces *traces, int64_t trace, unsigned char header[TRACE_HEADER], Error *error)
{
  const Layout *layout = &traces->layout;

  return BytesRead(traces->bytes, layout->offset - layout->gap + trace * (layout->gap + layout->record * layout->width), TRACE_HEADER, header) ||
         Fail(error, "cannot read the header of trace %" PRId64 " of %s", trace + 1, traces->bytes->path);
}

/* A negative scalar divides, and 0 stands for 1. */
static double Scaled(const unsigned char header[], int at, int scalarat, bool big)
{
  const double value = (double)Signed(header + at, 4, big), scalar = (double)Signed(header + scalarat, 2, big);

  return scalar < 0 ? value / -scalar : value * fmax(scalar, 1);
}

/* The columns sx, sy, sz, gx, gy and gz. Some modelling codes write a source's depth twice, as sdepth and as -selev. */
bool TabulateTraces(const Traces *traces, Table *table, Notes *notes, Error *error)
{
  static const char *const names[] = {"sx", "sy", "sz", "gx", "gy", "gz"};
  const char              *path    = traces->bytes->path;
  const bool               big     = traces->layout.big;
  unsigned char            header[TRACE_HEADER];
  bool                     twice = true, deep = false, placed = false;

  if (!TableCreate(path, traces->count, COUNT(names), table, error)) return false;
  for (int64_t k = 0; k < traces->count; k++) {
    double *row = table->values + k * table->ncolumns, depth, elevation;
    int64_t unit;

    if (!ReadTraceHeader(traces, k, header, error)) return false;
    unit = Signed(header + COUNIT, 2, big);
    if (unit >= 2 && unit <= 4)
      return Fail(error, "%s, trace %" PRId64 ": the coordinates are a longitude and a latitude (counit %" PRId64 "). Project them first", path, k + 1, unit);
    depth     = Scaled(header, SDEPTH, SCALEL, big);
    elevation = Scaled(header, SELEV, SCALEL, big);
    row[0]    = Scaled(header, SX, SCALCO, big);
    row[1]    = Scaled(header, SY, SCALCO, big);
    row[2]    = depth - elevation;
    row[3]    = Scaled(header, GX, SCALCO, big);
    row[4]    = Scaled(header, GY, SCALCO, big);
    row[5]    = 0 - Scaled(header, GELEV, SCALEL, big);
    twice     = twice && depth == -elevation;
    deep      = deep || depth != 0;
    placed    = placed || row[0] != 0 || row[1] != 0 || row[3] != 0 || row[4] != 0;
  }
  if (!placed) return Fail(error, "%s has no coordinates in its trace headers: sx, sy, gx and gy are all zero", path);
  for (int64_t k = 0; k < traces->count && twice; k++) table->values[k * table->ncolumns + 2] /= 2;
  table->header.aligned = true;
  for (size_t c = 0; c < COUNT(names); c++) {
    Append(table->header.name[c], NAME_LENGTH, "%s", names[c]);
    Append(table->header.text, sizeof(table->header.text), "%s%s", c ? "," : "", names[c]);
    if (traces->feet) Append(table->unit[c], sizeof(table->unit[c]), "ft");
  }
  Note(notes, "from the trace headers, with their scalars: sz is %s, and gz is -gelev", twice && deep ? "sdepth, which selev repeats" : "sdepth - selev");
  return true;
}
