/* NumPy's .npz: a ZIP archive of .npy files, through libzip. One that is stored is read in place, and one that is deflated is unpacked. */
#include "formats.h"

bool IsZip(const Bytes *bytes)
{
  return BytesMatch(bytes, 0, "PK\x03\x04", 4) || BytesMatch(bytes, 0, "PK\x05\x06", 4);
}

#if defined(PSTDD_HAVE_LIBZIP)
#include <zip.h>

#define NPY_START 4096 /* bytes, which hold the header */

typedef struct {
  Bytes       whole; /* which may be in memory, if gzip has wrapped it */
  zip_t      *zip;
  zip_file_t *member;
} Archive;

static bool ReadInPlace(void *context, int64_t at, int64_t count, void *to)
{
  zip_file_t *member = ((Archive *)context)->member;

  return !zip_fseek(member, at, SEEK_SET) && zip_fread(member, to, (zip_uint64_t)count) == count;
}

static void CloseArchive(void *context)
{
  Archive *archive = (Archive *)context;

  if (archive->member) (void)zip_fclose(archive->member);
  if (archive->zip) zip_discard(archive->zip);
  BytesClose(&archive->whole);
  free(archive);
}

static bool OpenArchive(Archive *archive, Error *error)
{
  const Bytes  *whole = &archive->whole;
  zip_source_t *source =
    whole->memory ? zip_source_buffer_create(whole->memory, (zip_uint64_t)whole->size, 0, NULL) : zip_source_file_create(whole->path, 0, -1, NULL);

  archive->zip = source ? zip_open_from_source(source, ZIP_RDONLY, NULL) : NULL;
  if (!archive->zip) zip_source_free(source);
  return archive->zip || Fail(error, "%s is truncated or damaged: it lacks a sound directory of a ZIP archive", whole->path);
}

static bool OpenMember(Archive *archive, int64_t index, Error *error)
{
  if (archive->member) (void)zip_fclose(archive->member);
  archive->member = zip_fopen_index(archive->zip, (zip_uint64_t)index, 0);
  return archive->member ||
         Fail(error, "%s is encrypted or damaged (%s). Save it with numpy.savez() or savez_compressed()", archive->whole.path, zip_strerror(archive->zip));
}

/* Unpacks up to `most` bytes of a member, and marks them as partial if more would follow. Otherwise the checksum has been tested. */
static bool Unpack(Archive *archive, int64_t index, int64_t most, Bytes *plain, Error *error)
{
  char beyond;

  *plain = (Bytes){.path = archive->whole.path};
  if (!OpenMember(archive, index, error)) return false;
  plain->memory = malloc((size_t)most);
  if (!plain->memory)
    return Fail(error, "%s does not fit in memory when it is unpacked. Save it uncompressed, so that each rank can read its part", plain->path);
  plain->size    = zip_fread(archive->member, plain->memory, (zip_uint64_t)most);
  plain->partial = zip_fread(archive->member, &beyond, 1) != 0;
  if (plain->size >= 0) return true;
  BytesClose(plain);
  return Fail(error, "%s is damaged: %s", archive->whole.path, zip_file_strerror(archive->member));
}

/* Parses a member's header into npy, whose dim stays 0 if it holds anything but real numbers. */
static bool Describe(Archive *archive, int64_t index, Model *npy, Error *error)
{
  Bytes start;
  Error ignored;

  *npy = (Model){.path = archive->whole.path};
  if (!Unpack(archive, index, NPY_START, &start, error)) return false;
  if (!ParseNpy(&start, npy, &ignored)) npy->dim = 0;
  BytesClose(&start);
  return true;
}

static bool ListMembers(Archive *archive, Arrays *arrays, Error *error)
{
  int64_t count = 0;

  for (int64_t index = 0; index < zip_get_num_entries(archive->zip, 0); index++) {
    const char *file = zip_get_name(archive->zip, (zip_uint64_t)index, 0);
    char        name[256];
    Model       npy;

    if (!file || !HasExtension(file, ".npy")) continue;
    count++;
    (void)snprintf(name, sizeof(name), "%.*s", (int)(strlen(file) - strlen(".npy")), file);
    ArraysRemark(arrays, name, 0, NULL);
    if (!Describe(archive, index, &npy, error) || (npy.dim && !ArraysAdd(arrays, name, 3, npy.shape, index, error))) return false;
  }
  return count || Fail(error, "%s is a ZIP archive without NumPy arrays. Unpack it first; if it is a spreadsheet, save it as CSV", archive->whole.path);
}

/* Makes the model's bytes, which hold the archive, those of one array. */
static bool Select(const ModelOptions *options, Archive *archive, const Array *array, Model *model, Error *error)
{
  zip_stat_t member;
  Model      npy;
  Bytes      plain;
  int64_t    size;

  if (zip_stat_index(archive->zip, (zip_uint64_t)array->where, 0, &member)) return Fail(error, "cannot read %s", model->path);
  model->bytes.size = (int64_t)member.size;
  if (member.comp_method == ZIP_CM_STORE && member.size <= (zip_uint64_t)archive->whole.size) return OpenMember(archive, array->where, error);
  if (!Describe(archive, array->where, &npy, error)) return false;
  size = npy.layout.offset + CountSamples(npy.shape) * npy.layout.width;
  if (options->dim && CountSamples(options->shape) != CountSamples(npy.shape))
    return Fail(error, "%s has %" PRId64 " samples in %s, but -shape, or the velocity, asks for %" PRId64, model->path, CountSamples(npy.shape), member.name,
                CountSamples(options->shape));
  if (size > Affordable(options->memory))
    return Fail(error, "%s unpacks to %.3g GB, which the memory has no room for. Save it uncompressed, so that each rank can read its part", model->path,
                (double)size / 1e9);
  if (!Unpack(archive, array->where, size, &plain, error)) return false;
  BytesClose(&model->bytes);
  model->bytes = plain;
  return !plain.partial || Fail(error, "%s is damaged: %s.npy does not match its header or its checksum", model->path, array->name);
}

bool OpenNpz(const ModelOptions *options, Model *model, Error *error)
{
  Archive *archive = calloc(1, sizeof(Archive));
  Arrays   arrays  = {0};
  Array    array;
  bool     ok;

  if (!archive) return Fail(error, "out of memory");
  archive->whole = model->bytes;
  model->bytes   = (Bytes){.path = model->path, .source = {archive, ReadInPlace, CloseArchive}};
  ok             = OpenArchive(archive, error) && ListMembers(archive, &arrays, error) && ArraysPick(&arrays, options, model, &array, error);
  free(arrays.array);
  if (!ok || !Select(options, archive, &array, model, error) || !ParseNpy(&model->bytes, model, error)) return false;
  Note(&model->notes, "the array %s; depth is its last axis, unless another is said", array.name);
  return UseBinary(model, "NumPy archive", error);
}
#else
bool OpenNpz(const ModelOptions *options, Model *model, Error *error)
{
  return Fail(error, "%s is a .npz file or another ZIP archive, and this build has no libzip. Unzip it first, or install libzip and build again", model->path);
}
#endif
