/* The sources and receivers, which must lie in the model. They are kept as distances from its first sample. */
#include "cli.h"

/* Says so where the model's own origin would have let a point in. */
static const char *OriginHint(const Settings *settings, const Inputs *inputs, PetscInt d, double point, double extent)
{
  const double own = inputs->property[VELOCITY].model.origin[ModelAxis(inputs, d)];

  if (d == inputs->dim - 1 && point < inputs->origin[d])
    return ". Depth counts downwards; for a model whose top lies above zero, give -origin a negative depth";
  if (settings->norigin || settings->fileorigin) return "";
  return point >= own && point <= own + extent ? " and from its first sample. To count from the origin in the model's file, add -origin file"
                                               : " and from its first sample. For survey coordinates, give -origin";
}

static PetscErrorCode MoveInside(const Settings *settings, const Inputs *inputs, const char what[], int64_t count, double points[])
{
  PetscFunctionBegin;
  for (int64_t k = 0; k < count * inputs->dim; k++) {
    const PetscInt d      = (PetscInt)(k % inputs->dim);
    const double   extent = (double)(inputs->n[d] - 1) * inputs->h[d], origin = inputs->origin[d], slack = 1e-9 * extent + 1e-15 * fabs(origin);

    Require(points[k] - origin >= -slack && points[k] - origin <= extent + slack,
            "%s %" PRId64 " is outside the model: %c = %.10g, but the model runs from %.10g to %.10g, in the units of -spacing%s", what, k / inputs->dim + 1,
            "xyz"[ModelAxis(inputs, d)], points[k], origin, origin + extent, OriginHint(settings, inputs, d, points[k], extent));
    points[k] = PetscClipInterval(points[k] - origin, 0, extent);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model's unit of length as it seems, in metres. A file's label is believed only for feet, which the velocities cannot tell. */
static double LikelyUnit(const Settings *settings, const Inputs *inputs)
{
  const char  *label = inputs->property[VELOCITY].model.unit;
  const double foot  = LengthUnit("ft", 2);

  if (!settings->nspacing && LengthUnit(label, strlen(label)) == foot) return foot;
  return UnitHint(inputs)[0] ? 1000 : 1;
}

static PetscErrorCode ReadList(const Settings *settings, const Inputs *inputs, const char what[], const List *list, int64_t *count, double **points)
{
  const PointsOptions options = {(int)inputs->dim,     settings->model.decimal,      list->columns,         list->option,
                                 settings->lengthunit, LikelyUnit(settings, inputs), settings->model.memory};
  Notes               notes   = {""};
  Error               error;

  PetscFunctionBegin;
  PetscCall(Agree(PointsRead(list->path, &options, count, points, &notes, &error), &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%ss: %" PRId64 " in %s\n%s", what, *count, list->path, notes.text));
  PetscCall(MoveInside(settings, inputs, what, *count, *points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeShots(const Settings *settings, Inputs *inputs)
{
  const PetscInt dim = inputs->dim;

  PetscFunctionBegin;
  inputs->nsources = PetscMax(settings->nshots, 1);
  inputs->sources  = calloc((size_t)inputs->nsources * dim, sizeof(double));
  PetscCheck(inputs->sources, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  for (PetscInt d = 0; d < dim; d++) inputs->sources[d] = (double)(inputs->n[d] - 1) * inputs->h[d] / 2;
  for (PetscInt s = 0; s < settings->nshots; s++) {
    Require(settings->shots[s].count == dim, "-source needs %s in a %" PetscInt_FMT "D model", dim == 3 ? "x,y,z" : "x,z", dim);
    PetscCall(PetscArraycpy(inputs->sources + s * dim, settings->shots[s].x, dim));
  }
  PetscCall(MoveInside(settings, inputs, "source", settings->nshots, inputs->sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PositionsRead(const Settings *settings, Inputs *inputs)
{
  const PetscInt dim = inputs->dim;

  PetscFunctionBegin;
  if (settings->sources.path) PetscCall(ReadList(settings, inputs, "source", &settings->sources, &inputs->nsources, &inputs->sources));
  else PetscCall(TakeShots(settings, inputs));
  if (settings->receivers.path) PetscCall(ReadList(settings, inputs, "receiver", &settings->receivers, &inputs->nreceivers, &inputs->receivers));
  for (int64_t s = 0; s < inputs->nsources && settings->freesurface; s++)
    Require(inputs->sources[s * dim + dim - 1] > 1e-9 * inputs->h[dim - 1],
            "source %" PRId64 " lies on the free surface, where it would radiate nothing. Give it a depth", s + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
