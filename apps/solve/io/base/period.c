/* Tells a wrong or transposed -shape from the samples: neighbouring traces of a model resemble each other. */
#include "model.h"

#define WINDOW    ((int64_t)1 << 19) /* samples looked at, from the middle of the file */
#define MIN_TRACE 8

static double Roughness(const double values[], int64_t count, int64_t lag)
{
  double sum = 0;

  for (int64_t k = lag; k < count; k++) sum += fabs(values[k] - values[k - lag]);
  return sum / (double)(count - lag);
}

/* Refuses a trace length that is no period of the samples, if another divisor of their number clearly is. */
bool CheckShape(Model *model, Error *error)
{
  const int64_t total = CountSamples(model->shape), count = total < WINDOW ? total : WINDOW, given = model->shape[model->stride[2] == 1 ? 2 : 0];
  double       *values, claimed;
  int64_t       period = 0;
  char          shape[64];
  bool          ok;

  if (2 * given > count || given < 2 || count < 4 * (int64_t)MIN_TRACE) return true;
  values = malloc((size_t)count * sizeof(double));
  if (!values) return Fail(error, "out of memory");
  ok      = model->readrun(model, (total - count) / 2, count, values, error);
  claimed = ok ? Roughness(values, count, given) : 0;
  if (ok && (claimed > Roughness(values, count, given - 1) || claimed > Roughness(values, count, given + 1))) {
    double best = claimed / 3;

    for (int64_t lag = MIN_TRACE; 2 * lag <= count; lag++) {
      const double roughness = total % lag ? INFINITY : Roughness(values, count, lag);

      if (!(roughness < best && roughness < Roughness(values, count, lag - 1) && roughness < Roughness(values, count, lag + 1))) continue;
      best   = 0.9 * roughness;
      period = lag;
    }
  }
  free(values);
  if (!period) return ok;
  ShapeText(model->dim, model->shape, shape);
  return Fail(error,
              "%s does not look like %s: its samples repeat every %" PRId64 ", so the shape is transposed or wrong. Try -shape %" PRId64 ",%" PRId64
              " (depth is last and fastest; -transpose if x is fastest), or insist with -trust_shape",
              model->path, shape, period, total / period, period);
}
