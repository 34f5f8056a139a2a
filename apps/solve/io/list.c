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

/* The caller frees *points, which has PointsWidth() values for each of *count rows. */
bool PointsRead(const char *path, const PointsOptions *options, int64_t *count, double **points, Notes *notes, Error *error)
{
  Table table = {0};
  Bytes bytes, plain = {0};
  bool  ok = BytesOpen(path, &bytes, error);

  *points = NULL;
  if (ok && IsGzip(&bytes))
    ok = Inflate(&bytes, PACKED_GZIP, Affordable(options->memory) / 16, &plain, error) &&
         (!plain.partial || Fail(error, "%s unpacks to more than the memory has room for", path));
  ok = ok && Tabulate(plain.memory ? &plain : &bytes, options, &table, notes, error);
  BytesClose(&plain);
  BytesClose(&bytes);
  ok     = ok && PointsExtract(path, options, &table, points, notes, error);
  *count = table.nrows;
  TableFree(&table);
  if (!ok) {
    free(*points);
    *points = NULL;
  }
  return ok;
}
