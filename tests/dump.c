/*
  dump model|points2|points3|array2|array3|traces2|traces3 FILE [OPTION VALUE]...: prints the shape, then every value as the readers understand it.
  dump cgroup LIST ROOT: prints the memory limit.
*/
#include "../src/sys/cgroup.h"
#include "../apps/solve/io/io.h"

static void ReadOptions(int argc, char **argv, ModelOptions *model, PointsOptions *points)
{
  for (int k = 3; k + 1 < argc; k += 2) {
    char *cursor = argv[k + 1];

    if (!strcmp(argv[k], "-array")) model->array = cursor;
    if (!strcmp(argv[k], "-columns")) points->columns = cursor;
    if (!strcmp(argv[k], "-swap_xy")) model->swapxy = true;
    if (!strcmp(argv[k], "-unit")) points->unit = strtod(cursor, NULL);
    if (!strcmp(argv[k], "-memory")) model->memory = points->memory = strtoll(cursor, NULL, 10);
    if (strcmp(argv[k], "-shape") != 0) continue;
    model->dim = strchr(cursor, ',') == strrchr(cursor, ',') ? 2 : 3;
    for (int d = 0; d < 3; d++) model->shape[d] = d == 1 && model->dim == 2 ? 1 : strtoll(cursor + (d > 0), &cursor, 10);
  }
}

int main(int argc, char **argv)
{
  Error         error    = {"usage: dump model|points2|points3 FILE"};
  int64_t       shape[3] = {0, 1, 1};
  double       *values   = NULL;
  ModelOptions  options  = {.arrayoption = "-array"};
  PointsOptions points   = {.option = "-columns", .likelyunit = 1};
  Model         model;
  bool          ok = false;

  if (argc == 4 && !strcmp(argv[1], "cgroup")) return printf("%g\n", PSTDDCgroupLimit(argv[2], argv[3])) < 0;
  ReadOptions(argc, argv, &options, &points);
  if (argc >= 3 && strcmp(argv[1], "model") != 0) {
    points.dim  = strchr(argv[1], '3') ? 3 : 2;
    points.kind = argv[1][0] == 'a' ? LIST_ARRAY : (argv[1][0] == 't' ? LIST_TRACES : LIST_POINTS);
    shape[2]    = PointsWidth(&points);
    ok          = PointsRead(argv[2], &points, &shape[0], &values, &(Notes){""}, &error);
  } else if (argc >= 3 && ModelOpen(argv[2], &options, &model, &error)) {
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
