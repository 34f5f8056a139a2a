/* NumPy's .npy format: models in, complex arrays out. */
#include "formats.h"

#define MAGIC      "\x93NUMPY"
#define MAX_HEADER 65536

/* What follows "'key':" in the header's dictionary. */
static const char *Value(const char *header, const char *key)
{
  const char *at = strstr(header, key);

  if (!at) return "";
  at += strlen(key);
  return at + strspn(at, "'\": ");
}

static bool ParseHeader(const char *header, Model *model, Error *error)
{
  const char *type = Value(header, "descr"), *cursor = Value(header, "shape");
  int64_t     shape[4];
  int         dim   = 0;
  char       *end   = NULL;
  long        width = 0;

  if (type[0] && strchr("<>|=", type[0]) && type[1] && strchr("fiu", type[1])) width = strtol(type + 2, &end, 10);
  if (!(width == 4 || width == 8 || ((width == 1 || width == 2) && type[1] != 'f')) || !end || (*end != '\'' && *end != '"'))
    return Fail(error, "%s holds samples of the NumPy type '%.*s'. Save it as float32, float64 or integers", model->path, (int)strcspn(type, "'\"\n"), type);
  model->kind  = type[1];
  model->width = (int)width;
  model->swap  = type[0] == (HostIsBigEndian() ? '<' : '>');
  if (*cursor++ != '(') return Fail(error, "%s has no shape in its header", model->path);
  for (; dim < 4; dim++) {
    shape[dim] = strtoll(cursor, &end, 10);
    if (end == cursor) break;
    cursor = end + strspn(end, "L, ");
  }
  if (dim < 1 || dim > 3) return Fail(error, "%s is not an array of the shape (nx, nz) or (nx, ny, nz)", model->path);
  SetShape(model, dim, shape, !strncmp(Value(header, "fortran_order"), "True", 4));
  return true;
}

bool OpenNpy(Model *model, Error *error)
{
  unsigned char start[12];
  char          header[MAX_HEADER];
  int64_t       size, length = 0, lengthbytes;

  if (!OpenInput(model->path, &model->file, &size, error)) return false;
  if (fread(start, 1, sizeof(start), model->file) != sizeof(start) || memcmp(start, MAGIC, 6) != 0)
    return Fail(error, "%s is not a NumPy .npy file", model->path);
  lengthbytes = start[6] == 1 ? 2 : 4;
  for (int64_t k = lengthbytes - 1; k >= 0; k--) length = length << 8 | start[8 + k];
  model->offset = 8 + lengthbytes + length;
  if (length >= MAX_HEADER || fseek(model->file, 8 + lengthbytes, SEEK_SET) || fread(header, 1, (size_t)length, model->file) != (size_t)length)
    return Fail(error, "%s is truncated or damaged: its header claims %" PRId64 " bytes", model->path, length);
  header[length] = 0;
  return ParseHeader(header, model, error) && UseBinary(model, "NumPy", size, error);
}

/* The header of a complex128 array in C order, with two or more axes. Returns its length. */
size_t NpyHeader(int dim, const int64_t shape[], char header[HEADER_ROOM])
{
  size_t length = 10;

  memcpy(header, MAGIC "\x01\x00", 9);
  length += (size_t)snprintf(header + length, 64, "{'descr': '%cc16', 'fortran_order': False, 'shape': (", HostIsBigEndian() ? '>' : '<');
  for (int d = 0; d < dim; d++) length += (size_t)snprintf(header + length, 32, "%" PRId64 "%s", shape[d], d < dim - 1 ? ", " : "), }");
  while (length % 64 != 63) header[length++] = ' ';
  header[length++] = '\n';
  header[8]        = (char)((length - 10) & 0xFF);
  header[9]        = (char)((length - 10) >> 8);
  return length;
}

static size_t Product(int dim, const int64_t shape[])
{
  size_t count = 1;

  for (int d = 0; d < dim; d++) count *= (size_t)shape[d];
  return count;
}

bool NpyWrite(const char *path, int dim, const int64_t shape[], const double _Complex values[], Error *error)
{
  char  header[HEADER_ROOM];
  FILE *file;

  if (!OutputBegin(path, &file, error)) return false;
  (void)fwrite(header, 1, NpyHeader(dim, shape, header), file);
  if (Product(dim, shape)) (void)fwrite(values, sizeof(*values), Product(dim, shape), file);
  return OutputFinish(path, file, error);
}

/* Whether the file is whole and is what NpyWrite() writes for this shape. */
bool NpyReadBack(const char *path, int dim, const int64_t shape[], double _Complex values[])
{
  char         wanted[HEADER_ROOM], found[HEADER_ROOM];
  const size_t length = NpyHeader(dim, shape, wanted), count = Product(dim, shape);
  FILE        *file = fopen(path, "rb");
  bool         whole;

  if (!file) return false;
  whole = fread(found, 1, length, file) == length && !memcmp(found, wanted, length) && (!count || fread(values, sizeof(*values), count, file) == count);
  (void)fclose(file);
  return whole;
}
