/* NumPy's .npz: a ZIP archive of .npy files. One that is stored is read in place, and one that is deflated is unpacked. */
#include "formats.h"

enum { END_BYTES = 22, MOST_COMMENT = 65535, ENTRY_BYTES = 46, LOCAL_BYTES = 30, STORED = 0, DEFLATED = 8, NPY_START = 4096 };

typedef struct {
  char     name[256];
  int64_t  next; /* entry of the directory */
  int      method;
  uint32_t checksum;
  Bytes    data; /* within the archive's */
} Member;

bool IsZip(const Bytes *bytes)
{
  return BytesMatch(bytes, 0, "PK\x03\x04", 4) || BytesMatch(bytes, 0, "PK\x05\x06", 4);
}

/* Where the directory starts, or -1. */
static int64_t FindDirectory(const Bytes *bytes)
{
  unsigned char field[8];

  for (int64_t end = bytes->size - END_BYTES; end >= 0 && end >= bytes->size - END_BYTES - MOST_COMMENT; end--) {
    int64_t end64;

    if (!BytesMatch(bytes, end, "PK\x05\x06", 4)) continue;
    if (!BytesMatch(bytes, end - 20, "PK\x06\x07", 4)) return BytesRead(bytes, end + 16, 4, field) ? (int64_t)Unsigned(field, 4, false) : -1;
    end64 = BytesRead(bytes, end - 12, 8, field) ? Signed(field, 8, false) : -1;
    return BytesMatch(bytes, end64, "PK\x06\x06", 4) && BytesRead(bytes, end64 + 48, 8, field) ? Signed(field, 8, false) : -1;
  }
  return -1;
}

/* Of the plain size, the packed size and the member's place, those too large for 32 bits stand in an extra field. */
static bool ReadWide(const Bytes *bytes, int64_t at, int64_t end, int64_t values[3])
{
  unsigned char field[8];

  for (; at + 4 <= end && BytesRead(bytes, at, 4, field); at += 4 + (int64_t)Unsigned(field + 2, 2, false)) {
    if (Unsigned(field, 2, false) != 1) continue;
    for (int k = 0; k < 3; k++) {
      if (values[k] != UINT32_MAX) continue;
      if (!BytesRead(bytes, at + 4, 8, field)) return false;
      values[k] = Signed(field, 8, false);
      at += 8;
    }
    break;
  }
  return true;
}

static bool ReadMember(const Bytes *bytes, int64_t at, Member *member)
{
  unsigned char entry[ENTRY_BYTES], local[LOCAL_BYTES];
  int64_t       name, extra, wide[3], start;

  *member = (Member){.data = *bytes};
  if (!BytesRead(bytes, at, ENTRY_BYTES, entry)) return false;
  name             = (int64_t)Unsigned(entry + 28, 2, false);
  extra            = at + ENTRY_BYTES + name;
  member->next     = extra + (int64_t)(Unsigned(entry + 30, 2, false) + Unsigned(entry + 32, 2, false));
  member->method   = entry[8] & 1 ? -1 : (int)Unsigned(entry + 10, 2, false); /* encrypted */
  member->checksum = (uint32_t)Unsigned(entry + 16, 4, false);
  for (int k = 0; k < 3; k++) wide[k] = (int64_t)Unsigned(entry + (int[]){24, 20, 42}[k], 4, false);
  if (!BytesRead(bytes, at + ENTRY_BYTES, name < 255 ? name : 255, member->name) ||
      !ReadWide(bytes, extra, extra + (int64_t)Unsigned(entry + 30, 2, false), wide) || !BytesRead(bytes, wide[2], LOCAL_BYTES, local))
    return false;
  start = wide[2] + LOCAL_BYTES + (int64_t)(Unsigned(local + 26, 2, false) + Unsigned(local + 28, 2, false));
  member->data.start += start;
  member->data.size = wide[1];
  return wide[1] >= 0 && wide[1] <= bytes->size - start;
}

/* Parses a member's header into npy, whose dim stays 0 if it holds anything but real numbers. */
static bool Describe(const Member *member, Model *npy, Error *error)
{
  Bytes start = {0};
  Error ignored;

  *npy = (Model){.path = member->data.path};
  if (member->method != STORED && member->method != DEFLATED)
    return Fail(error, "%s is encrypted, or packed by another method than deflate. Save it with numpy.savez() or savez_compressed()", npy->path);
  if (member->method == DEFLATED && !Inflate(&member->data, PACKED_ZIP, NPY_START, &start, error)) return false;
  if (!ParseNpy(member->method == DEFLATED ? &start : &member->data, npy, &ignored)) npy->dim = 0;
  BytesClose(&start);
  return true;
}

static bool ListMembers(const Bytes *bytes, Arrays *arrays, Error *error)
{
  int64_t at = FindDirectory(bytes), count = 0;

  if (at < 0) return Fail(error, "%s is truncated, or no .npz file: it lacks the directory of a ZIP archive", bytes->path);
  for (Member member; BytesMatch(bytes, at, "PK\x01\x02", 4); at = member.next) {
    Model npy;

    if (!ReadMember(bytes, at, &member)) return Fail(error, "%s is truncated or damaged: its directory points outside it", bytes->path);
    if (!HasExtension(member.name, ".npy")) continue;
    count++;
    member.name[strlen(member.name) - strlen(".npy")] = 0;
    ArraysRemark(arrays, member.name, 0, NULL);
    if (!Describe(&member, &npy, error) || (npy.dim && !ArraysAdd(arrays, member.name, 3, npy.shape, at, error))) return false;
  }
  return count || Fail(error, "%s is a ZIP archive without NumPy arrays. Unpack it first; if it is a spreadsheet, save it as CSV", bytes->path);
}

static bool Unpack(const ModelOptions *options, const Member *member, Model *model, Error *error)
{
  Model   npy;
  Bytes   plain;
  int64_t size;

  if (!Describe(member, &npy, error)) return false;
  size = npy.layout.offset + CountSamples(npy.shape) * npy.layout.width;
  if (options->dim && CountSamples(options->shape) != CountSamples(npy.shape))
    return Fail(error, "%s has %" PRId64 " samples in %s, but -shape, or the velocity, asks for %" PRId64, model->path, CountSamples(npy.shape), member->name,
                CountSamples(options->shape));
  if (size > Affordable(options->memory))
    return Fail(error, "%s unpacks to %.3g GB, which the memory has no room for. Save it uncompressed, so that each rank can read its part", model->path,
                (double)size / 1e9);
  if (!Inflate(&member->data, PACKED_ZIP, size, &plain, error)) return false;
  BytesClose(&model->bytes);
  model->bytes = plain;
  return (!plain.partial && Checksum(&plain) == member->checksum) ||
         Fail(error, "%s is damaged: %s does not match its header or its checksum", model->path, member->name);
}

bool OpenNpz(const ModelOptions *options, Model *model, Error *error)
{
  Arrays     arrays = {0};
  Array      array;
  Member     member;
  const bool ok = ListMembers(&model->bytes, &arrays, error) && ArraysPick(&arrays, options, model, &array, error);

  free(arrays.array);
  if (!ok) return false;
  if (!ReadMember(&model->bytes, array.where, &member)) return Fail(error, "cannot read %s", model->path);
  if (member.method == STORED) model->bytes = member.data;
  else if (!Unpack(options, &member, model, error)) return false;
  if (!ParseNpy(&model->bytes, model, error)) return false;
  Note(&model->notes, "the array %s; depth is its last axis, unless another is said", array.name);
  return UseBinary(model, "NumPy archive", error);
}
