/* The sources and receivers, which must lie in the model. */
#include <inttypes.h>
#include "cli.h"

static PetscErrorCode CheckInside(const Inputs *inputs, const char what[], int64_t count, double points[])
{
  PetscFunctionBegin;
  for (int64_t k = 0; k < count * inputs->dim; k++) {
    const PetscInt d      = (PetscInt)(k % inputs->dim);
    const double   extent = (double)(inputs->n[d] - 1) * inputs->h[d];

    Require(points[k] >= -1e-9 * extent && points[k] <= (1 + 1e-9) * extent,
            "%s %" PRId64 " is outside the model: %c = %.10g, but the model runs from 0 to %.10g, in the units of -spacing and from its first sample", what,
            k / inputs->dim + 1, d == inputs->dim - 1 ? 'z' : "xy"[d], points[k], extent);
    points[k] = PetscClipInterval(points[k], 0, extent);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PositionsRead(const Settings *settings, Inputs *inputs)
{
  const PetscInt dim = inputs->dim;
  Error          error;

  PetscFunctionBegin;
  if (settings->sources)
    PetscCall(Agree(PointsRead(settings->sources, settings->model.decimal, (int)dim, &inputs->nsources, &inputs->sources, &error), &error));
  else {
    Require(!settings->nsource || settings->nsource == dim, "-source needs %s in a %" PetscInt_FMT "D model", dim == 3 ? "x,y,z" : "x,z", dim);
    inputs->nsources = 1;
    inputs->sources  = calloc(3, sizeof(double));
    PetscCheck(inputs->sources, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
    for (PetscInt d = 0; d < dim; d++) inputs->sources[d] = settings->nsource ? settings->source[d] : (double)(inputs->n[d] - 1) * inputs->h[d] / 2;
  }
  if (settings->receivers)
    PetscCall(Agree(PointsRead(settings->receivers, settings->model.decimal, (int)dim, &inputs->nreceivers, &inputs->receivers, &error), &error));
  PetscCall(CheckInside(inputs, "source", inputs->nsources, inputs->sources));
  PetscCall(CheckInside(inputs, "receiver", inputs->nreceivers, inputs->receivers));
  for (int64_t s = 0; s < inputs->nsources && settings->freesurface; s++)
    Require(inputs->sources[s * dim + dim - 1] > 1e-9 * inputs->h[dim - 1],
            "source %" PRId64 " lies on the free surface, where it would radiate nothing. Give it a depth", s + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
