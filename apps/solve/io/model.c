/* Knows a model's file by its content, has its reader open it, and reads boxes of it, so that nobody has to hold the whole. */
#include <limits.h>
#include "formats/formats.h"
#include "io.h"

#define PEEK ((int64_t)1 << 17) /* bytes of a gzip file that are unpacked to see what it holds */

const char Libraries[] = ""
#if defined(PSTDD_HAVE_PNG)
                         ", libpng"
#endif
#if defined(PSTDD_HAVE_ZLIB)
                         ", zlib"
#endif
#if defined(PSTDD_HAVE_LIBZIP)
                         ", libzip"
#endif
#if defined(PSTDD_HAVE_HDF5)
                         ", libhdf5"
#endif
#if defined(PSTDD_HAVE_MATIO)
                         ", libmatio"
#endif
  ;

typedef struct {
  bool (*recognise)(const Bytes *);
  bool (*open)(const ModelOptions *, Model *, Error *);
  const char *extensions; /* for a file that nothing recognises: this reader then says what is wrong with it */
} Format;

/* The surer signs come first. */
static const Format formats[] = {
  {IsNpy, OpenNpy, ".npy"},
  {IsZip, OpenNpz, ".npz"},
  {IsHdf5, OpenHdf5, ".h5 .hdf5 .nc .nc4"},
  {IsMatlab, OpenMatlab, ".mat"},
  {IsNifti, OpenNifti, ".nii"},
  {IsForeign, OpenForeign, ""},
  {IsFortran, OpenFortran, ""},
  {IsSegy, OpenSegy, ".sgy .segy"},
  {IsSu, OpenSu, ".su"},
  {IsRsf, OpenRsf, ".rsf .h .hh"},
  {IsText, OpenTextGrid, ".txt .csv .tsv .xyz"},
};
static const Format raw = {NULL, OpenRaw, ""};

static const Format *Recognise(const Bytes *bytes)
{
  char name[PATH_MAX];

  (void)snprintf(name, sizeof(name), "%.*s", (int)strlen(bytes->path) - 3 * HasExtension(bytes->path, ".gz"), bytes->path);
  for (size_t k = 0; k < COUNT(formats); k++)
    if (formats[k].recognise(bytes) && !(formats[k].recognise == IsText && HasExtension(name, ".f32 .f64"))) return &formats[k];
  for (size_t k = 0; k < COUNT(formats); k++)
    if (HasExtension(name, formats[k].extensions)) return &formats[k];
  return &raw;
}

/* The most bytes that a model of the known shape can take in the format that starts so; infinite if no shape is known. */
static bool Bound(const ModelOptions *options, const Bytes *start, double *bound, Error *error)
{
  const Format *format  = Recognise(start);
  const double  samples = (double)CountSamples(options->shape), traces = samples / (double)options->shape[options->transpose ? 0 : 2];
  Model         npy = {.path = start->path};

  *bound = INFINITY;
  if (format->open == OpenNpy) {
    if (!ParseNpy(start, &npy, error)) return false;
    *bound = (double)npy.layout.offset + (double)CountSamples(npy.shape) * npy.layout.width;
  } else if (format->open == OpenHdf5 || format->open == OpenMatlab) {
    return Fail(error, "%s is a gzip file around %s, which cannot be read in memory. Unpack it first", start->path,
                format->open == OpenHdf5 ? "HDF5" : "MATLAB");
  } else if (format->open == OpenForeign) return OpenForeign(options, &(Model){.path = start->path, .bytes = *start}, error);
  else if (format == &raw && !options->dim)
    return Fail(error, "%s is a gzip file of raw samples, which need -shape nx,nz or -shape nx,ny,nz, with depth fastest", start->path);
  if (options->dim) *bound = fmin(*bound, (format->open == OpenTextGrid ? 256 : 24) * samples + 1024 * traces + 4e6); /* with room for headers */
  return true;
}

static bool Gunzip(const ModelOptions *options, Model *model, Error *error)
{
  const int64_t affordable = Affordable(options->memory);
  Bytes         plain;
  double        bound;

  if (!Inflate(&model->bytes, PEEK, &plain, error)) return false;
  if (plain.partial) {
    const bool ok = Bound(options, &plain, &bound, error);

    BytesClose(&plain);
    if (!ok || !Inflate(&model->bytes, (int64_t)fmin(bound, (double)affordable), &plain, error)) return false;
  }
  BytesClose(&model->bytes);
  model->bytes = plain;
  if (!plain.partial) return true;
  if (plain.size > affordable)
    return Fail(error, "%s unpacks to more than the %.3g GB that the memory has room for. Unpack it first, so that each rank can read its part", model->path,
                (double)affordable / 1e9);
  return Fail(error, "%s unpacks to more than %" PRId64 " bytes, which is too many for its shape: -shape is wrong, or the file is damaged", model->path,
              plain.size - 1);
}

/* Lets x and another axis change places. */
static void Swap(Model *model, int other)
{
  const Model old = *model;

  for (int d = 0; d <= other; d += other) {
    model->shape[d]    = old.shape[other - d];
    model->stride[d]   = old.stride[other - d];
    model->reversed[d] = old.reversed[other - d];
    model->spacing[d]  = old.spacing[other - d];
    model->origin[d]   = old.origin[other - d];
  }
  Note(&model->notes, "%s", other == 1 ? "-swap_xy then swaps x and y" : "-transpose then swaps x and depth");
}

