/* Opens the velocity, density, Q and attenuation, and checks every sample, with the ranks sharing the work. */
#include "cli.h"

#define CHUNK ((int64_t)1 << 20) /* samples read at a time */

#define NO_LOSS 1e30 /* stands for an infinite Q, which could not be interpolated */

static const char *const names[] = {"velocity", "density", "Q", "attenuation"};
static const char *const rules[] = {"positive and finite", "positive and finite", "positive, or inf for no loss", "finite, and not negative"};

static Field *FieldOf(Inputs *inputs, int p)
{
  return (Field *[]){&inputs->medium.velocity, &inputs->medium.density, &inputs->medium.q, &inputs->medium.attenuation}[p];
}

static PetscReal Convert(const Property *property, PetscReal sample)
{
  if (property->lossless && sample == INFINITY) return NO_LOSS;
  return (property->exponent == 1 || !(sample > 0) ? sample : pow(sample, property->exponent)) * property->scale;
}

static bool IsAllowed(int p, PetscReal value)
{
  return isfinite(value) && (value > 0 || (p == ATTENUATION && value == 0));
}

static PetscErrorCode ReadFile(void *context, const PetscInt lo[3], const PetscInt hi[3], PetscReal values[])
{
  Property *property = (Property *)context;
  Error     error;

  PetscFunctionBegin;
  PetscCheck(ModelRead(&property->model, (int64_t[]){lo[0], lo[1], lo[2]}, (int64_t[]){hi[0], hi[1], hi[2]}, values, &error), PETSC_COMM_SELF,
             PETSC_ERR_FILE_READ, "%s", error.text);
  for (size_t k = 0; k < (size_t)(hi[0] - lo[0]) * (hi[1] - lo[1]) * (hi[2] - lo[2]); k++) values[k] = Convert(property, values[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A number, a built-in model or a file. The velocity settles the shape in `options`, and the others must have it. */
static PetscErrorCode OpenProperty(const Settings *settings, int p, ModelOptions *options, Inputs *inputs)
{
  const char *text     = settings->property[p];
  Property   *property = &inputs->property[p];
  Field      *field    = FieldOf(inputs, p);
  char       *end;
  bool        ok;
  Error       error;

  PetscFunctionBegin;
  field->constant = strtod(text, &end);
  if (!*end) {
    Require(IsAllowed(p, Convert(property, field->constant)), "the %s must be positive, not %s", names[p], text);
    Require(options->dim, "a constant velocity needs -shape nx,nz or -shape nx,ny,nz");
  } else if (p == VELOCITY && BuiltinSelect(text, field)) {
    Require(property->scale == 1 && !settings->velocityunit.name, "%s does not apply to the built-in models, which are in m/s",
            property->scale == 1 ? "-velocity_unit" : "-velocity_scale");
    if (!options->dim) *options = (ModelOptions){.dim = 2, .shape = {strcmp(text, "lens") != 0 ? 701 : 301, 1, 301}};
    for (int d = 0; d < 3; d++) property->model.spacing[d] = 10;
  } else {
    ErrorsBlame(text);
    ok = ModelOpen(text, options, &property->model, &error);
    ErrorsBlame(NULL);
    PetscCall(Agree(ok, &error));
    options->dim = property->model.dim;
    PetscCall(PetscArraycpy(options->shape, property->model.shape, 3));
    field->read    = ReadFile;
    field->context = property;
  }
  for (int d = 0; d < 3; d++) field->shape[d] = (PetscInt)options->shape[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputsOpen(const Settings *settings, Inputs *inputs)
{
  ModelOptions options = settings->model;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(inputs, sizeof(*inputs)));
  for (int p = 0; p < NPROPERTIES; p++) {
    inputs->property[p] = (Property){.exponent = 1, .scale = p == VELOCITY ? settings->velocityscale : 1, .lossless = p == QUALITY};
    options.usual       = (const char *[]){"vp", "rho", "qp", "attenuation"}[p];
    options.array       = settings->array[p];
    options.arrayoption = ArrayOptions[p];
    if (settings->property[p]) PetscCall(OpenProperty(settings, p, &options, inputs));
    Require(inputs->property[p].model.path || !options.array, "%s needs a file for the %s", options.arrayoption, names[p]);
  }
  inputs->dim  = options.dim == 3 && options.shape[1] > 1 ? 3 : 2;
  inputs->n[2] = 1;
  for (PetscInt d = 0; d < inputs->dim; d++) {
    inputs->n[d] = (PetscInt)options.shape[ModelAxis(inputs, d)];
    Require(inputs->n[d] > 1, "%s has a single sample along %c, and a model needs at least two", settings->property[VELOCITY], "xyz"[ModelAxis(inputs, d)]);
  }
  PetscCall(GeometrySettle(settings, inputs));
  PetscCall(UnitsSettle(settings, inputs));
  for (int p = 0; p < NPROPERTIES; p++) FieldOf(inputs, p)->constant = Convert(&inputs->property[p], FieldOf(inputs, p)->constant);
  /* Before anything as slow as reading it all. Only a file or a constant may be too large and still fit once resampled. */
  if (settings->ppw == 0 || (inputs->medium.velocity.read && !inputs->property[VELOCITY].model.path))
    PetscCall(CheckSize(settings, inputs, (double[]){(double)inputs->n[0], (double)inputs->n[1], (double)inputs->n[2]}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the range, and the first sample that is not a positive number. */
static PetscErrorCode Scan(Inputs *inputs, int p)
{
  Property        *property = &inputs->property[p];
  const Field     *field    = FieldOf(inputs, p);
  const PetscInt  *n        = field->shape;
  const PetscReal *origin   = inputs->origin;
  const int64_t    plane = (int64_t)n[1] * n[2], step = PetscMax(CHUNK / plane, 1);
  PetscReal       *values, bounds[2]                  = {-PETSC_MAX_REAL, -PETSC_MAX_REAL};
  PetscMPIInt      rank, size;
  uint64_t         checksum = 0;
  double           trend[2] = {0, 0}; /* along x and z: the sum over the last quarter, less that over the first */
  Error            error;
  bool             ok = true;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscMalloc1(step * plane, &values));
  for (int64_t x = (int64_t)n[0] * rank / size, end = (int64_t)n[0] * (rank + 1) / size; x < end && ok; x += step) {
    const int64_t count = PetscMin(step, end - x);

    if (property->model.path) ErrorsBlame(property->model.path);
    PetscCall(field->read(field->context, (PetscInt[]){(PetscInt)x, 0, 0}, (PetscInt[]){(PetscInt)(x + count), n[1], n[2]}, values));
    if (property->model.path) ErrorsBlame(NULL);
    for (int64_t k = 0; k < count * plane && ok; k++) {
      const int64_t at[3] = {x + k / plane, k % plane / n[2], k % n[2]};

      bounds[0] = PetscMax(bounds[0], values[k]);
      bounds[1] = PetscMax(bounds[1], -values[k]);
      for (int d = 0; d < 3; d += 2) trend[d / 2] += values[k] * ((4 * at[d] >= 3 * (int64_t)n[d]) - (4 * (at[d] + 1) <= n[d]));
      checksum += Hash((uint64_t)(x * plane + k), &values[k], sizeof(values[k]));
      if (IsAllowed(p, values[k])) continue;
      if (inputs->dim == 2)
        ok = Fail(&error, "the %s in %s is %g at sample %" PRId64 ",%" PRId64 " (from 0), x = %g, z = %g; it must be %s", names[p], property->model.path,
                  values[k], at[0], at[2], origin[0] + (double)at[0] * inputs->h[0], origin[1] + (double)at[2] * inputs->h[1], rules[p]);
      else
        ok = Fail(&error, "the %s in %s is %g at sample %" PRId64 ",%" PRId64 ",%" PRId64 " (from 0), x = %g, y = %g, z = %g; it must be %s", names[p],
                  property->model.path, values[k], at[0], at[1], at[2], origin[0] + (double)at[0] * inputs->h[0], origin[1] + (double)at[1] * inputs->h[1],
                  origin[2] + (double)at[2] * inputs->h[2], rules[p]);
    }
  }
  PetscCall(PetscFree(values));
  PetscCall(Agree(ok, &error));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 2, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UNSIGNED_LONG_LONG, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, trend, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  if (p == VELOCITY && trend[0] > 3 * fabs(trend[1]) && trend[0] > -0.3 * bounds[1] * (double)n[0] * (double)plane / 4)
    Note(&property->model.notes, "it grows along x far more than with depth. If the file's axes are the other way round, add -transpose");
  property->max    = bounds[0];
  property->min    = -bounds[1];
  inputs->checksum = Hash(inputs->checksum, &checksum, sizeof(checksum));
  if (p == VELOCITY && SlownessHint(inputs)[0] && property->max < 1000) Note(&property->model.notes, "%s", SlownessHint(inputs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also prints what was understood. */
PetscErrorCode InputsScan(const Settings *settings, Inputs *inputs)
{
  const PetscInt  *n = inputs->n;
  const PetscReal *h = inputs->h;

  PetscFunctionBegin;
  if (inputs->dim == 2)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "model: shape %" PetscInt_FMT " x %" PetscInt_FMT ", spacing %.6g x %.6g\n", n[0], n[1], h[0], h[1]));
  else
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "model: shape %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT ", spacing %.6g x %.6g x %.6g\n", n[0], n[1],
                          n[2], h[0], h[1], h[2]));
  if (inputs->origin[0] != 0 || inputs->origin[1] != 0 || inputs->origin[2] != 0)
    for (PetscInt d = 0; d < inputs->dim; d++)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %c runs from %.10g to %.10g\n", "xyz"[ModelAxis(inputs, d)], inputs -> origin[d],
                            inputs -> origin[d] + (double)(n[d] - 1) * h[d]));
  for (int p = 0; p < NPROPERTIES; p++) {
    Property    *property = &inputs->property[p];
    const Field *field    = FieldOf(inputs, p);

    if (p == ATTENUATION && !settings->property[p]) continue; /* and leaves the checksum that older releases had */
    property->min = property->max = field->constant;
    inputs->checksum              = Hash(inputs->checksum, &field->constant, sizeof(field->constant));
    if (field->read) PetscCall(Scan(inputs, p));
    if (settings->property[p])
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %.6g to %.6g (%s)\n%s", names[p], property->min == NO_LOSS ? INFINITY : property->min,
                            property->max == NO_LOSS ? INFINITY : property->max,
                            property->model.path ? property->model.format : (field->read ? "built in" : "constant"), property->model.notes.text));
  }
  inputs->medium.slowest          = inputs->property[VELOCITY].min;
  inputs->medium.fastest          = inputs->property[VELOCITY].max;
  inputs->medium.referencedensity = settings->referencedensity > 0 ? settings->referencedensity : inputs->property[DENSITY].min;
  inputs->medium.damping          = settings->damping;
  PetscCall(UnitsOfAttenuation(settings, inputs));
  if (settings->property[DENSITY])
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "reference density: %.6g%s\n", inputs->medium.referencedensity,
                          settings->referencedensity > 0 ? "" : ", the model's least. The data scale with its inverse; -reference_density fixes it"));
  if (settings->damping > 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "damping: omega is 2 pi f + %.6g i\n", settings->damping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputsClose(Inputs *inputs)
{
  PetscFunctionBegin;
  for (int p = 0; p < NPROPERTIES; p++) ModelClose(&inputs->property[p].model);
  free(inputs->sources);
  free(inputs->receivers);
  PetscCall(PetscFree2(inputs->fired, inputs->firing));
  PetscCall(PetscFree2(inputs->heard, inputs->trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}
