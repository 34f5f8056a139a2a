/* Samples as they lie in bytes or in memory, and their byte order where nothing states it. */
#include "model.h"

#define PROBES 4096 /* samples on which the byte order is judged */

/* Widens `count` samples, packed at the start of `values`, in place. An IBM float's fraction need not be normalised. */
void Decode(Layout layout, int64_t count, double values[])
{
  while (count--) {
    const unsigned char *bytes = (unsigned char *)values + count * layout.width;
    const uint64_t       word  = Unsigned(bytes, layout.width, layout.big);
    const union {
      uint32_t word;
      float    value;
    } single = {(uint32_t)word};

    if (layout.kind == 'i') values[count] = (double)Signed(bytes, layout.width, layout.big);
    else if (layout.kind == 'u') values[count] = (double)word;
    else if (layout.kind == 'b') values[count] = (word >> 31 ? -1 : 1) * ldexp((double)(word & 0xFFFFFF), 4 * ((int)(word >> 24 & 0x7F) - 64) - 24);
    else if (layout.width == 4) values[count] = single.value;
    else memcpy(&values[count], &word, sizeof(double));
  }
}

static bool ReadLayout(Model *model, int64_t start, int64_t count, double values[], Error *error)
{
  const Layout  layout = model->layout;
  const int64_t record = layout.record ? layout.record : INT64_MAX;

  while (count) {
    const int64_t n     = count < record - start % record ? count : record - start % record;
    const Record *taken = model->records ? &model->records[start / record] : NULL;
    const int64_t place = taken ? taken->place : start / record;

    if (!BytesRead(&model->bytes, layout.offset + (place * layout.record + start % record) * layout.width + place * layout.gap, n * layout.width, values))
      return Fail(error, "cannot read sample %" PRId64 " of %s", start, model->path);
    Decode(layout, n, values);
    for (int64_t k = 0; taken && k < n; k++) values[k] = values[k] * taken->weight + taken->shift;
    start += n;
    values += n;
    count -= n;
  }
  return true;
}

/* Reads the model's bytes by its layout. */
void UseLayout(Model *model, const char *container)
{
  const char kind = model->layout.kind;

  (void)snprintf(model->format, sizeof(model->format), "%s, %s-endian %s%d", container, model->layout.big ? "big" : "little",
                 kind == 'f' ? "float" : (kind == 'b' ? "IBM float" : (kind == 'i' ? "int" : "uint")), 8 * model->layout.width);
  model->readrun = ReadLayout;
}

/* The same for samples that run to the end of the file, after holding a header's shape against its size. */
bool UseBinary(Model *model, const char *container, Error *error)
{
  const int64_t count = CountSamples(model->shape), there = model->bytes.size - model->layout.offset, width = model->layout.width;
  char          shape[64];

  ShapeText(model->dim, model->shape, shape);
  if (count < 1) return Fail(error, "%s claims the impossible shape %s", model->path, shape);
  if (there != count * width)
    return Fail(error, "%s %s: its header describes %s samples of %" PRId64 " bytes, which is %" PRId64 " bytes, but there are %" PRId64, model->path,
                there < count * width ? "is truncated" : "does not match its header", shape, width, count * width, there);
  UseLayout(model, container);
  return true;
}

/* The share of the nonzero samples that could be a velocity, a density or a Q in anyone's units. */
static bool Plausibility(Model *model, bool big, double *share, Error *error)
{
  const int64_t count = CountSamples(model->shape), probes = count < PROBES ? count : PROBES;
  int64_t       good = 0, nonzero = 0;

  model->layout.big = big;
  for (int64_t k = 0; k < probes; k++) {
    double value;

    if (!ReadLayout(model, (int64_t)((double)k / (double)probes * (double)count), 1, &value, error)) return false;
    nonzero += value != 0;
    good += fabs(value) > 1e-4 && fabs(value) < 1e7;
  }
  *share = nonzero ? (double)good / (double)nonzero : -1;
  return true;
}

/* As the options say, or else the order in which the samples are plausible. */
bool FindByteOrder(const ModelOptions *options, Model *model, Error *error)
{
  double share[2];

  model->layout.big = options->order == ORDER_BIG;
  if (options->order != ORDER_AUTO) return true;
  if (!Plausibility(model, true, &share[1], error) || !Plausibility(model, false, &share[0], error)) return false;
  if (share[0] < 0) return true; /* all zeros */
  if (fmax(share[0], share[1]) < 0.6)
    return Fail(error, "%s holds no plausible values when read as float%d in either byte order. Check -shape, or insist with -byte_order little or big",
                model->path, 8 * model->layout.width);
  if (fabs(share[0] - share[1]) < 0.1)
    return Fail(error, "%s is plausible in either byte order. Say which with -byte_order little or -byte_order big", model->path);
  model->layout.big = share[1] > share[0];
  return true;
}

static bool ReadMemory(Model *model, int64_t start, int64_t count, double values[], Error *error)
{
  memcpy(values, (double *)model->state + start, (size_t)count * sizeof(double));
  return true;
}

/* The model takes the values over. */
void UseMemory(Model *model, double values[])
{
  model->state   = values;
  model->close   = free;
  model->readrun = ReadMemory;
}
