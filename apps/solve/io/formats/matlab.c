/* MATLAB's .mat files up to version 7, through libmatio. The first index is depth, and the last is x. */
#include "formats.h"

/* Version 4 has no signature, and is known by its extension. */
bool IsMatlab(const Bytes *bytes)
{
  return BytesMatch(bytes, 0, "MATLAB 5.0 MAT-file", 19) || BytesMatch(bytes, 124, "\0\1IM", 4) || BytesMatch(bytes, 124, "\1\0MI", 4);
}

#if defined(PSTDD_HAVE_MATIO)
#include <matio.h>

#define MOST_DEPTH 8 /* of structures */

typedef struct {
  mat_t    *file;
  matvar_t *variable, *array; /* the array is the variable, or one of its fields */
} Matlab;

static bool complained; /* libmatio reports some damage only to its log */

static void Listen(int level, const char *message)
{
  complained = complained || level <= MATIO_LOG_LEVEL_CRITICAL;
}

static void Close(void *state)
{
  Matlab *matlab = state;

  Mat_VarFree(matlab->variable);
  if (matlab->file) (void)Mat_Close(matlab->file);
  free(matlab);
}

/* The width is 0 for anything but real numbers. */
static Layout LayoutOf(const matvar_t *array)
{
  Layout layout = {.kind = 'f', .big = HostIsBigEndian()};

  if (array->class_type < MAT_C_DOUBLE || array->class_type > MAT_C_UINT64 || array->isComplex || array->isLogical) return layout;
  if (array->class_type >= MAT_C_INT8) layout.kind = (array->class_type - MAT_C_INT8) % 2 ? 'u' : 'i';
  layout.width = (int)Mat_SizeOfClass(array->class_type);
  return layout;
}

/* Lists the arrays in a variable, those in the fields of a structure as model.vp. Keeps the one with the name `wanted`, if any. */
static bool Walk(matvar_t *variable, const char *prefix, int depth, const char *wanted, Matlab *matlab, Arrays *arrays, Error *error)
{
  char    name[sizeof(arrays->array->name)] = "";
  int64_t shape[8];
  bool    single = true;

  if (!variable || !variable->name || !variable->dims || variable->rank < 1 || variable->rank > (int)COUNT(shape)) return true;
  Append(name, sizeof(name), "%s%s%s", prefix, prefix[0] ? "." : "", variable->name);
  for (int d = 0; d < variable->rank; d++) {
    shape[d] = (int64_t)variable->dims[d];
    single   = single && shape[d] == 1;
  }
  if (LayoutOf(variable).width) {
    if (wanted && !strcmp(name, wanted)) matlab->array = variable;
    if (!wanted) ArraysRemark(arrays, name, 0, NULL);
    return wanted || ArraysAdd(arrays, name, variable->rank, shape, 0, error);
  }
  for (unsigned k = 0; variable->class_type == MAT_C_STRUCT && variable->data && single && depth < MOST_DEPTH && k < Mat_VarGetNumberOfFields(variable); k++)
    if (!Walk(Mat_VarGetStructFieldByIndex(variable, k, 0), name, depth + 1, wanted, matlab, arrays, error)) return false;
  return true;
}

/* To the end of the file, or to the array that is wanted. */
static bool WalkFile(const char *wanted, Matlab *matlab, Arrays *arrays, Error *error)
{
  bool ok = true;

  (void)Mat_Rewind(matlab->file);
  while (ok && !matlab->array) {
    Mat_VarFree(matlab->variable);
    matlab->variable = Mat_VarReadNextInfo(matlab->file);
    if (!matlab->variable) break;
    ok = Walk(matlab->variable, "", 0, wanted, matlab, arrays, error);
  }
  return ok;
}

static bool ReadRun(Model *model, int64_t start, int64_t count, double values[], Error *error)
{
  const Matlab *matlab = model->state;

  complained = false;
  if (Mat_VarReadDataLinear(matlab->file, matlab->array, values, (int)start, 1, (int)count) || complained)
    return Fail(error, "cannot read sample %" PRId64 " of %s: it is truncated or damaged", start, model->path);
  Decode(model->layout, count, values);
  return true;
}

/* A compressed array can be read only from its start, so it is read once. */
static bool Unpack(const ModelOptions *options, Matlab *matlab, Model *model, Error *error)
{
  const int64_t count = CountSamples(model->shape), size = count * model->layout.width;

  if (options->dim && count != CountSamples(options->shape)) return true; /* to be refused */
  if (size > Affordable(options->memory))
    return Fail(error, "%s unpacks to %.3g GB, which the memory has no room for. Save it with -v7.3, so that each rank can read its part", model->path,
                (double)size / 1e9);
  BytesClose(&model->bytes);
  model->bytes = (Bytes){.path = model->path, .memory = calloc(size ? (size_t)size : 1, 1), .size = size};
  if (!model->bytes.memory) return Fail(error, "%s does not fit in memory when it is unpacked", model->path);
  if (Mat_VarReadDataLinear(matlab->file, matlab->array, model->bytes.memory, 0, 1, (int)count) || complained)
    return Fail(error, "%s is damaged: its array cannot be unpacked", model->path);
  UseLayout(model, "");
  return true;
}

bool OpenMatlab(const ModelOptions *options, Model *model, Error *error)
{
  Matlab *matlab = calloc(1, sizeof(Matlab));
  Arrays  arrays = {0};
  Array   array;
  int64_t shape[3];
  bool    ok;

  if (!matlab) return Fail(error, "out of memory");
  model->state = matlab;
  model->close = Close;
  if (model->bytes.memory) return Fail(error, "%s is a gzip file around MATLAB's, which cannot be read in memory. Unpack it first", model->path);
  if (IsMatlab(&model->bytes) && !CheckMatlabTags(&model->bytes, error)) return false;
  (void)Mat_LogInitFunc("pstdd", (void *)Listen); /* the constness of its message depends on the release */
  complained   = false;
  matlab->file = Mat_Open(model->path, MAT_ACC_RDONLY);
  if (!matlab->file) return Fail(error, "%s is truncated, or no MATLAB file", model->path);
  ok = WalkFile(NULL, matlab, &arrays, error) && (!complained || Fail(error, "%s is damaged: libmatio cannot list its variables", model->path)) &&
       ArraysPick(&arrays, options, model, &array, error) && WalkFile(array.name, matlab, NULL, error);
  free(arrays.array);
  if (!ok) return false;
  for (int d = 0; d < array.dim; d++) shape[d] = array.shape[array.dim - 1 - d];
  SetShape(model, array.dim, shape, false);
  if (!matlab->array || CountSamples(model->shape) < 1 || CountSamples(model->shape) > INT32_MAX)
    return Fail(error, "cannot read the array %s in %s", array.name, model->path);
  model->layout  = LayoutOf(matlab->array);
  model->readrun = ReadRun;
  if (matlab->variable->compression != MAT_COMPRESSION_NONE) ok = Unpack(options, matlab, model, error);
  else if (CountSamples(model->shape) > model->bytes.size) ok = Fail(error, "%s is truncated: it has fewer bytes than %s has samples", model->path, array.name);
  (void)snprintf(model->format, sizeof(model->format), "MATLAB");
  Note(&model->notes, "the array %s; depth is its first index, and x its last; -transpose if it is the other way round", array.name);
  return ok;
}
#else
bool OpenMatlab(const ModelOptions *options, Model *model, Error *error)
{
  return Fail(error, "%s is a MATLAB file, and this build has no libmatio. Install it and build again, or save the model as text or raw samples", model->path);
}
#endif
