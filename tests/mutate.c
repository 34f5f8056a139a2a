/*
  mutate SEED ROUNDS SCRATCH FILE...: damages each file at random, and reads the result as a model and as a list of points.
  Built with the sanitizers. A reader may refuse, with a message, or succeed, and then every sample must be readable.
  Only libhdf5 and libmatio find damage as late as the reading, which must then give a message.
*/
#include <stdlib.h>
#include <string.h>
#include "../apps/solve/io/io.h"

#define ROOM 65536

static uint64_t state;

/* NOLINTBEGIN(bugprone-reserved-identifier): the sanitizers' hooks. On damaged files the two libraries lose memory, and ask for absurd amounts. */
__attribute__((visibility("default"))) const char *__lsan_default_suppressions(void);
const char                                        *__lsan_default_suppressions(void)
{
  return "leak:libhdf5\nleak:libmatio\n";
}

__attribute__((visibility("default"))) const char *__asan_default_options(void);
const char                                        *__asan_default_options(void)
{
  return "allocator_may_return_null=1:max_allocation_size_mb=1024";
}
/* NOLINTEND(bugprone-reserved-identifier) */

static size_t Draw(size_t n)
{
  state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
  return (size_t)(state >> 33) % n;
}

static size_t Damage(unsigned char *bytes, size_t size, bool segy)
{
  static const char *const words[] = {
    "99999999999999999999",     "2147483648", "-1", "0", ",", ";",        "\t",       "\n",           "\r", "\"", "#", "//", "nan", "1e999",
    " n3=4611686018427387904 ", " in=",       "(",  ")", "'", "\xFF\xFE", "\xE2\x88", "\x0C\x0C\x04", ".",  " "};
  size_t at = Draw(2) ? Draw(size) : Draw(size < 128 ? size : 128); /* headers get their share */

  if (segy && size > 3900 && Draw(4)) at = 3200 + (Draw(2) ? 20 + Draw(6) : Draw(640));
  switch (Draw(5)) {
  case 0:
    return at + 1;
  case 1:
    if (size > 1) memmove(bytes + at, bytes + at + 1, --size - at);
    return size;
  case 2: {
    const char *word = words[Draw(sizeof(words) / sizeof(words[0]))];

    memmove(bytes + at + strlen(word), bytes + at, size - at);
    for (size_t k = 0; word[k]; k++) bytes[at + k] = (unsigned char)word[k];
    return size + strlen(word);
  }
  case 3:
    bytes[at] = (unsigned char)('0' + Draw(10));
    return size;
  default:
    bytes[at] = (unsigned char)Draw(256);
    return size;
  }
}

static void Insist(bool condition, const char *what, const char *path)
{
  if (condition) return;
  (void)fprintf(stderr, "%s: %s\n", path, what);
  exit(EXIT_FAILURE);
}

static bool Read(const char *path)
{
  static const ModelOptions choices[] = {{.dim = 0},
                                         {.transpose = true},
                                         {.swapxy = true},
                                         {.dim = 2, .shape = {12, 1, 9}},
                                         {.dim = 3, .shape = {4, 3, 9}},
                                         {.dim = 2, .shape = {9, 1, 12}, .decimal = DECIMAL_COMMA, .order = ORDER_LITTLE}};
  Error                     error     = {""};
  Model                     model;
  int64_t                   count;
  double                   *values;

  if (PointsRead(path,
                 &(PointsOptions){.dim     = 2 + (int)Draw(2),
                                  .kind    = (ListKind)Draw(3),
                                  .columns = Draw(4) ? NULL : (Draw(2) ? "z,-,x" : "=1,x,z,delay"),
                                  .option  = "-columns",
                                  .unit    = (double)Draw(2)},
                 &count, &values, &(Notes){""}, &error))
    free(values);
  else Insist(error.text[0], "points refused without a message", path);
  error.text[0] = 0;
  if (!ModelOpen(path, &choices[Draw(sizeof(choices) / sizeof(choices[0]))], &model, &error)) {
    Insist(error.text[0], "model refused without a message", path);
    return false;
  }
  count = model.shape[0] * model.shape[1] * model.shape[2];
  if (count > ROOM && HasExtension(path, ".h5 .nc")) count = model.shape[0] = model.shape[1] = model.shape[2] = 1; /* HDF5 need not store its samples */
  Insist(count > 0 && count <= ROOM, "more samples than the file has bytes", path);
  values = malloc((size_t)count * sizeof(double));
  Insist(ModelRead(&model, (int64_t[]){0, 0, 0}, model.shape, values, &error) || (error.text[0] && HasExtension(path, ".h5 .nc .mat")), error.text, path);
  free(values);
  ModelClose(&model);
  return true;
}

int main(int argc, char **argv)
{
  static unsigned char original[ROOM], bytes[2 * ROOM];
  long                 accepted = 0, tried = 0;

  Insist(argc > 4, "usage: SEED ROUNDS SCRATCH FILE...", argv[0]);
  state = strtoull(argv[1], NULL, 10);
  for (int k = 4; k < argc; k++) {
    FILE  *file = fopen(argv[k], "rb");
    size_t size;
    char   path[4096];

    Insist(file, "cannot open", argv[k]);
    size = fread(original, 1, ROOM, file);
    Insist(!fclose(file) && size, "cannot read", argv[k]);
    (void)snprintf(path, sizeof(path), "%s/mutant%s", argv[3], strrchr(argv[k], '.'));
    for (long round = strtol(argv[2], NULL, 10); round > 0; round--, tried++) {
      size_t length = size;

      memcpy(bytes, original, size);
      for (size_t hits = 1 + Draw(3); hits; hits--) length = Damage(bytes, length, HasExtension(path, ".sgy .segy"));
      (void)remove(path);
      file = fopen(path, "wb");
      Insist(file && fwrite(bytes, 1, length, file) == length && !fclose(file), "cannot write", path);
      accepted += Read(path);
    }
  }
  printf("%ld of %ld accepted\n", accepted, tried);
  return 0;
}
