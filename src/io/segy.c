/* SEG-Y through segyio: one trace for each position, depth along the trace. The sample interval is rarely the depth step, and is ignored. */
#include <segyio/segy.h>
#include "formats.h"

static int SampleWidth(int format)
{
  if (format == SEGY_IBM_FLOAT_4_BYTE || format == SEGY_IEEE_FLOAT_4_BYTE || format == SEGY_SIGNED_INTEGER_4_BYTE) return 4;
  if (format == SEGY_SIGNED_SHORT_2_BYTE) return 2;
  return format == SEGY_SIGNED_CHAR_1_BYTE;
}

/* segyio's own conversion misreads a fraction that starts with a zero digit, which the format allows. */
static double FromIBM(uint32_t word)
{
  return (word >> 31 ? -1 : 1) * ldexp(word & 0xFFFFFF, 4 * ((int)(word >> 24 & 0x7F) - 64) - 24);
}

static bool ReadSegy(Model *model, int64_t start, int64_t count, double values[], Error *error)
{
  const bool ibm = model->segy.format == SEGY_IBM_FLOAT_4_BYTE;

  while (count) {
    const int64_t trace = start / model->segy.nsamples, first = start % model->segy.nsamples;
    const int64_t n = count < model->segy.nsamples - first ? count : model->segy.nsamples - first;

    if (segy_readsubtr(model->segy.file, (int)trace, (int)first, (int)(first + n), 1, values, NULL, model->offset, model->segy.tracebytes) ||
        segy_to_native(ibm ? SEGY_SIGNED_INTEGER_4_BYTE : model->segy.format, n, values))
      return Fail(error, "cannot read trace %" PRId64 " of %s", trace + 1, model->path);
    Decode((char)(ibm ? 'u' : model->kind), model->width, n, values);
    for (int64_t k = 0; ibm && k < n; k++) values[k] = FromIBM((uint32_t)values[k]);
    start += n;
    values += n;
    count -= n;
  }
  return true;
}

static int32_t TraceField(Model *model, int trace, int field)
{
  char    header[SEGY_TRACE_HEADER_SIZE];
  int32_t value = 0;

  if (!segy_traceheader(model->segy.file, trace, header, model->offset, model->segy.tracebytes)) (void)segy_get_field(header, field, &value);
  return value;
}

/* The traces in a line, if the inline and crossline numbers form a grid; else 1. */
static int LineLength(Model *model, int ntraces)
{
  const bool byinline = ntraces > 1 && TraceField(model, 0, SEGY_TR_INLINE) == TraceField(model, 1, SEGY_TR_INLINE);
  const int  slow = byinline ? SEGY_TR_INLINE : SEGY_TR_CROSSLINE, fast = byinline ? SEGY_TR_CROSSLINE : SEGY_TR_INLINE;
  int        length = 1;

  while (length < ntraces && TraceField(model, length, slow) == TraceField(model, 0, slow)) length++;
  if (length == ntraces || ntraces % length || TraceField(model, 0, fast) == TraceField(model, 1, fast)) return 1;
  for (int first = length; first < ntraces; first += length)
    if (TraceField(model, first, fast) != TraceField(model, 0, fast) || TraceField(model, first + length - 1, slow) != TraceField(model, first, slow)) return 1;
  return length;
}

bool OpenSegy(const ModelOptions *options, Model *model, Error *error)
{
  char    header[SEGY_BINARY_HEADER_SIZE];
  int64_t size, ntraces, rest, length;
  bool    little;

  if (!OpenInput(model->path, &model->file, &size, error)) return false;
  model->segy.file = segy_open(model->path, "rb");
  if (!model->segy.file || segy_binheader(model->segy.file, header))
    return Fail(error, "%s is truncated: it is too short for the headers of a SEG-Y file", model->path);
  /* Every format code is below 256, so the wrong byte order shows. */
  little             = options->order == ORDER_AUTO ? !(segy_format(header) & 0xFF) : options->order == ORDER_LITTLE;
  model->segy.format = (little ? segy_format(header) >> 8 : segy_format(header)) & 0xFF;
  model->width       = SampleWidth(model->segy.format);
  model->kind        = model->segy.format == SEGY_IBM_FLOAT_4_BYTE || model->segy.format == SEGY_IEEE_FLOAT_4_BYTE ? 'f' : 'i';
  if (!model->width || segy_set_format(model->segy.file, model->segy.format | (little ? SEGY_LSB : SEGY_MSB)) || segy_binheader(model->segy.file, header))
    return Fail(error, "%s has the SEG-Y sample format %d; 1 (IBM), 2, 3, 8 (integers) and 5 (IEEE) can be read", model->path, model->segy.format);
  model->segy.nsamples   = segy_samples(header) & 0xFFFF;
  model->segy.tracebytes = model->segy.nsamples * model->width;
  model->offset          = segy_trace0(header);
  if (!model->segy.nsamples || model->offset < SEGY_TEXT_HEADER_SIZE + SEGY_BINARY_HEADER_SIZE)
    return Fail(error, "%s has a damaged SEG-Y binary header", model->path);
  ntraces = (size - model->offset) / (SEGY_TRACE_HEADER_SIZE + model->segy.tracebytes);
  rest    = (size - model->offset) % (SEGY_TRACE_HEADER_SIZE + model->segy.tracebytes);
  if (ntraces < 1 || ntraces > INT32_MAX || rest)
    return Fail(error, "%s is truncated: its %" PRId64 " bytes are not a whole number of traces of %d samples", model->path, size, model->segy.nsamples);
  length = LineLength(model, (int)ntraces);
  if (length > 1) SetShape(model, 3, (int64_t[]){ntraces / length, length, model->segy.nsamples}, false);
  else SetShape(model, 2, (int64_t[]){ntraces, model->segy.nsamples}, false);
  (void)snprintf(model->format, sizeof(model->format), "SEG-Y, %s-endian %s%d", little ? "little" : "big",
                 model->kind == 'i' ? "int" : (model->segy.format == SEGY_IBM_FLOAT_4_BYTE ? "IBM float" : "float"), 8 * model->width);
  model->readrun = ReadSegy;
  return true;
}

void CloseSegy(Model *model)
{
  if (model->segy.file) (void)segy_close(model->segy.file);
}
