/* The shape, the order and the coordinates of a model's axes. */
#include "model.h"

#define MAX_SAMPLES ((int64_t)1 << 56) /* so that a count of bytes cannot overflow */

/* -1 if the shape is impossible. */
int64_t CountSamples(const int64_t shape[3])
{
  int64_t count = 1;

  for (int d = 0; d < 3; d++) {
    if (shape[d] < 1 || shape[d] > INT32_MAX || shape[d] > MAX_SAMPLES / count) return -1;
    count *= shape[d];
  }
  return count;
}

void ShapeText(int dim, const int64_t shape[3], char text[64])
{
  if (dim == 3) (void)snprintf(text, 64, "%" PRId64 ",%" PRId64 ",%" PRId64, shape[0], shape[1], shape[2]);
  else (void)snprintf(text, 64, "%" PRId64 ",%" PRId64, shape[0], shape[2]);
}

void SetStrides(Model *model, bool xfastest)
{
  const bool possible = CountSamples(model->shape) > 0;

  model->stride[xfastest ? 0 : 2] = 1;
  model->stride[1]                = model->shape[xfastest ? 0 : 2];
  model->stride[xfastest ? 2 : 0] = possible ? model->stride[1] * model->shape[1] : 0;
}

/* From dim sizes, depth last. */
void SetShape(Model *model, int dim, const int64_t shape[], bool xfastest)
{
  model->dim      = dim;
  model->shape[0] = dim > 1 ? shape[0] : 1;
  model->shape[1] = dim > 2 ? shape[1] : 1;
  model->shape[2] = shape[dim - 1];
  SetStrides(model, xfastest);
}

/* From the sizes of the file's axes, the slowest first, and the axis of the model that each is. */
void SetAxes(Model *model, int dim, const int64_t shape[], const int axis[])
{
  int64_t stride = 1;

  model->dim = dim;
  for (int d = 0; d < 3; d++) model->shape[d] = model->stride[d] = 1;
  for (int d = 0; d < dim; d++) model->shape[axis[d]] = shape[d];
  for (int d = dim - 1; d >= 0 && CountSamples(model->shape) > 0; stride *= shape[d--]) model->stride[axis[d]] = stride;
}

/* A plain list with the samples of that shape, which may be more than one axis can have. */
void SetList(Model *model, const int64_t shape[3])
{
  SetShape(model, 3, shape, false);
  model->dim = 1;
}

/* To within the rounding of coordinates that were printed or stored in single precision. */
bool IsEvenlySpaced(const double values[], int64_t count, int64_t stride)
{
  const double step = (values[(count - 1) * stride] - values[0]) / (double)(count - 1);

  for (int64_t k = 0; k < count; k++)
    if (!(fabs(values[k * stride] - values[0] - (double)k * step) < 0.03 * fabs(step))) return false;
  return isfinite(step);
}

/* Takes the spacing, the origin and the direction of an axis from its coordinates. A depth that is never positive is an elevation too. */
bool SetCoordinates(Model *model, int axis, const double values[], int64_t stride, bool up, Error *error)
{
  const int64_t count = model->shape[axis];
  double        first = values[0], last = values[(count - 1) * stride];

  if (count == 1) return true;
  if (!IsEvenlySpaced(values, count, stride))
    return Fail(error, "the %c coordinates in %s, from %g to %g, are not evenly spaced. Resample the model onto a regular grid", "xyz"[axis], model -> path,
                first, last);
  if (axis == 2 && (up || (first <= 0 && last <= 0))) {
    Note(&model->notes, "its z, from %g to %g, is taken for an elevation, and depth is its negative", first, last);
    first = 0 - first;
    last  = 0 - last;
  }
  model->reversed[axis] = last < first;
  model->origin[axis]   = fmin(first, last);
  model->spacing[axis]  = fabs(last - first) / (double)(count - 1);
  return true;
}

/* The first axis with a unit gives it to the model, and the others are converted. False if it is no unit of length. */
bool SetUnit(Model *model, int axis, const char *unit)
{
  double factor = LengthUnit(unit, strlen(unit));

  if (factor == 0) return false;
  if (!model->unit[0]) Append(model->unit, sizeof(model->unit), "%s", unit);
  factor /= LengthUnit(model->unit, strlen(model->unit));
  if (factor != 1) Note(&model->notes, "its %c is converted from %s to %s", "xyz"[axis], unit, model -> unit);
  model->spacing[axis] *= factor;
  model->origin[axis] *= factor;
  return true;
}
