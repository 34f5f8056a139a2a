/* NIfTI-1, as one .nii file. Its indices i, j and k are x, y and depth. */
#include "formats.h"

enum {
  HEADER     = 348,
  DIM        = 40,
  DATATYPE   = 70,
  PIXDIM     = 76,
  VOX_OFFSET = 108,
  SLOPE      = 112,
  INTERCEPT  = 116,
  UNITS      = 123,
  FORMS      = 252,
  MAGIC      = 344
}; /* in bytes */

bool IsNifti(const Bytes *bytes)
{
  return BytesMatch(bytes, MAGIC, "n+1", 4) && (BytesMatch(bytes, 0, "\x5C\x01\0\0", 4) || BytesMatch(bytes, 0, "\0\0\x01\x5C", 4));
}

/* The short decimal that a single-precision number stands for. */
static double Rounded(double value)
{
  char text[32];

  (void)snprintf(text, sizeof(text), "%.7g", value);
  return strtod(text, NULL);
}

static bool ReadType(const unsigned char header[HEADER], Model *model, Error *error)
{
  static const struct {
    int  code;
    char kind;
    int  width;
  } types[] = {{2, 'u', 1}, {4, 'i', 2}, {8, 'i', 4}, {16, 'f', 4}, {64, 'f', 8}, {256, 'i', 1}, {512, 'u', 2}, {768, 'u', 4}, {1024, 'i', 8}, {1280, 'u', 8}};
  const bool   big   = model->layout.big;
  const int    code  = (int)Unsigned(header + DATATYPE, 2, big);
  const double slope = Single(header + SLOPE, big), intercept = Single(header + INTERCEPT, big);

  for (size_t k = 0; k < COUNT(types); k++) {
    if (types[k].code != code) continue;
    model->layout.kind  = types[k].kind;
    model->layout.width = types[k].width;
  }
  if (!model->layout.width) return Fail(error, "%s has the NIfTI data type %d. Save it as float32, float64 or integers", model->path, code);
  if (slope == 0 || !isfinite(slope) || (slope == 1 && intercept == 0)) return true;
  model->records = malloc(sizeof(Record));
  if (!model->records) return Fail(error, "out of memory");
  model->records[0] = (Record){0, slope, isfinite(intercept) ? intercept : 0};
  Note(&model->notes, "its samples are multiplied by %g, and %g is added, as its header says", slope, model->records[0].shift);
  return true;
}

/* Indices with one sample are dropped. */
static bool ReadGrid(const unsigned char header[HEADER], Model *model, Error *error)
{
  static const char *const units[8] = {"", "m", "mm", "um", "", "", "", ""};
  const bool               big      = model->layout.big;
  const int64_t            rank     = Signed(header + DIM, 2, big);
  int64_t                  shape[3];
  int                      index[3], dim = 0;

  for (int i = 1; i <= rank && i <= 7; i++) {
    const int64_t n = Signed(header + DIM + 2 * (size_t)i, 2, big);

    if (n == 1) continue;
    if (i > 3) return Fail(error, "%s holds %" PRId64 " volumes along its index %d. Save the one that is the model", model->path, n, i);
    index[dim]   = i;
    shape[dim++] = n;
  }
  if (dim < 2 || rank > 7) return Fail(error, "%s is no image with two or three axes, or has a damaged NIfTI header", model->path);
  SetShape(model, dim, shape, true);
  for (int d = 0; d < dim; d++) {
    const double step = fabs(Single(header + PIXDIM + 4 * (size_t)index[d], big));

    model->spacing[d == dim - 1 ? 2 : d] = isfinite(step) ? Rounded(step) : 0;
  }
  Append(model->unit, sizeof(model->unit), "%s", units[header[UNITS] & 7]);
  Note(&model->notes, "its index %c is x, and %c is depth; -transpose if it is the other way round", "ijk"[index[0] - 1], "ijk"[index[dim - 1] - 1]);
  if (Unsigned(header + FORMS, 4, big)) Note(&model->notes, "its orientation and origin (qform, sform) are not used; -origin places its first sample");
  return true;
}

bool OpenNifti(const ModelOptions *options, Model *model, Error *error)
{
  unsigned char header[HEADER];
  double        offset;

  if (!IsNifti(&model->bytes) || !BytesRead(&model->bytes, 0, HEADER, header)) return Fail(error, "%s is truncated, or no NIfTI-1 file", model->path);
  model->layout.big = !header[0];
  offset            = Single(header + VOX_OFFSET, model->layout.big);
  if (!(offset >= 0 && offset <= (double)model->bytes.size)) return Fail(error, "%s is truncated, or has a damaged NIfTI header", model->path);
  model->layout.offset = (int64_t)fmax(offset, HEADER + 4); /* the standard's least, which some writers leave to be understood */
  return ReadType(header, model, error) && ReadGrid(header, model, error) && UseBinary(model, "NIfTI", error);
}
