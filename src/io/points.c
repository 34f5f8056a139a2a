/* Lists of sources or receivers: one point a row. */
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "io.h"

/* The axis that a column's name stands for, such as "x", "src_x", "rz" or "depth (m)", or -1. */
static int AxisOfName(const char *name)
{
  if (strstr(name, "depth")) return 2;
  for (const char *word = name; *word;) {
    size_t length = 0;

    while (isalpha((unsigned char)word[length])) length++;
    if ((length == 1 || (length == 2 && strchr("srg", word[0]))) && strchr("xyz", word[length - 1])) return word[length - 1] - 'x';
    word += length ? length : 1;
  }
  return -1;
}

/* A header that names every axis says which columns to take; otherwise they are x, (y,) z. */
static bool ChooseColumns(const char *path, const Table *table, int dim, int column[3], Error *error)
{
  int named[3] = {-1, -1, -1}, count = 0;

  for (int c = 0; c < TABLE_NAMES; c++) {
    const int axis = AxisOfName(table->name[c]);

    if (axis < 0) continue;
    named[axis] = c;
    count++;
  }
  column[0] = named[0];
  column[1] = dim == 2 && named[2] >= 0 ? named[2] : named[1];
  column[2] = named[2];
  if (count == dim && column[0] >= 0 && column[1] >= 0 && column[dim - 1] >= 0) return true;
  for (int d = 0; d < 3; d++) column[d] = d;
  return table->ncolumns == dim ||
         Fail(error, "%s, line %" PRId64 ": %" PRId64 " values, but a point in this %dD model is %s. Other columns need a header that names these", path,
              table->line[0], table->ncolumns, dim, dim == 3 ? "x, y, z" : "x, z");
}

/* The caller frees *points, which has dim coordinates for each. */
bool PointsRead(const char *path, Decimal decimal, int dim, int64_t *count, double **points, Error *error)
{
  Table table;
  int   column[3];
  bool  ok;

  *points = NULL;
  if (!TableRead(path, decimal, &table, error)) return false;
  *count  = table.nrows;
  *points = malloc((size_t)table.nrows * dim * sizeof(double));
  ok      = *points ? ChooseColumns(path, &table, dim, column, error) : Fail(error, "%s does not fit in memory", path);
  for (int64_t k = 0; ok && *points && k < table.nrows * dim; k++) {
    (*points)[k] = table.values[k / dim * table.ncolumns + column[k % dim]];
    if (!isfinite((*points)[k])) ok = Fail(error, "%s, line %" PRId64 ": value %d is not a number", path, table.line[k / dim], column[k % dim] + 1);
  }
  TableFree(&table);
  if (!ok) {
    free(*points);
    *points = NULL;
  }
  return ok;
}
