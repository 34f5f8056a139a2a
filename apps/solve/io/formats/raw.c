/* Files that are nothing but samples. */
#include "formats.h"

bool OpenRaw(const ModelOptions *options, Model *model, Error *error)
{
  const int64_t count = CountSamples(options->shape), size = model->bytes.size;
  char          shape[64];

  if (!options->dim)
    return Fail(error, "%s is taken for raw samples (%" PRId64 " as float32), which need -shape nx,nz or -shape nx,ny,nz, with depth fastest", model->path,
                size / 4);
  ShapeText(options->dim, options->shape, shape);
  if (size != 4 * count && size != 8 * count)
    return Fail(error,
                "%s has %" PRId64 " bytes, but the shape %s needs %" PRId64 " as float32 or %" PRId64 " as float64: -shape is wrong, or the file is truncated",
                model->path, size, shape, 4 * count, 8 * count);
  model->layout = (Layout){.kind = 'f', .width = (int)(size / count)};
  if (HasExtension(model->path, model->layout.width == 4 ? ".f64" : ".f32"))
    return Fail(error, "%s has the size of %s samples of float%d, against its extension: -shape is wrong, or the file is truncated", model->path, shape,
                8 * model->layout.width);
  SetList(model, options->shape);
  return FindByteOrder(options, model, error) && UseBinary(model, "raw", error);
}
