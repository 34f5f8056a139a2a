/* Samples that lie one after another in a file, and raw files, which are nothing else. */
#include <unistd.h>
#include "formats.h"

#define PROBES 4096 /* samples on which the byte order of a raw file is judged */

/* Widens `count` native samples, packed at the start of `values`, in place. */
void Decode(char kind, int width, int64_t count, double values[])
{
  while (count--) {
    union {
      float    f4;
      double   f8;
      int8_t   i1;
      int16_t  i2;
      int32_t  i4;
      int64_t  i8;
      uint8_t  u1;
      uint16_t u2;
      uint32_t u4;
      uint64_t u8;
    } s = {0};

    memcpy(&s, (char *)values + count * width, (size_t)width);
    if (kind == 'f') values[count] = width == 4 ? s.f4 : s.f8;
    else if (kind == 'i') values[count] = width == 1 ? s.i1 : (width == 2 ? s.i2 : (width == 4 ? s.i4 : (double)s.i8));
    else values[count] = width == 1 ? s.u1 : (width == 2 ? s.u2 : (width == 4 ? s.u4 : (double)s.u8));
  }
}

bool ReadBinary(Model *model, int64_t start, int64_t count, double values[], Error *error)
{
  for (int64_t done = 0; done < count * model->width;) {
    const ssize_t got = pread(fileno(model->file), (char *)values + done, (size_t)(count * model->width - done), model->offset + start * model->width + done);

    if (got <= 0) return Fail(error, "cannot read sample %" PRId64 " of %s", start, model->path);
    done += got;
  }
  if (model->swap) SwapBytes(values, (size_t)count, (size_t)model->width);
  Decode(model->kind, model->width, count, values);
  return true;
}

/* Holds a header's shape against the size of the file that has the samples. */
bool UseBinary(Model *model, const char *container, int64_t size, Error *error)
{
  const int64_t count = CountSamples(model->shape), there = size - model->offset;
  char          shape[64];

  ShapeText(model->dim, model->shape, shape);
  if (count < 1) return Fail(error, "%s claims the impossible shape %s", model->path, shape);
  if (there != count * model->width)
    return Fail(error, "%s %s: its header describes %s samples of %d bytes, which is %" PRId64 " bytes, but there are %" PRId64, model->path,
                there < count * model->width ? "is truncated" : "does not match its header", shape, model->width, count * model->width, there);
  (void)snprintf(model->format, sizeof(model->format), "%s, %s-endian %s%d", container, model->swap != HostIsBigEndian() ? "big" : "little",
                 model->kind == 'f' ? "float" : (model->kind == 'i' ? "int" : "uint"), 8 * model->width);
  model->readrun = ReadBinary;
  return true;
}

/* The share of the nonzero samples that could be a velocity, a density or a Q in anyone's units. */
static bool Plausibility(Model *model, bool swap, double *share, Error *error)
{
  const int64_t count = CountSamples(model->shape), probes = count < PROBES ? count : PROBES;
  int64_t       good = 0, nonzero = 0;

  model->swap = swap;
  for (int64_t k = 0; k < probes; k++) {
    double value;

    if (!ReadBinary(model, (int64_t)((double)k / (double)probes * (double)count), 1, &value, error)) return false;
    nonzero += value != 0;
    good += fabs(value) > 1e-4 && fabs(value) < 1e7;
  }
  *share = nonzero ? (double)good / (double)nonzero : -1;
  return true;
}

static bool FindByteOrder(Model *model, Error *error)
{
  double share[2];

  if (!Plausibility(model, true, &share[1], error) || !Plausibility(model, false, &share[0], error)) return false;
  if (share[0] < 0) return true; /* all zeros */
  if (fmax(share[0], share[1]) < 0.6)
    return Fail(error, "%s holds no plausible values when read as float%d in either byte order. Check -shape, or insist with -byte_order little or big",
                model->path, 8 * model->width);
  if (fabs(share[0] - share[1]) < 0.1)
    return Fail(error, "%s is plausible in either byte order. Say which with -byte_order little or -byte_order big", model->path);
  model->swap = share[1] > share[0];
  return true;
}

bool OpenRaw(const ModelOptions *options, Model *model, Error *error)
{
  const int64_t count = CountSamples(options->shape);
  int64_t       size;
  char          shape[64];

  if (!OpenInput(model->path, &model->file, &size, error)) return false;
  if (!options->dim)
    return Fail(error, "%s is taken for raw samples (%" PRId64 " as float32), which need -shape nx,nz or -shape nx,ny,nz, with depth fastest", model->path,
                size / 4);
  ShapeText(options->dim, options->shape, shape);
  if (size != 4 * count && size != 8 * count)
    return Fail(error,
                "%s has %" PRId64 " bytes, but the shape %s needs %" PRId64 " as float32 or %" PRId64 " as float64: -shape is wrong, or the file is truncated",
                model->path, size, shape, 4 * count, 8 * count);
  model->dim   = options->dim;
  model->kind  = 'f';
  model->width = (int)(size / count);
  memcpy(model->shape, options->shape, sizeof(model->shape));
  SetStrides(model, options->transpose);
  if (HasExtension(model->path, model->width == 4 ? ".f64" : ".f32"))
    return Fail(error, "%s has the size of %s samples of float%d, against its extension: -shape is wrong, or the file is truncated", model->path, shape,
                8 * model->width);
  if (options->order != ORDER_AUTO) model->swap = (options->order == ORDER_BIG) != HostIsBigEndian();
  else if (!FindByteOrder(model, error)) return false;
  return UseBinary(model, "raw", size, error);
}
