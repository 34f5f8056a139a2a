/* Seismic Unix: the traces of SEG-Y without its file headers, as IEEE floats in the byte order of whichever machine wrote them. */
#include "formats.h"

enum { HEADER = 240, WORDS = 88, NS = 114, DT = 116, D1 = 180, F1 = 184, D2 = 188, F2 = 192 }; /* in bytes */

/* The samples in a trace, if the first two headers and the last agree on it and the file has room for whole traces; else 0. */
static int64_t TraceLength(const Bytes *bytes, bool big)
{
  unsigned char field[2];
  int64_t       length, size;

  if (!BytesRead(bytes, NS, 2, field)) return 0;
  length = (int64_t)Unsigned(field, 2, big);
  size   = HEADER + 4 * length;
  if (bytes->size > size + HEADER && !BytesMatch(bytes, size + NS, (char *)field, 2)) return 0;
  return bytes->partial || (bytes->size % size == 0 && BytesMatch(bytes, bytes->size - size + NS, (char *)field, 2)) ? length : 0;
}

/* A header is small whole numbers and mostly zeros, which samples are not. */
bool IsSu(const Bytes *bytes)
{
  uint32_t words[HEADER / 4];
  int      zeros = 0;

  if (!BytesRead(bytes, 0, HEADER, words)) return false;
  for (size_t k = 0; k < COUNT(words); k++) zeros += !words[k];
  return zeros >= 20 && zeros < 60 && (TraceLength(bytes, false) || TraceLength(bytes, true));
}

/* Traces that came from SEG-Y have whole numbers in these fields, which make no sense as floats. A step far below the traces' that repeats dt is a time. */
static void ReadSpacing(Model *model)
{
  const bool    big = model->layout.big;
  unsigned char header[HEADER];
  double        dt;

  if (!BytesRead(&model->bytes, 0, HEADER, header)) return;
  for (int axis = 0; axis < 3; axis += 2) {
    const double step = Single(header + (axis ? D1 : D2), big), first = Single(header + (axis ? F1 : F2), big);

    if (!(step > 1e-6 && step < 1e6 && fabs(first) < 1e9)) continue;
    model->spacing[axis] = step;
    model->origin[axis]  = first;
  }
  dt           = 1e-6 * (double)Unsigned(header + DT, 2, big);
  model->timed = fabs(model->spacing[2] - dt) < 1e-6 * dt && model->spacing[0] > 100 * dt;
  if (dt > 0 && model->spacing[2] == 0) Append(model->stored, sizeof(model->stored), "the sample interval dt = %.0f", 1e6 * dt);
}

/* The length of the traces, which may hold in either byte order. */
static bool Locate(const Bytes *bytes, ByteOrder order, Traces *traces, bool *either, Error *error)
{
  const int64_t little = order == ORDER_BIG ? 0 : TraceLength(bytes, false);
  const int64_t big = order == ORDER_LITTLE ? 0 : TraceLength(bytes, true), length = little && (!big || little < big) ? little : big;

  if (!length) return Fail(error, "%s is truncated, or no Seismic Unix file: it is not a whole number of traces of one length", bytes->path);
  *traces = (Traces){.bytes  = bytes,
                     .layout = {.offset = HEADER, .record = length, .gap = HEADER, .kind = 'f', .big = length == big, .width = 4},
                     .count  = bytes->size / (HEADER + 4 * length)};
  *either = little == big;
  return true;
}

/* The samples of recorded traces cannot settle the byte order, but the whole numbers of a header can: they are small in the right one. */
bool FindSuTraces(const Bytes *bytes, ByteOrder order, Traces *traces, Error *error)
{
  unsigned char header[HEADER];
  double        excess = 0;
  bool          either;

  if (!Locate(bytes, order, traces, &either, error) || !ReadTraceHeader(traces, traces->count - 1, header, error)) return false;
  for (int at = 0; at < WORDS; at += 4) excess += log1p(fabs((double)Signed(header + at, 4, true))) - log1p(fabs((double)Signed(header + at, 4, false)));
  if (either) traces->layout.big = excess < 0;
  return true;
}

bool OpenSu(const ModelOptions *options, Model *model, Error *error)
{
  Traces traces;
  bool   either;

  if (!Locate(&model->bytes, options->order, &traces, &either, error)) return false;
  model->layout = traces.layout;
  SetShape(model, 2, (int64_t[]){traces.count, traces.layout.record}, false);
  if (either && !FindByteOrder(options, model, error)) return false;
  ReadSpacing(model);
  UseLayout(model, "Seismic Unix");
  return true;
}
