/* dump model|points2|points3 FILE: prints the shape, then every value as the readers understand it. */
#include <stdlib.h>
#include <string.h>
#include "../src/io/io.h"

int main(int argc, char **argv)
{
  Error   error    = {"usage: dump model|points2|points3 FILE"};
  int64_t shape[3] = {0, 1, 1};
  double *values   = NULL;
  Model   model;
  bool    ok = false;

  if (argc == 3 && strcmp(argv[1], "model") != 0) {
    shape[2] = strchr(argv[1], '3') ? 3 : 2;
    ok       = PointsRead(argv[2], DECIMAL_AUTO, (int)shape[2], &shape[0], &values, &error);
  } else if (argc == 3 && ModelOpen(argv[2], &(ModelOptions){0}, &model, &error)) {
    memcpy(shape, model.shape, sizeof(shape));
    values = malloc((size_t)(shape[0] * shape[1] * shape[2]) * sizeof(double));
    ok     = values && ModelRead(&model, (int64_t[]){0, 0, 0}, shape, values, &error);
    ModelClose(&model);
  }
  if (ok) printf("%lld %lld %lld\n", (long long)shape[0], (long long)shape[1], (long long)shape[2]);
  else (void)fprintf(stderr, "%s\n", error.text);
  for (int64_t k = 0; ok && k < shape[0] * shape[1] * shape[2]; k++) printf("%.12g\n", values[k]);
  free(values);
  return !ok;
}
