/* Opens a gridded model in any format, and reads boxes of it, so that nobody has to hold the whole. */
#include "formats.h"

/* -1 if the shape is impossible. */
int64_t CountSamples(const int64_t shape[3])
{
  int64_t count = 1;

  for (int d = 0; d < 3; d++) {
    if (shape[d] < 1 || shape[d] > INT32_MAX || shape[d] > MAX_SAMPLES / count) return -1;
    count *= shape[d];
  }
  return count;
}

void ShapeText(int dim, const int64_t shape[3], char text[64])
{
  if (dim == 3) (void)snprintf(text, 64, "%" PRId64 ",%" PRId64 ",%" PRId64, shape[0], shape[1], shape[2]);
  else (void)snprintf(text, 64, "%" PRId64 ",%" PRId64, shape[0], shape[2]);
}

void SetStrides(Model *model, bool xfastest)
{
  const bool possible = CountSamples(model->shape) > 0;

  model->stride[xfastest ? 0 : 2] = 1;
  model->stride[1]                = model->shape[xfastest ? 0 : 2];
  model->stride[xfastest ? 2 : 0] = possible ? model->stride[1] * model->shape[1] : 0;
}

/* From dim sizes, depth last. */
void SetShape(Model *model, int dim, const int64_t shape[], bool xfastest)
{
  model->dim      = dim;
  model->shape[0] = dim > 1 ? shape[0] : 1;
  model->shape[1] = dim > 2 ? shape[1] : 1;
  model->shape[2] = shape[dim - 1];
  SetStrides(model, xfastest);
}

/* The file's first axis is depth after all. */
static void Transpose(Model *model)
{
  const Model old = *model;

  for (int d = 0; d < 3; d++) {
    model->shape[d]   = old.shape[2 - d];
    model->stride[d]  = old.stride[2 - d];
    model->spacing[d] = old.spacing[2 - d];
  }
}

/* Lets -shape override the file's own shape, as long as it covers the same samples. */
static bool Reshape(const ModelOptions *options, Model *model, Error *error)
{
  const bool xfastest = model->dim > 1 ? model->stride[2] != 1 : options->transpose;
  char       own[64], given[64];

  ShapeText(model->dim, model->shape, own);
  ShapeText(options->dim, options->shape, given);
  if (model->dim == 1) (void)snprintf(own, sizeof(own), "%" PRId64, CountSamples(model->shape));
  if (CountSamples(options->shape) != CountSamples(model->shape))
    return Fail(error, "%s has the shape %s, but -shape, or the velocity, asks for %s", model->path, own, given);
  if (model->dim == 2 && options->dim == 2 && options->shape[0] == model->shape[2] && !options->trustshape)
    return Fail(error,
                "%s has the shape %s, but -shape, or the velocity, asks for the transposed %s. Add -transpose if the file's axes are the other way round",
                model->path, own, given);
  model->dim = options->dim;
  memcpy(model->shape, options->shape, sizeof(model->shape));
  SetStrides(model, xfastest);
  return options->trustshape || CheckShape(model, error);
}

static bool Open(const ModelOptions *options, Model *model, Error *error)
{
  const char *path = model->path;
  bool        ok;

  if (options->dim && CountSamples(options->shape) < 1) return Fail(error, "-shape is impossibly large");
  if (HasExtension(path, ".npy")) ok = OpenNpy(model, error);
  else if (HasExtension(path, ".rsf .h")) ok = OpenRsf(model, error);
  else if (HasExtension(path, ".sgy .segy")) ok = OpenSegy(options, model, error);
  else if (HasExtension(path, ".txt .csv .tsv") || (!HasExtension(path, ".f32 .f64") && LooksLikeText(path))) ok = OpenTextGrid(options, model, error);
  else return OpenRaw(options, model, error) && (options->trustshape || CheckShape(model, error));
  if (!ok) return false;
  if (options->transpose && model->dim > 1) Transpose(model);
  if (options->dim && (model->dim == 1 || memcmp(options->shape, model->shape, sizeof(model->shape)) != 0)) return Reshape(options, model, error);
  return model->dim > 1 || Fail(error, "%s is a plain list of %" PRId64 " samples, which needs -shape nx,nz or -shape nx,ny,nz, with depth fastest", path,
                                CountSamples(model->shape));
}

/* The model keeps the path. After a failure there is nothing to close. */
bool ModelOpen(const char *path, const ModelOptions *options, Model *model, Error *error)
{
  *model = (Model){.path = path};
  if (Open(options, model, error)) return true;
  ModelClose(model);
  return false;
}

/* The samples lo to hi, z fastest, read in runs along the file's fastest axis. */
bool ModelRead(Model *model, const int64_t lo[3], const int64_t hi[3], double values[], Error *error)
{
  const int64_t step[3] = {(hi[1] - lo[1]) * (hi[2] - lo[2]), hi[2] - lo[2], 1};
  int           run     = 2;
  double       *line;
  bool          ok = true;

  while (run && (model->stride[run] != 1 || model->shape[run] == 1)) run--;
  line = malloc((size_t)(hi[run] - lo[run] + 1) * sizeof(double));
  if (!line) return Fail(error, "out of memory");
  for (int64_t a = lo[(run + 1) % 3]; ok && a < hi[(run + 1) % 3]; a++) {
    for (int64_t b = lo[(run + 2) % 3]; ok && b < hi[(run + 2) % 3]; b++) {
      double *to = values + (a - lo[(run + 1) % 3]) * step[(run + 1) % 3] + (b - lo[(run + 2) % 3]) * step[(run + 2) % 3];

      ok = model->readrun(model, a * model->stride[(run + 1) % 3] + b * model->stride[(run + 2) % 3] + lo[run], hi[run] - lo[run], line, error);
      for (int64_t k = 0; ok && k < hi[run] - lo[run]; k++) to[k * step[run]] = line[k];
    }
  }
  free(line);
  return ok;
}

void ModelClose(Model *model)
{
  if (model->file) (void)fclose(model->file);
  CloseSegy(model);
  free(model->memory);
  *model = (Model){0};
}
