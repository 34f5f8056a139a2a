/* gzip files and zlib streams, unpacked into memory by zlib, and never beyond a bound. */
#include "common.h"

bool IsGzip(const Bytes *bytes)
{
  return BytesMatch(bytes, 0, "\x1F\x8B\x08", 3);
}

/* The bytes that an unpacked input may take, of the memory that a rank has (0 if that is not known). The solve needs the rest. */
int64_t Affordable(int64_t memory)
{
  return memory ? memory / 4 : (int64_t)1 << 28;
}

#if defined(PSTDD_HAVE_ZLIB)
#include <zlib.h>

#define STEP ((int64_t)1 << 16) /* bytes that go in, and come out, at a time */

static int64_t Least(int64_t a, int64_t b)
{
  return a < b ? a : b;
}

static bool Pump(const Bytes *packed, int64_t most, z_stream *stream, unsigned char input[STEP], Bytes *plain, Error *error)
{
  int64_t fed = 0, room = 0;

  while (plain->size <= most) {
    int status;

    if (!stream->avail_in) {
      stream->next_in  = input;
      stream->avail_in = (uInt)Least(STEP, packed->size - fed);
      if (!BytesRead(packed, fed, stream->avail_in, input)) return Fail(error, "cannot read %s", packed->path);
      fed += stream->avail_in;
    }
    if (plain->size == room) {
      unsigned char *larger = realloc(plain->memory, (size_t)(room = Least(2 * room + STEP, most + 1)));

      if (!larger) return Fail(error, "%s does not fit in memory when it is unpacked. Unpack it first, so that each rank can read its part", packed->path);
      plain->memory = larger;
    }
    stream->next_out  = plain->memory + plain->size;
    stream->avail_out = (uInt)Least(STEP, room - plain->size);
    status            = inflate(stream, Z_NO_FLUSH);
    plain->size       = stream->next_out - plain->memory;
    if (status == Z_STREAM_END) {
      if (!BytesMatch(packed, fed - stream->avail_in, "\x1F\x8B", 2)) break;
      (void)inflateReset(stream); /* gzip files may be joined end to end */
    } else if (status == Z_BUF_ERROR) return Fail(error, "%s is truncated: its compressed data stop short", packed->path);
    else if (status != Z_OK)
      return Fail(error, "%s is damaged: its compressed data have the fault \"%s\"", packed->path, stream->msg ? stream->msg : "unknown");
  }
  plain->partial = plain->size > most;
  return plain->size || Fail(error, "%s is empty when it is unpacked", packed->path);
}

/* Stops just after `most` bytes, and then marks the result as partial. After a failure there is nothing to close. */
bool Inflate(const Bytes *packed, int64_t most, Bytes *plain, Error *error)
{
  unsigned char input[STEP];
  z_stream      stream = {0};
  bool          ok;

  *plain = (Bytes){.path = packed->path};
  if (inflateInit2(&stream, 16 + MAX_WBITS) != Z_OK) return Fail(error, "out of memory");
  ok = Pump(packed, most, &stream, input, plain, error);
  (void)inflateEnd(&stream);
  if (!ok) BytesClose(plain);
  return ok;
}

struct Inflater {
  const Bytes  *packed;
  int64_t       at;
  int           status;
  z_stream      stream;
  unsigned char input[STEP], skipped[STEP];
};

/* Reads the zlib stream at `at` forwards, and keeps none of it. NULL if there is no memory. */
Inflater *InflaterOpen(const Bytes *packed, int64_t at)
{
  Inflater *inflater = calloc(1, sizeof(Inflater));

  if (!inflater) return NULL;
  inflater->packed = packed;
  inflater->at     = at;
  inflater->status = inflateInit(&inflater->stream);
  return inflater;
}

/* Returns how many of the next n bytes there were. Without `to`, they are skipped. */
int64_t InflaterRead(Inflater *inflater, int64_t n, unsigned char to[])
{
  z_stream *stream = &inflater->stream;
  int64_t   done   = 0;

  while (inflater->status == Z_OK && done < n) {
    const uInt wanted = (uInt)Least(STEP, n - done);

    if (!stream->avail_in) {
      stream->next_in  = inflater->input;
      stream->avail_in = (uInt)Least(STEP, inflater->packed->size - inflater->at);
      if (!BytesRead(inflater->packed, inflater->at, stream->avail_in, inflater->input)) stream->avail_in = 0;
      inflater->at += stream->avail_in;
    }
    stream->next_out  = to ? to + done : inflater->skipped;
    stream->avail_out = wanted;
    inflater->status  = inflate(stream, Z_NO_FLUSH);
    done += wanted - stream->avail_out;
  }
  return done;
}

/* Returns whether the stream was sound as far as it was read, which at its end includes the checksum. */
bool InflaterClose(Inflater *inflater)
{
  const bool sound = inflater->status == Z_OK || inflater->status == Z_STREAM_END;

  (void)inflateEnd(&inflater->stream);
  free(inflater);
  return sound;
}
#else
bool Inflate(const Bytes *packed, int64_t most, Bytes *plain, Error *error)
{
  *plain = (Bytes){0};
  return Fail(error, "%s is a gzip file, and this build has no zlib. Unpack it first, or install zlib and build again", packed->path);
}

Inflater *InflaterOpen(const Bytes *packed, int64_t at)
{
  return NULL;
}

int64_t InflaterRead(Inflater *inflater, int64_t n, unsigned char to[])
{
  return 0;
}

bool InflaterClose(Inflater *inflater)
{
  return true;
}
#endif
