/* Madagascar's RSF and SEPlib's headers: a history of key=value pairs in which the last wins, with the samples after it or in another file. */
#include <ctype.h>
#include <limits.h>
#include <unistd.h>
#include "formats.h"

#define MAX_HEADER    ((int64_t)1 << 22)
#define END_OF_HEADER "\x0C\x0C\x04"
#define BLANKS        " \t\r\n"

/* Copies the last value of a key, without its quotes; empty if there is none. What stands in another key's quotes, or in a comment, is no key. */
static void Lookup(const char *header, const char *key, char value[PATH_MAX])
{
  value[0] = 0;
  for (const char *word = header; *(word += strspn(word, BLANKS));) {
    const size_t length = strcspn(word, *word == '#' ? "\n" : "=" BLANKS);
    const char  *start  = word + length + 1;
    size_t       size;
    bool         quoted;

    if (word[length] != '=') {
      word += length;
      continue;
    }
    quoted = *start == '"' || *start == '\'';
    size   = strcspn(start + quoted, quoted ? (char[]){*start, '\r', '\n', 0} : BLANKS);
    if (length == strlen(key) && !strncmp(word, key, length)) (void)snprintf(value, PATH_MAX, "%.*s", (int)size, start + quoted);
    word = start + quoted + size;
  }
}

bool IsRsf(const Bytes *bytes)
{
  char          start[1 << 16], value[PATH_MAX], *end;
  const int64_t size   = bytes->size < (int64_t)sizeof(start) ? bytes->size : (int64_t)sizeof(start) - 1;
  size_t        length = 0;

  if (!BytesRead(bytes, 0, size, start)) return false;
  for (int64_t k = 0; k < size; k++) /* leaves the ASCII of any encoding */
    if (start[k] && !(start[k] & 0x80)) start[length++] = start[k];
  start[length] = 0;
  end           = strstr(start, END_OF_HEADER);
  if (end) *end = 0;
  Lookup(start, "in", value);
  if (!value[0] && !end) return false;
  Lookup(start, "n1", value);
  return isdigit((unsigned char)value[0]);
}

/* The number under a key such as d2; NaN if there is none. */
static bool Number(const char *header, char letter, char axis, const Model *model, double *number, Error *error)
{
  char value[PATH_MAX], *end;

  Lookup(header, (char[]){letter, axis, 0}, value);
  *number = value[0] ? strtod(value, &end) : NAN;
  return !value[0] || (!*end && isfinite(*number)) || Fail(error, "%s has %c%c=%.40s in its header, which is not a number", model->path, letter, axis, value);
}

/* Axis 1 is the fastest, and is taken for depth. Axes of one sample are dropped. */
static bool ParseAxes(const char *header, Model *model, Error *error)
{
  int64_t shape[3];
  char    axes[3], value[PATH_MAX], *end;
  int     dim = 0;

  for (char axis = '9'; axis >= '1'; axis--) {
    int64_t n;

    Lookup(header, (char[]){'n', axis, 0}, value);
    if (!value[0] && axis > '1') continue;
    n = strtoll(value, &end, 10);
    if (n < 1 || *end) return Fail(error, "%s has no valid n%c in its header", model->path, axis);
    if (n == 1 && (axis > '1' || dim)) continue;
    if (dim == 3) return Fail(error, "%s has more than three axes", model->path);
    axes[dim]    = axis;
    shape[dim++] = n;
  }
  SetShape(model, dim, shape, false);
  for (int d = 0; d < dim; d++) {
    const int axis = d == dim - 1 ? 2 : d;
    double    step;

    if (!Number(header, 'd', axes[d], model, &step, error) || !Number(header, 'o', axes[d], model, &model->origin[axis], error)) return false;
    model->spacing[axis] = step > 0 ? step : 0;
    if (step < 0) Note(&model->notes, "d%c is negative, and is not used: the samples are taken in the order of the file", axes[d]);
    /* Labels are often wrong, so they are only reported. */
    Lookup(header, (char[]){'u', 'n', 'i', 't', axes[d], 0}, value);
    if (value[0] && model->unit[0] && strcmp(value, model->unit) != 0)
      Note(&model->notes, "its axes are labelled with different units, %s and %.20s, and are not converted; -spacing overrides them", model->unit, value);
    else if (value[0]) (void)snprintf(model->unit, sizeof(model->unit), "%.20s", value);
    Lookup(header, (char[]){'l', 'a', 'b', 'e', 'l', axes[d], 0}, value);
    if (axis != 2 && ColumnNamed(value).axis == 2)
      Note(&model->notes, "axis %c is labelled \"%.40s\", but axis 1 is taken for depth; -transpose if it is not", axes[d], value);
  }
  return true;
}

