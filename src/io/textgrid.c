/* A model as a text table with one row for each depth. */
#include <ctype.h>
#include "formats.h"

static bool ReadMemory(Model *model, int64_t start, int64_t count, double values[], Error *error)
{
  memcpy(values, model->memory + start, (size_t)count * sizeof(double));
  return true;
}

/* A data frame numbers its columns and rows 0, 1, 2, ..., and no model has a zero. */
static bool IsNumbering(const double values[], int64_t count, int64_t stride)
{
  for (int64_t k = 0; k < count; k++)
    if (values[k * stride] != (double)k) return false;
  return count > 1;
}

/* Names such as .dat are used for text and for raw samples alike. Text is mostly digits and separators, perhaps two bytes each. */
bool LooksLikeText(const char *path)
{
  unsigned char start[4096];
  FILE         *file;
  int64_t       size;
  size_t        length, plain = 0, zeros = 0, digits = 0;
  Error         ignored;

  if (!OpenInput(path, &file, &size, &ignored)) return false;
  length = fread(start, 1, sizeof(start), file);
  (void)fclose(file);
  for (size_t k = 0; k < length; k++) {
    zeros += !start[k];
    plain += isprint(start[k]) || isspace(start[k]);
    digits += start[k] && strchr("0123456789 \t\r\n,;.", start[k]);
  }
  return 100 * (plain + zeros) >= 97 * length && 3 * digits > 2 * plain && 5 * zeros < 3 * length;
}

bool OpenTextGrid(const ModelOptions *options, Model *model, Error *error)
{
  Table   table;
  int64_t top, left, nx, nz;

  if (!TableRead(model->path, options->decimal, &table, error)) return false;
  top  = table.nrows > 1 && IsNumbering(table.values, table.ncolumns, 1);
  left = table.ncolumns > 1 && IsNumbering(table.values + top * table.ncolumns, table.nrows - top, table.ncolumns);
  nx   = table.ncolumns - left;
  nz   = table.nrows - top;
  for (int64_t k = 0; k < nx * nz; k++) {
    table.values[k] = table.values[(top + k / nx) * table.ncolumns + left + k % nx];
    if (isnan(table.values[k])) {
      (void)Fail(error, "%s, line %" PRId64 ": value %" PRId64 " is not a number", model->path, table.line[top + k / nx], left + k % nx + 1);
      TableFree(&table);
      return false;
    }
  }
  model->memory  = table.values;
  model->readrun = ReadMemory;
  table.values   = NULL;
  TableFree(&table);
  (void)snprintf(model->format, sizeof(model->format), "text");
  if (nx == 1 || nz == 1) SetShape(model, 1, (int64_t[]){nx * nz}, false);
  else if (options->dim == 3 && options->shape[2] == nz && options->shape[0] * options->shape[1] == nx) { /* each row is a plane, y fastest */
    SetShape(model, 3, options->shape, false);
    memcpy(model->stride, (int64_t[]){options->shape[1], 1, nx}, sizeof(model->stride));
  } else SetShape(model, 2, (int64_t[]){nx, nz}, true);
  return true;
}
