/* Knows the file of a list by its content: text, NumPy's, or the trace headers of SEG-Y or Seismic Unix. */
#include "formats/formats.h"
#include "io.h"

static bool Tabulate(const Bytes *bytes, const PointsOptions *options, Table *table, Notes *notes, Error *error)
{
  Traces traces;
  bool   segy;

  if (IsNpy(bytes)) return TabulateNpy(bytes, table, error);
  if (IsZip(bytes) || IsHdf5(bytes) || IsMatlab(bytes))
    return Fail(error, "%s is an archive of arrays or a spreadsheet. Save the list as text or .npy", bytes->path);
  segy = IsSegy(bytes) || (HasExtension(bytes->path, ".sgy .segy") && !IsSu(bytes) && !IsText(bytes));
  if (!segy && !IsSu(bytes) && (IsText(bytes) || !HasExtension(bytes->path, ".su"))) return TableRead(bytes, options->decimal, table, notes, error);
  if (options->kind != LIST_TRACES) return Fail(error, "%s holds seismic traces. Give it to -traces, which reads the positions in their headers", bytes->path);
  return (segy ? FindSegyTraces : FindSuTraces)(bytes, options->order, &traces, error) && TabulateTraces(&traces, table, notes, error);
}

/* Gives each row its place in the file again. */
static bool Spread(const char *path, const Table *table, int width, double **points, Error *error)
{
  double *all = malloc((size_t)table->nslots * width * sizeof(double));

  if (!all) return Fail(error, "%s does not fit in memory", path);
  for (int64_t k = 0; k < table->nslots * width; k++) all[k] = NAN;
  for (int64_t row = 0; row < table->nrows; row++) memcpy(all + (table->line[row] - 1) * width, *points + row * width, (size_t)width * sizeof(double));
  free(*points);
  *points = all;
  return true;
}

/* The caller frees *points, which has PointsWidth() values for each of *count rows. Those of an auxiliary trace are NaN. */
bool PointsRead(const char *path, const PointsOptions *options, int64_t *count, double **points, Notes *notes, Error *error)
{
  Table table = {0};
  Bytes bytes, plain = {0};
  bool  ok = BytesOpen(path, &bytes, error);

  *points = NULL;
  if (ok && IsGzip(&bytes))
    ok = Inflate(&bytes, Affordable(options->memory) / 16, &plain, error) &&
         (!plain.partial || Fail(error, "%s unpacks to more than the memory has room for", path));
  if (ok) {
    const Bytes *content = plain.memory ? &plain : &bytes;

    ok = Tabulate(content, options, &table, notes, error) && PointsExtract(path, options, &table, points, notes, error);
    if (!ok && IsForeign(content)) (void)OpenForeign(NULL, &(Model){.path = path, .bytes = *content}, error);
  }
  BytesClose(&plain);
  BytesClose(&bytes);
  ok     = ok && (!table.nslots || Spread(path, &table, PointsWidth(options), points, error));
  *count = table.nslots ? table.nslots : table.nrows;
  TableFree(&table);
  if (!ok) {
    free(*points);
    *points = NULL;
  }
  return ok;
}