/* Without a data_format, the byte order is left open. */
static bool ParseType(const char *header, Model *model, bool *ordered, Error *error)
{
  static const struct {
    const char *name;
    char        kind;
    int         width;
  } types[] = {{"float", 'f', 4}, {"double", 'f', 8}, {"int", 'i', 4}, {"short", 'i', 2}, {"uchar", 'u', 1}};
  char value[PATH_MAX];

  Lookup(header, "data_format", value);
  *ordered = value[0] != 0;
  if (!*ordered) (void)snprintf(value, sizeof(value), "native_float");
  for (size_t k = 0; k < COUNT(types); k++) {
    if ((strncmp(value, "native_", 7) != 0 && strncmp(value, "xdr_", 4) != 0) || strcmp(strchr(value, '_') + 1, types[k].name) != 0) continue;
    model->layout.kind  = types[k].kind;
    model->layout.width = types[k].width;
    model->layout.big   = value[0] == 'x' || HostIsBigEndian();
    return true;
  }
  return Fail(error, "%s has data_format=%.40s. Convert it with sfdd form=native type=float", model->path, value);
}

/* The header names the data by the path they had when written; after a move they lie beside it. */
static bool OpenData(const char *header, Model *model, Error *error)
{
  const char *slash  = strrchr(model->path, '/');
  const int   folder = slash ? (int)(slash - model->path) + 1 : 0;
  char        in[PATH_MAX], path[2 * PATH_MAX];
  bool        ok;

  Lookup(header, "in", in);
  if (!in[0] || !strcmp(in, "stdin")) return Fail(error, "%s is truncated: no samples follow its header, and it names no data file", model->path);
  (void)snprintf(path, sizeof(path), "%.*s%s", folder, model->path, in);
  if (in[0] == '/' || access(path, F_OK)) (void)snprintf(path, sizeof(path), "%s", in);
  if (access(path, F_OK) && strrchr(in, '/')) (void)snprintf(path, sizeof(path), "%.*s%s", folder, model->path, strrchr(in, '/') + 1);
  if (access(path, F_OK)) return Fail(error, "the data file %.300s of %s is neither there nor beside it", in, model->path);
  BytesClose(&model->bytes);
  ok                = BytesOpen(path, &model->bytes, error);
  model->bytes.path = model->path;
  return ok;
}

bool OpenRsf(const ModelOptions *options, Model *model, Error *error)
{
  const int64_t length = model->bytes.size < MAX_HEADER ? model->bytes.size : MAX_HEADER;
  char         *header = calloc((size_t)length + 1, 1), *end;
  bool          ok, ordered = false;

  if (!header) return Fail(error, "out of memory");
  ok  = BytesRead(&model->bytes, 0, length, header) || Fail(error, "cannot read %s", model->path);
  end = strstr(header, END_OF_HEADER);
  if (end) {
    *end                 = 0;
    model->layout.offset = end - header + (int64_t)strlen(END_OF_HEADER);
  } else if (ok && length == model->bytes.size) { /* a header on its own may have been through an editor */
    free(header);
    if (!TextRead(&model->bytes, &header, error)) return false;
  }
  ok = ok && ParseAxes(header, model, error) && ParseType(header, model, &ordered, error) && (end || OpenData(header, model, error)) &&
       UseBinary(model, "RSF", error);
  free(header);
  if (!ok || (ordered && options->order == ORDER_AUTO)) return ok;
  if (!ordered) Note(&model->notes, "its header has no data_format, so the byte order is settled as for raw samples");
  return FindByteOrder(options, model, error) && UseBinary(model, "RSF", error);
}
