/* Madagascar's RSF and SEPlib's headers: a history of key=value pairs in which the last wins, with the samples after it or in another file. */
#include <ctype.h>
#include <limits.h>
#include <unistd.h>
#include "formats.h"

#define MAX_HEADER        ((int64_t)1 << 22)
#define LONGEST_TIME_STEP 0.2 /* seconds */
#define END_OF_HEADER     "\x0C\x0C\x04"
#define BLANKS            " \t\r\n"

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
    size   = strcspn(start + quoted, quoted ? (*start == '"' ? "\"\r\n" : "'\r\n") : BLANKS);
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

/* Programs that read SEG-Y label any axis 1 as time. It is a depth after all if it has the step of axis 2, or one that no recording has. */
static void CheckTime(const char *header, char digit, const char *unit, double step, Model *model)
{
  const double seconds = TimeUnit(unit, strlen(unit)) > 0 ? TimeUnit(unit, strlen(unit)) : 1;
  char         beside[PATH_MAX];

  Lookup(header, digit == '1' ? "d2" : "d1", beside);
  if (step * seconds <= LONGEST_TIME_STEP && step != strtod(beside, NULL)) model->timed = true;
  else if (step > 0) Note(&model->notes, "axis %c is labelled as a time, but its step, %g, is taken for a length", digit, step);
}

/* The spacing, the origin and the unit of the file's axis `digit`, which is `axis` of the model. */
static bool ParseGrid(const char *header, char digit, const char *label, int axis, bool up, Model *model, Error *error)
{
  char   unit[PATH_MAX];
  double step;

  if (!Number(header, 'd', digit, model, &step, error) || !Number(header, 'o', digit, model, &model->origin[axis], error)) return false;
  if (up && step != 0 && !isnan(step)) {
    Note(&model->notes, "axis %c is an elevation, and depth is its negative", digit);
    model->reversed[axis] = step > 0;
    model->origin[axis]   = 0 - model->origin[axis] - fmax(step, 0) * (double)(model->shape[axis] - 1);
    step                  = fabs(step);
  }
  model->spacing[axis] = step > 0 ? step : 0;
  if (step < 0) Note(&model->notes, "d%c is negative, and is not used: the samples are taken in the order of the file", digit);
  /* Units are often left from another file, so they are only reported. */
  Lookup(header, (char[]){'u', 'n', 'i', 't', digit, 0}, unit);
  if (unit[0] ? IsTime(unit) && ColumnNamed(label).axis < 0 : IsTime(label)) CheckTime(header, digit, unit, step, model);
  else if (unit[0] && model->unit[0] && strcmp(unit, model->unit) != 0)
    Note(&model->notes, "its axes are labelled with different units, %s and %.20s, and are not converted; -spacing overrides them", model->unit, unit);
  else if (unit[0]) (void)snprintf(model->unit, sizeof(model->unit), "%.20s", unit);
  return true;
}

/* Axis 1 is the fastest. Axes of one sample are dropped. -transpose counts from the order without labels, so that it cannot undo them. */
static bool ParseAxes(const char *header, const ModelOptions *options, Model *model, Error *error)
{
  int64_t shape[3];
  char    digits[3], labels[3][PATH_MAX], value[PATH_MAX], text[64] = "", *end;
  int     dim = 0, axis[3];
  bool    up[3], named;

  for (char digit = '9'; digit >= '1'; digit--) {
    int64_t n;

    Lookup(header, (char[]){'n', digit, 0}, value);
    if (!value[0] && digit > '1') continue;
    n = strtoll(value, &end, 10);
    if (n < 1 || *end) return Fail(error, "%s has no valid n%c in its header", model->path, digit);
    if (n == 1 && (digit > '1' || dim)) continue;
    if (dim == 3) return Fail(error, "%s has more than three axes", model->path);
    Lookup(header, (char[]){'l', 'a', 'b', 'e', 'l', digit, 0}, labels[dim]);
    digits[dim]  = digit;
    shape[dim++] = n;
  }
  named = AssignAxes(dim, options->transpose ? (const char *[]){"", "", ""} : (const char *[]){labels[0], labels[1], labels[2]}, axis, up);
  SetAxes(model, dim, shape, axis);
  for (int d = dim - 1; d >= 0; d--) Append(text, sizeof(text), "%saxis %c is %c", text[0] ? ", " : "", digits[d], "xyz"[axis[d]]);
  if (named) Note(&model->notes, "by its labels, %s", text);
  else if (options->transpose) Note(&model->notes, "whatever its labels, %s", text);
  else if (dim > 1) Note(&model->notes, "no label names an axis, so %s; %s", text, dim == 3 ? "-swap_xy if axis 2 is x" : "-transpose if axis 1 is x");
  for (int d = 0; d < dim; d++)
    if (!ParseGrid(header, digits[d], labels[d], axis[d], up[d], model, error)) return false;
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
  ok = ok && ParseAxes(header, options, model, error) && ParseType(header, model, &ordered, error) && (end || OpenData(header, model, error)) &&
       UseBinary(model, "RSF", error);
  free(header);
  if (!ok || (ordered && options->order == ORDER_AUTO)) return ok;
  if (!ordered) Note(&model->notes, "its header has no data_format, so the byte order is settled as for raw samples");
  return FindByteOrder(options, model, error) && UseBinary(model, "RSF", error);
}
