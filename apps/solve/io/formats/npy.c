/* NumPy's .npy format. */
#include "formats.h"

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
  model->layout.kind  = type[1];
  model->layout.width = (int)width;
  model->layout.big   = type[0] == '>' || (type[0] != '<' && HostIsBigEndian());
  if (*cursor++ != '(') return Fail(error, "%s has no shape in its header", model->path);
  for (; dim < 4; dim++) {
    shape[dim] = strtoll(cursor, &end, 10);
    if (end == cursor) break;
    cursor = end + strspn(end, "L, ");
  }
  if (dim < 1 || dim > 3) return Fail(error, "%s is not an array of the shape (nx, nz) or (nx, ny, nz)", model->path);
  SetShape(model, dim, shape, !strncmp(Value(header, "fortran_order"), "True", 4));
  return CountSamples(model->shape) > 0 || Fail(error, "%s claims an impossible shape", model->path);
}

bool IsNpy(const Bytes *bytes)
{
  return BytesMatch(bytes, 0, "\x93NUMPY", 6);
}

/* Sets the shape and the layout from the start of a file. */
bool ParseNpy(const Bytes *bytes, Model *model, Error *error)
{
  unsigned char start[12];
  char          header[MAX_HEADER];
  int64_t       length;
  int           lengthbytes;

  if (!IsNpy(bytes) || !BytesRead(bytes, 0, sizeof(start), start)) return Fail(error, "%s is not a NumPy .npy file", model->path);
  lengthbytes          = start[6] == 1 ? 2 : 4;
  length               = (int64_t)Unsigned(start + 8, lengthbytes, false);
  model->layout.offset = 8 + lengthbytes + length;
  if (length >= MAX_HEADER || !BytesRead(bytes, 8 + lengthbytes, length, header))
    return Fail(error, "%s is truncated or damaged: its header claims %" PRId64 " bytes", model->path, length);
  header[length] = 0;
  return ParseHeader(header, model, error);
}

bool OpenNpy(const ModelOptions *options, Model *model, Error *error)
{
  return ParseNpy(&model->bytes, model, error) && UseBinary(model, "NumPy", error);
}
