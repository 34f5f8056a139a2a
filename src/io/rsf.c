/* Madagascar's RSF: a history of key=value pairs in which the last wins, with the samples after it or in another file. */
#include <ctype.h>
#include <limits.h>
#include <unistd.h>
#include "formats.h"

#define MAX_HEADER    ((int64_t)1 << 22)
#define END_OF_HEADER "\x0C\x0C\x04"

/* Copies the last value of a key, without its quotes; empty if there is none. */
static void Lookup(const char *header, const char *key, char value[PATH_MAX])
{
  const size_t length = strlen(key);

  value[0] = 0;
  for (const char *at = strstr(header, key); at; at = strstr(at + 1, key)) {
    const char *start = at + length + 1;

    if (at[length] != '=' || (at > header && !isspace((unsigned char)at[-1]))) continue;
    (void)snprintf(value, PATH_MAX, "%.*s", (int)(*start == '"' ? strcspn(start + 1, "\"\r\n") : strcspn(start, " \t\r\n")), start + (*start == '"'));
  }
}

/* Axis 1 is the fastest, and is taken for depth. Axes of one sample are dropped. Units are not trusted. */
static bool ParseAxes(const char *header, Model *model, Error *error)
{
  int64_t shape[3];
  double  spacing[3];
  int     dim = 0;
  char    value[PATH_MAX], *end;

  for (char axis = '9'; axis >= '1'; axis--) {
    int64_t n;

    Lookup(header, (char[]){'n', axis, 0}, value);
    if (!value[0] && axis > '1') continue;
    n = strtoll(value, &end, 10);
    if (n < 1 || *end) return Fail(error, "%s has no valid n%c in its header", model->path, axis);
    if (n == 1 && (axis > '1' || dim)) continue;
    if (dim == 3) return Fail(error, "%s has more than three axes", model->path);
    Lookup(header, (char[]){'d', axis, 0}, value);
    spacing[dim] = strtod(value, NULL);
    shape[dim++] = n;
  }
  SetShape(model, dim, shape, false);
  for (int d = 0; d < dim; d++) model->spacing[d == dim - 1 ? 2 : d] = spacing[d] > 0 && isfinite(spacing[d]) ? spacing[d] : 0;
  return true;
}

static bool ParseType(const char *header, Model *model, Error *error)
{
  static const struct {
    const char *name;
    char        kind;
    int         width;
  } types[] = {{"float", 'f', 4}, {"double", 'f', 8}, {"int", 'i', 4}, {"short", 'i', 2}, {"uchar", 'u', 1}};
  char value[PATH_MAX];

  Lookup(header, "data_format", value);
  if (!value[0]) (void)snprintf(value, sizeof(value), "native_float");
  for (size_t k = 0; k < sizeof(types) / sizeof(types[0]); k++) {
    if ((strncmp(value, "native_", 7) != 0 && strncmp(value, "xdr_", 4) != 0) || strcmp(strchr(value, '_') + 1, types[k].name) != 0) continue;
    model->kind  = types[k].kind;
    model->width = types[k].width;
    model->swap  = value[0] == 'x' && !HostIsBigEndian();
    return true;
  }
  return Fail(error, "%s has data_format=%.40s. Convert it with sfdd form=native type=float", model->path, value);
}

/* The header names the data by the path they had when written; after a move they lie beside it. */
static bool OpenData(const char *header, Model *model, int64_t *size, Error *error)
{
  const char *slash  = strrchr(model->path, '/');
  const int   folder = slash ? (int)(slash - model->path) + 1 : 0;
  char        in[PATH_MAX], path[2 * PATH_MAX];

  Lookup(header, "in", in);
  if (!in[0] || !strcmp(in, "stdin")) return Fail(error, "%s is truncated: no samples follow its header, and it names no data file", model->path);
  (void)snprintf(path, sizeof(path), "%.*s%s", folder, model->path, in);
  if (in[0] == '/' || access(path, F_OK)) (void)snprintf(path, sizeof(path), "%s", in);
  if (access(path, F_OK) && strrchr(in, '/')) (void)snprintf(path, sizeof(path), "%.*s%s", folder, model->path, strrchr(in, '/') + 1);
  if (access(path, F_OK)) return Fail(error, "the data file %.300s of %s is neither there nor beside it", in, model->path);
  (void)fclose(model->file);
  return OpenInput(path, &model->file, size, error);
}

bool OpenRsf(Model *model, Error *error)
{
  int64_t size;
  size_t  length;
  char   *header, *end;
  bool    ok;

  if (!OpenInput(model->path, &model->file, &size, error)) return false;
  length = (size_t)(size < MAX_HEADER ? size : MAX_HEADER);
  header = calloc(length + 1, 1);
  if (!header) return Fail(error, "out of memory");
  ok  = fread(header, 1, length, model->file) == length || Fail(error, "cannot read %s", model->path);
  end = strstr(header, END_OF_HEADER);
  if (end) {
    *end          = 0;
    model->offset = end - header + (int64_t)strlen(END_OF_HEADER);
  } else if (ok && size <= MAX_HEADER) { /* a header on its own may have been through an editor */
    free(header);
    if (!TextRead(model->path, &header, error)) return false;
  }
  ok = ok && ParseAxes(header, model, error) && ParseType(header, model, error) && (end || OpenData(header, model, &size, error)) &&
       UseBinary(model, "RSF", size, error);
  free(header);
  return ok;
}
