/*
  Fortran's unformatted sequential files: records, each between two copies of its length. An array is one record, or a run of equal ones,
  such as one for each trace; short records, with its sizes perhaps, may come before or between arrays.
*/
#include "formats.h"

typedef struct {
  int  width;
  bool big;
} Marker;

/* The length of the record at a place, or 0 if there is none. gfortran splits a long one, and marks the parts by a minus sign. */
static int64_t RecordAt(const Bytes *bytes, Marker marker, int64_t at)
{
  unsigned char word[8];
  int64_t       length;

  if (!BytesRead(bytes, at, marker.width, word)) return 0;
  length = Signed(word, marker.width, marker.big);
  if (length < -bytes->size || length > bytes->size) return 0;
  length = llabs(length);
  if (!BytesRead(bytes, at + marker.width + length, marker.width, word)) return 0;
  return Signed(word, marker.width, marker.big) == length || Signed(word, marker.width, marker.big) == -length ? length : 0;
}

/* The marker with which the records end where the file does; of the width 0 if there is none. */
static Marker FindMarker(const Bytes *bytes)
{
  for (int k = 0; k < 4; k++) {
    const Marker marker = {k < 2 ? 4 : 8, k % 2 == 1};
    int64_t      at     = 0, length;

    while ((length = RecordAt(bytes, marker, at))) at += length + 2 * marker.width;
    if (at == bytes->size) return marker;
  }
  return (Marker){0};
}

bool IsFortran(const Bytes *bytes)
{
  return FindMarker(bytes).width > 0;
}

/* Lists every run of records (of the length `only`, unless that is 0) that has just the bytes wanted, by the number of its first. */
static bool FindArrays(const Bytes *bytes, Marker marker, const ModelOptions *options, int width, int64_t only, Arrays *arrays, Error *error)
{
  const int64_t wanted = width * CountSamples(options->shape);
  int64_t       start = 0, first = 0, total = 0, number = 1, length;
  char          name[24] = "";

  for (int64_t at = 0; (length = RecordAt(bytes, marker, at)); at += length + 2 * marker.width, number++) {
    if (!total || (length != first && !(first > INT32_MAX / 2 && length < first && total + length == wanted))) { /* a split record ends with a shorter part */
      (void)snprintf(name, sizeof(name), "%" PRId64, number);
      start = at;
      first = length;
      total = 0;
    }
    total += length;
    if (total != wanted) continue;
    if ((only ? first == only : first % width == 0) && !ArraysAdd(arrays, name, 3, options->shape, start, error)) return false;
    total = 0;
  }
  return true;
}

bool OpenFortran(const ModelOptions *options, Model *model, Error *error)
{
  const Marker  marker = FindMarker(&model->bytes);
  const int64_t trace = options->shape[options->transpose ? 0 : 2], records[] = {CountSamples(options->shape), trace, trace * options->shape[1], 0};
  Arrays        arrays = {0};
  Array         array;
  char          shape[64];
  int           width = 0;
  bool          ok    = true;

  if (!options->dim) return Fail(error, "%s holds Fortran records, which need -shape nx,nz or -shape nx,ny,nz, with depth fastest", model->path);
  /* Two arrays of float32 have the size of one of float64, so look first for records that are whole arrays, traces or planes. */
  for (size_t k = 0; k < 2 * COUNT(records) && ok && !arrays.count; k++) {
    width = k % 2 ? 4 : 8;
    ok    = FindArrays(&model->bytes, marker, options, width, width * records[k / 2], &arrays, error);
  }
  ShapeText(options->dim, options->shape, shape);
  ok = ok && (arrays.count ||
              Fail(error, "%s holds Fortran records, the first of %" PRId64 " bytes, but none that make up %s samples of float32 or float64. Check -shape",
                   model->path, RecordAt(&model->bytes, marker, 0), shape));
  ok = ok && ArraysPick(&arrays, options, model, &array, error);
  free(arrays.array);
  if (!ok) return false;
  model->layout = (Layout){.offset = array.where + marker.width,
                           .record = RecordAt(&model->bytes, marker, array.where) / width,
                           .gap    = 2 * marker.width,
                           .kind   = 'f',
                           .big    = marker.big,
                           .width  = width};
  SetList(model, options->shape);
  UseLayout(model, "Fortran records");
  Note(&model->notes, "from record %s on; depth is the first index of the Fortran array", array.name);
  return true;
}
