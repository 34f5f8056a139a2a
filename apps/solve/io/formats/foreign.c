/* Formats that are not read, but are refused by name rather than taken for raw samples. */
#include "formats.h"

#define UNPACK  "Unpack it first; gzip is read as it is"
#define CONVERT "Convert it to netCDF-4, for instance with nccopy -k nc4"
#define EXPORT  "Export its values as .npy or text"

typedef struct {
  int64_t     at;
  const char *signature;
  size_t      length;
  const char *name, *advice;
} Foreign;

/* Its first element may follow a declaration and a comment. */
static bool IsVtkXml(const Bytes *bytes)
{
  char start[256] = "";

  return BytesRead(bytes, 0, bytes->size < (int64_t)sizeof(start) ? bytes->size : (int64_t)sizeof(start) - 1, start) && strstr(start, "<VTKFile");
}

static const Foreign *Find(const Bytes *bytes)
{
  static const Foreign vtk     = {.name = "a VTK file", .advice = EXPORT};
  static const Foreign known[] = {{0, "CDF\x01", 4, "a classic netCDF file", CONVERT},
                                  {0, "CDF\x02", 4, "a classic netCDF file", CONVERT},
                                  {0, "CDF\x05", 4, "a classic netCDF file", CONVERT},
                                  {0, "\x0E\x03\x13\x01", 4, "an HDF4 file", "Convert it with h4toh5"},
                                  {4, "1AY&SY", 6, "a bzip2 file", UNPACK},
                                  {0, "\3757zXZ", 6, "an xz file", UNPACK},
                                  {0, "\x28\xB5\x2F\xFD", 4, "a Zstandard file", UNPACK},
                                  {0, "7z\xBC\xAF\x27\x1C", 6, "a 7-Zip archive", UNPACK},
                                  {0, "\x1F\x8B\x08", 3, "a gzip file inside a gzip file", UNPACK},
                                  {344, "ni1", 4, "the header of a NIfTI pair", "Save it as one .nii file"},
                                  {4, "n+2\0\r\n", 6, "a NIfTI-2 file", "Save it as NIfTI-1"},
                                  {257, "ustar", 5, "a tar archive", UNPACK},
                                  {0, "\x89PNG", 4, "a PNG picture", EXPORT},
                                  {0, "II*", 4, "a TIFF picture", EXPORT},
                                  {0, "MM\0*", 4, "a TIFF picture", EXPORT},
                                  {0, "\xD0\xCF\x11\xE0", 4, "an Excel or other Office file", "Save it as CSV"},
                                  {0, "# vtk DataFile", 14, "a VTK file", EXPORT},
                                  {0, "version https://git-lfs", 23, "a Git LFS pointer", "Fetch the data with git lfs pull"}};

  for (size_t k = 0; k < COUNT(known); k++)
    if (BytesMatch(bytes, known[k].at, known[k].signature, known[k].length)) return &known[k];
  return IsVtkXml(bytes) ? &vtk : NULL;
}

bool IsForeign(const Bytes *bytes)
{
  return Find(bytes) != NULL;
}

bool OpenForeign(const ModelOptions *options, Model *model, Error *error)
{
  const Foreign *foreign = Find(&model->bytes);

  if (!foreign) return Fail(error, "cannot read %s", model->path);
  return Fail(error, "%s is %s, which cannot be read. %s", model->path, foreign->name, foreign->advice);
}
