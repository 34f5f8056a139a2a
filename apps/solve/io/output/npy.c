/* Complex arrays in NumPy's .npy format. */
#include "output.h"

/* The header of a complex128 array in C order, with two or more axes. Returns its length. */
size_t NpyHeader(int dim, const int64_t shape[], char header[HEADER_ROOM])
{
  size_t length = 10;

  memcpy(header, "\x93NUMPY\x01\x00", 9);
  length += (size_t)snprintf(header + length, 64, "{'descr': '%cc16', 'fortran_order': False, 'shape': (", HostIsBigEndian() ? '>' : '<');
  for (int d = 0; d < dim; d++) length += (size_t)snprintf(header + length, 32, "%" PRId64 "%s", shape[d], d < dim - 1 ? ", " : "), }");
  while (length % 64 != 63) header[length++] = ' ';
  header[length++] = '\n';
  header[8]        = (char)((length - 10) & 0xFF);
  header[9]        = (char)((length - 10) >> 8);
  return length;
}

static size_t Product(int dim, const int64_t shape[])
{
  size_t count = 1;

  for (int d = 0; d < dim; d++) count *= (size_t)shape[d];
  return count;
}

bool NpyWrite(const char *path, int dim, const int64_t shape[], const double _Complex values[], Error *error)
{
  char  header[HEADER_ROOM];
  FILE *file;

  if (!OutputBegin(path, &file, error)) return false;
  (void)fwrite(header, 1, NpyHeader(dim, shape, header), file);
  if (Product(dim, shape)) (void)fwrite(values, sizeof(*values), Product(dim, shape), file);
  return OutputFinish(path, file, error);
}

/* Whether the file is whole and is what NpyWrite() writes for this shape. */
bool NpyReadBack(const char *path, int dim, const int64_t shape[], double _Complex values[])
{
  char         wanted[HEADER_ROOM], found[HEADER_ROOM];
  const size_t length = NpyHeader(dim, shape, wanted), count = Product(dim, shape);
  FILE        *file = fopen(path, "rb");
  bool         whole;

  if (!file) return false;
  whole = fread(found, 1, length, file) == length && !memcmp(found, wanted, length) && (!count || fread(values, sizeof(*values), count, file) == count);
  (void)fclose(file);
  return whole;
}