static bool IsPermutation(const int64_t a[3], const int64_t b[3])
{
  for (int d = 0; d < 3; d++)
    if ((a[d] == a[0]) + (a[d] == a[1]) + (a[d] == a[2]) != (a[d] == b[0]) + (a[d] == b[1]) + (a[d] == b[2])) return false;
  return true;
}

/* Lets -shape override the file's own shape, as long as it covers the same samples in the same order. */
static bool Reshape(const ModelOptions *options, Model *model, Error *error)
{
  const bool xfastest = model->dim > 1 ? model->stride[2] != 1 : options->transpose;
  const bool inorder  = (model->dim < 3 || model->stride[1] == model->shape[xfastest ? 0 : 2]) && !memchr(model->reversed, true, 3);
  char       own[64], given[64];

  ShapeText(model->dim, model->shape, own);
  ShapeText(options->dim, options->shape, given);
  if (model->dim == 1) (void)snprintf(own, sizeof(own), "%" PRId64, CountSamples(model->shape));
  if (CountSamples(options->shape) != CountSamples(model->shape) || !inorder)
    return Fail(error, "%s has the shape %s, but -shape, or the velocity, asks for %s", model->path, own, given);
  if (model->dim == options->dim && IsPermutation(options->shape, model->shape) && !options->trustshape)
    return Fail(error, "%s has the shape %s, but -shape, or the velocity, asks for the transposed %s. Add %s if the file's axes are the other way round",
                model->path, own, given, options->shape[2] == model->shape[2] ? "-swap_xy" : "-transpose");
  model->dim = options->dim;
  memcpy(model->shape, options->shape, sizeof(model->shape));
  SetStrides(model, xfastest);
  return options->trustshape || CheckShape(model, error);
}

static bool Open(const ModelOptions *options, Model *model, Error *error)
{
  bool gzip;

  if (options->dim && CountSamples(options->shape) < 1) return Fail(error, "-shape is impossibly large");
  if (!BytesOpen(model->path, &model->bytes, error)) return false;
  gzip = IsGzip(&model->bytes);
  if ((gzip && !Gunzip(options, model, error)) || !Recognise(&model->bytes)->open(options, model, error)) return false;
  if (gzip) Append(model->format, sizeof(model->format), ", gzip");
  if (CountSamples(model->shape) < 1) return Fail(error, "%s claims an impossible shape", model->path);
  if (options->array && !model->picked) return Fail(error, "%s holds a single array without a name, so %s does not apply", model->path, options->arrayoption);
  if (options->transpose && model->dim > 1) Swap(model, 2);
  if (options->dim && (model->dim == 1 || memcmp(options->shape, model->shape, sizeof(model->shape)) != 0)) return Reshape(options, model, error);
  return model->dim > 1 || Fail(error, "%s is a plain list of %" PRId64 " samples, which needs -shape nx,nz or -shape nx,ny,nz, with depth fastest",
                                model->path, CountSamples(model->shape));
}

/* The model keeps the path. After a failure there is nothing to close. */
bool ModelOpen(const char *path, const ModelOptions *options, Model *model, Error *error)
{
  ModelOptions unswapped = *options;

  if (options->swapxy && options->dim == 3) memcpy(unswapped.shape, ((int64_t[]){options->shape[1], options->shape[0]}), 2 * sizeof(int64_t));
  *model = (Model){.path = path, .origin = {NAN, NAN, NAN}};
  if (!Open(&unswapped, model, error) || (options->swapxy && model->dim < 3 && !Fail(error, "%s is a 2D model, so -swap_xy does not apply", path))) {
    ModelClose(model);
    return false;
  }
  if (options->swapxy) Swap(model, 1);
  return true;
}

/* Where an index of the model lies in the file. */
static int64_t Place(const Model *model, int axis, int64_t index)
{
  return (model->reversed[axis] ? model->shape[axis] - 1 - index : index) * model->stride[axis];
}

/* The samples lo to hi, z fastest, read in runs along the file's fastest axis. */
bool ModelRead(Model *model, const int64_t lo[3], const int64_t hi[3], double values[], Error *error)
{
  const int64_t step[3] = {(hi[1] - lo[1]) * (hi[2] - lo[2]), hi[2] - lo[2], 1};
  int           run     = 2, slow, middle;
  int64_t       count, first;
  double       *line;
  bool          ok = true;

  while (run && (model->stride[run] != 1 || model->shape[run] == 1)) run--;
  slow   = model->stride[(run + 1) % 3] > model->stride[(run + 2) % 3] ? (run + 1) % 3 : (run + 2) % 3;
  middle = 3 - run - slow;
  count  = hi[run] - lo[run];
  first  = Place(model, run, model->reversed[run] ? hi[run] - 1 : lo[run]);
  line   = malloc((size_t)(count + 1) * sizeof(double));
  if (!line) return Fail(error, "out of memory");
  for (int64_t a = lo[slow]; ok && a < hi[slow]; a++) {
    for (int64_t b = lo[middle]; ok && b < hi[middle]; b++) {
      double *to = values + (a - lo[slow]) * step[slow] + (b - lo[middle]) * step[middle];

      ok = model->readrun(model, Place(model, slow, a) + Place(model, middle, b) + first, count, line, error);
      for (int64_t k = 0; ok && k < count; k++) to[k * step[run]] = line[model->reversed[run] ? count - 1 - k : k];
    }
  }
  free(line);
  return ok;
}

void ModelClose(Model *model)
{
  if (model->close) model->close(model->state);
  BytesClose(&model->bytes);
  free(model->records);
  *model = (Model){0};
}
