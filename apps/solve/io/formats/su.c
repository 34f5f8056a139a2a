/* Seismic Unix: the traces of SEG-Y without its file headers, as IEEE floats in the byte order of whichever machine wrote them. */
#include "formats.h"

enum { HEADER = 240, NS = 114, D1 = 180, F1 = 184, D2 = 188, F2 = 192 }; /* in bytes */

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

static double FloatAt(const unsigned char *header, int at, bool big)
{
  const uint32_t word = (uint32_t)Unsigned(header + at, 4, big);
  float          value;

  memcpy(&value, &word, sizeof(value));
  return value;
}

/* Traces that came from SEG-Y have whole numbers in these fields, which make no sense as floats. */
static void ReadSpacing(Model *model)
{
  unsigned char header[HEADER];

  if (!BytesRead(&model->bytes, 0, HEADER, header)) return;
  for (int axis = 0; axis < 3; axis += 2) {
    const double step = FloatAt(header, axis ? D1 : D2, model->layout.big), first = FloatAt(header, axis ? F1 : F2, model->layout.big);

    if (!(step > 1e-6 && step < 1e6 && fabs(first) < 1e9)) continue;
    model->spacing[axis] = step;
    model->origin[axis]  = first;
  }
}

bool OpenSu(const ModelOptions *options, Model *model, Error *error)
{
  const int64_t little = options->order == ORDER_BIG ? 0 : TraceLength(&model->bytes, false);
  const int64_t big = options->order == ORDER_LITTLE ? 0 : TraceLength(&model->bytes, true), length = little && (!big || little < big) ? little : big;

  if (!length) return Fail(error, "%s is truncated, or no Seismic Unix file: it is not a whole number of traces of one length", model->path);
  model->layout = (Layout){.offset = HEADER, .record = length, .gap = HEADER, .kind = 'f', .big = length == big, .width = 4};
  SetShape(model, 2, (int64_t[]){model->bytes.size / (HEADER + 4 * length), length}, false);
  if (little == big && !FindByteOrder(options, model, error)) return false;
  ReadSpacing(model);
  UseLayout(model, "Seismic Unix");
  return true;
}
