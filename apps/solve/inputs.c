/* Opens the velocity, density and Q, and checks every sample, with the ranks sharing the work. */
#include "cli.h"

#define CHUNK ((int64_t)1 << 20) /* samples read at a time */

static const char *const names[] = {"velocity", "density", "Q"};

static Field *FieldOf(Inputs *inputs, int p)
{
  return p == VELOCITY ? &inputs->medium.velocity : (p == DENSITY ? &inputs->medium.density : &inputs->medium.q);
}

static PetscErrorCode ReadFile(void *context, const PetscInt lo[3], const PetscInt hi[3], PetscReal values[])
{
  Property *property = (Property *)context;
  Error     error;

  PetscFunctionBegin;
  PetscCheck(ModelRead(&property->model, (int64_t[]){lo[0], lo[1], lo[2]}, (int64_t[]){hi[0], hi[1], hi[2]}, values, &error), PETSC_COMM_SELF,
             PETSC_ERR_FILE_READ, "%s", error.text);
  for (size_t k = 0; k < (size_t)(hi[0] - lo[0]) * (hi[1] - lo[1]) * (hi[2] - lo[2]); k++) values[k] *= property->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A number, a built-in model or a file. The velocity settles the shape in `options`, and the others must have it. */
static PetscErrorCode OpenProperty(int p, const char text[], ModelOptions *options, Inputs *inputs)
{
  Property *property = &inputs->property[p];
  Field    *field    = FieldOf(inputs, p);
  char     *end;
  bool      ok;
  Error     error;

  PetscFunctionBegin;
  field->constant = strtod(text, &end) * property->scale;
  if (!*end) {
    Require(isfinite(field->constant) && field->constant > 0, "the %s must be positive, not %s", names[p], text);
    Require(options->dim, "a constant velocity needs -shape nx,nz or -shape nx,ny,nz");
  } else if (p == VELOCITY && BuiltinSelect(text, field)) {
    Require(property->scale == 1, "-velocity_scale does not apply to the built-in models, which are in m/s");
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
    inputs->property[p].scale = p == VELOCITY ? settings->velocityscale : 1;
    options.array             = settings->array[p];
    options.arrayoption       = ArrayOptions[p];
    if (settings->property[p]) PetscCall(OpenProperty(p, settings->property[p], &options, inputs));
    Require(inputs->property[p].model.path || !options.array, "%s needs a file for the %s", options.arrayoption, names[p]);
  }
  inputs->dim  = options.dim == 3 && options.shape[1] > 1 ? 3 : 2;
  inputs->n[2] = 1;
  for (PetscInt d = 0; d < inputs->dim; d++) {
    inputs->n[d] = (PetscInt)options.shape[ModelAxis(inputs, d)];
    Require(inputs->n[d] > 1, "%s has a single sample along %c, and a model needs at least two", settings->property[VELOCITY], "xyz"[ModelAxis(inputs, d)]);
  }
  PetscCall(GeometrySettle(settings, inputs));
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
      if (isfinite(values[k]) && values[k] > 0) continue;
      if (inputs->dim == 2)
        ok = Fail(&error, "the %s in %s is %g at sample %" PRId64 ",%" PRId64 " (from 0), x = %g, z = %g; it must be positive and finite", names[p],
                  property->model.path, values[k], at[0], at[2], origin[0] + (double)at[0] * inputs->h[0], origin[1] + (double)at[2] * inputs->h[1]);
      else
        ok = Fail(&error, "the %s in %s is %g at sample %" PRId64 ",%" PRId64 ",%" PRId64 " (from 0), x = %g, y = %g, z = %g; it must be positive and finite",
                  names[p], property->model.path, values[k], at[0], at[1], at[2], origin[0] + (double)at[0] * inputs->h[0],
                  origin[1] + (double)at[1] * inputs->h[1], origin[2] + (double)at[2] * inputs->h[2]);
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also prints what was understood. */
PetscErrorCode InputsScan(Inputs *inputs)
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

    property->min = property->max = field->constant;
    inputs->checksum              = Hash(inputs->checksum, &field->constant, sizeof(field->constant));
    if (field->read) PetscCall(Scan(inputs, p));
    if (property->max > 0)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %.6g to %.6g (%s)\n%s", names[p], property->min, property->max,
                            property->model.path ? property->model.format : (field->read ? "built in" : "constant"), property->model.notes.text));
  }
  inputs->medium.slowest          = inputs->property[VELOCITY].min;
  inputs->medium.fastest          = inputs->property[VELOCITY].max;
  inputs->medium.referencedensity = inputs->property[DENSITY].min;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputsClose(Inputs *inputs)
{
  PetscFunctionBegin;
  for (int p = 0; p < NPROPERTIES; p++) ModelClose(&inputs->property[p].model);
  free(inputs->sources);
  free(inputs->receivers);
  PetscFunctionReturn(PETSC_SUCCESS);
}
