/* NumPy's .npy format. */
#include "formats.h"

#define MAX_HEADER 65536
#define MOST_AXES  8

/* What follows "'key':" in the header's dictionary. */
static const char *Value(const char *header, const char *key)
{
  const char *at = strstr(header, key);

  if (!at) return "";
  at += strlen(key);
  return at + strspn(at, "'\": ");
}

/* The array as the header describes it. */
typedef struct {
  int     rank;
  int64_t size[MOST_AXES + 1];
  bool    fortran;
  Layout  layout;
} Npy;

static bool ParseHeader(const char *path, const char *header, Npy *npy, Error *error)
{
  const char *type = Value(header, "descr"), *cursor = Value(header, "shape");
  char       *end   = NULL;
  long        width = 0;

  if (type[0] == '[') return Fail(error, "%s holds a structured array. Save a plain one, as numpy.column_stack() makes it", path);
  if (type[0] && strchr("<>|=", type[0]) && type[1] && strchr("fiu", type[1])) width = strtol(type + 2, &end, 10);
  if (!(width == 4 || width == 8 || ((width == 1 || width == 2) && type[1] != 'f')) || !end || (*end != '\'' && *end != '"'))
    return Fail(error, "%s holds samples of the NumPy type '%.*s'. Save it as float32, float64 or integers", path, (int)strcspn(type, "'\"\n"), type);
  npy->layout.kind  = type[1];
  npy->layout.width = (int)width;
  npy->layout.big   = type[0] == '>' || (type[0] != '<' && HostIsBigEndian());
  npy->fortran      = !strncmp(Value(header, "fortran_order"), "True", 4);
  if (*cursor++ != '(') return Fail(error, "%s has no shape in its header", path);
  for (; npy->rank <= MOST_AXES; npy->rank++) {
    npy->size[npy->rank] = strtoll(cursor, &end, 10);
    if (end == cursor) break;
    cursor = end + strspn(end, "L, ");
  }
  return npy->rank <= MOST_AXES || Fail(error, "%s has more than %d axes", path, MOST_AXES);
}

/* Drops the axes of one sample at either end, of which machine learning adds several. Returns how many there were in front. */
static int Squeeze(Npy *npy)
{
  int front = 0;

  for (; npy->rank > 2 && npy->size[0] == 1; front++) memmove(npy->size, npy->size + 1, (size_t)--npy->rank * sizeof(int64_t));
  while (npy->rank > 2 && npy->size[npy->rank - 1] == 1) npy->rank--;
  return front;
}

bool IsNpy(const Bytes *bytes)
{
  return BytesMatch(bytes, 0, "\x93NUMPY", 6);
}

static bool ReadHeader(const char *path, const Bytes *bytes, Npy *npy, Error *error)
{
  unsigned char start[12];
  char          header[MAX_HEADER];
  int64_t       length;
  int           lengthbytes;

  if (!IsNpy(bytes) || !BytesRead(bytes, 0, sizeof(start), start)) return Fail(error, "%s is not a NumPy .npy file", path);
  lengthbytes = start[6] == 1 ? 2 : 4;
  length      = (int64_t)Unsigned(start + 8, lengthbytes, false);
  *npy        = (Npy){.layout.offset = 8 + lengthbytes + length};
  if (length >= MAX_HEADER || !BytesRead(bytes, 8 + lengthbytes, length, header))
    return Fail(error, "%s is truncated or damaged: its header claims %" PRId64 " bytes", path, length);
  header[length] = 0;
  return ParseHeader(path, header, npy, error);
}

/* Sets the shape and the layout from the start of a file. Depth is the last axis, but the first in one image of a batch, (1, 1, nz, nx). */
bool ParseNpy(const Bytes *bytes, Model *model, Error *error)
{
  Npy  npy;
  int  rank;
  bool image;

  if (!ReadHeader(model->path, bytes, &npy, error)) return false;
  rank  = npy.rank;
  image = Squeeze(&npy) >= 2;
  if (npy.rank < 1 || npy.rank > 3) return Fail(error, "%s is not an array of the shape (nx, nz) or (nx, ny, nz)", model->path);
  if (image) {
    const int64_t depth = npy.size[0];

    npy.size[0]            = npy.size[npy.rank - 1];
    npy.size[npy.rank - 1] = depth;
    Note(&model->notes, "it is a batch of one image, (1, 1, nz, %snx), so depth runs down its rows; -transpose if it does not", npy.rank == 3 ? "ny, " : "");
  } else if (npy.rank < rank) Note(&model->notes, "its axes of one sample are dropped, and depth is the last of the others; -transpose if it is not");
  model->layout = npy.layout;
  SetShape(model, npy.rank, npy.size, npy.fortran != image);
  return CountSamples(model->shape) > 0 || Fail(error, "%s claims an impossible shape", model->path);
}

/* An array of the shape (rows, columns), or a single row. */
bool TabulateNpy(const Bytes *bytes, Table *table, Error *error)
{
  Model model = {.path = bytes->path, .bytes = *bytes};
  Npy   npy;

  if (!ReadHeader(bytes->path, bytes, &npy, error)) return false;
  (void)Squeeze(&npy);
  if (npy.rank < 1 || npy.rank > 2) return Fail(error, "%s is not an array of the shape (rows, columns)", bytes->path);
  model.layout = npy.layout;
  SetShape(&model, 2, npy.rank == 2 ? npy.size : (int64_t[]){1, npy.size[0]}, npy.fortran);
  if (!UseBinary(&model, "", error) || !TableCreate(bytes->path, model.shape[0], model.shape[2], table, error)) return false;
  for (int64_t row = 0; row < table->nrows; row++) {
    const int64_t run = npy.fortran ? 1 : table->ncolumns;

    for (int64_t c = 0; c < table->ncolumns; c += run)
      if (!model.readrun(&model, row * model.stride[0] + c * model.stride[2], run, table->values + row * table->ncolumns + c, error)) return false;
  }
  return true;
}

bool OpenNpy(const ModelOptions *options, Model *model, Error *error)
{
  return ParseNpy(&model->bytes, model, error) && UseBinary(model, "NumPy", error);
}
