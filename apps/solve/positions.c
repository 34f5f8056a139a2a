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

/* How far outside the model a point may lie, since files keep its spacing and origin, and the points, in single precision or a few digits. */
static double Slack(const Inputs *inputs, PetscInt d, double extent)
{
  const double own = inputs->property[VELOCITY].model.origin[ModelAxis(inputs, d)], far = fmax(fabs(inputs->origin[d]), fabs(own));

  return fmax(fmin(1e-6 * (extent + far), 0.01 * inputs->h[d]), 1e-9 * extent + 1e-15 * far);
}

/* For `count` points that are `stride` values apart. An auxiliary trace has none. */
static PetscErrorCode MoveInside(const Settings *settings, const Inputs *inputs, const char what[], int64_t count, int stride, double points[])
{
  PetscFunctionBegin;
  for (int64_t k = 0; k < count; k++) {
    for (PetscInt d = 0; d < inputs->dim && !isnan(points[k * stride]); d++) {
      const double extent = (double)(inputs->n[d] - 1) * inputs->h[d], origin = inputs->origin[d], slack = Slack(inputs, d, extent);
      double      *x = &points[k * stride + d];

      Require(*x - origin >= -slack && *x - origin <= extent + slack,
              "%s %" PRId64 " is outside the model: %c = %.10g, but the model runs from %.10g to %.10g, in the units of -spacing%s", what, k + 1,
              "xyz"[ModelAxis(inputs, d)], *x, origin, origin + extent, OriginHint(settings, inputs, d, *x, extent));
      *x = PetscClipInterval(*x - origin, 0, extent);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsOnSurface(const Settings *settings, const Inputs *inputs, const double point[])
{
  return settings->freesurface && point[inputs->dim - 1] <= 1e-9 * inputs->h[inputs->dim - 1];
}

static PetscErrorCode PlaceSources(const Settings *settings, const Inputs *inputs, const char what[], int64_t count, int stride, double points[])
{
  PetscFunctionBegin;
  PetscCall(MoveInside(settings, inputs, what, count, stride, points));
  for (int64_t k = 0; k < count; k++)
    Require(!IsOnSurface(settings, inputs, points + k * stride), "%s %" PRId64 " lies on the free surface, where it would radiate nothing. Give it a depth",
            what, k + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model's unit of length as it seems, in metres. A file's label is believed only for feet, which the velocities cannot tell. */
static double LikelyUnit(const Settings *settings, const Inputs *inputs)
{
  const char  *label = inputs->property[VELOCITY].model.unit;
  const double foot  = LengthUnit("ft", 2);

  if (inputs->converted) return inputs->unit > 0 ? inputs->unit : 1;
  if (!settings->nspacing && LengthUnit(label, strlen(label)) == foot) return foot;
  return LooksLikeKilometres(inputs) ? 1000 : 1;
}

static PetscErrorCode ReadList(const Settings *settings, const Inputs *inputs, const char what[], const List *list, ListKind kind, int64_t *count,
                               double **rows)
{
  const PointsOptions options = {.dim        = (int)inputs->dim,
                                 .decimal    = settings->model.decimal,
                                 .columns    = list->columns,
                                 .option     = list->option,
                                 .unit       = inputs->converted ? LikelyUnit(settings, inputs) : settings->lengthunit,
                                 .likelyunit = LikelyUnit(settings, inputs),
                                 .memory     = settings->model.memory,
                                 .kind       = kind,
                                 .order      = settings->model.order};
  Notes               notes   = {""};
  Error               error;

  PetscFunctionBegin;
  PetscCall(Agree(PointsRead(list->path, &options, count, rows, &notes, &error), &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PRId64 " in %s\n%s", what, *count, list->path, notes.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadArrays(const Settings *settings, Inputs *inputs)
{
  int64_t count;
  double *rows;

  PetscFunctionBegin;
  PetscCall(ReadList(settings, inputs, "points of arrays", &settings->arrays, LIST_ARRAY, &count, &rows));
  PetscCall(PlaceSources(settings, inputs, "array point", count, (int)inputs->dim + NFIRING, rows));
  PetscCall(GroupArrays(count, rows, inputs));
  free(rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTraces(const Settings *settings, Inputs *inputs)
{
  int64_t count;
  double *rows;

  PetscFunctionBegin;
  PetscCall(ReadList(settings, inputs, "traces", &settings->traces, LIST_TRACES, &count, &rows));
  PetscCall(PlaceSources(settings, inputs, "the source of trace", count, 2 * (int)inputs->dim, rows));
  PetscCall(MoveInside(settings, inputs, "the receiver of trace", count, 2 * (int)inputs->dim, rows + inputs->dim));
  PetscCall(GroupTraces(count, rows, inputs));
  free(rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeShots(const Settings *settings, Inputs *inputs)
{
  const PetscInt dim = inputs->dim;

  PetscFunctionBegin;
  inputs->nshots  = PetscMax(settings->nshots, 1);
  inputs->sources = calloc((size_t)inputs->nshots * dim, sizeof(double));
  PetscCheck(inputs->sources, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  for (PetscInt d = 0; d < dim; d++) inputs->sources[d] = (double)(inputs->n[d] - 1) * inputs->h[d] / 2;
  for (PetscInt s = 0; s < settings->nshots; s++) {
    Require(settings->shots[s].count == dim, "-source needs %s in a %" PetscInt_FMT "D model", dim == 3 ? "x,y,z" : "x,z", dim);
    PetscCall(PetscArraycpy(inputs->sources + s * dim, settings->shots[s].x, dim));
  }
  PetscCall(PlaceSources(settings, inputs, "source", settings->nshots, (int)dim, inputs->sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PositionsRead(const Settings *settings, Inputs *inputs)
{
  const int dim    = (int)inputs->dim;
  Point     slice  = settings->slice;
  int64_t   silent = 0;

  PetscFunctionBegin;
  if (settings->traces.path) PetscCall(ReadTraces(settings, inputs));
  else if (settings->arrays.path) PetscCall(ReadArrays(settings, inputs));
  else if (settings->sources.path) {
    PetscCall(ReadList(settings, inputs, "sources", &settings->sources, LIST_POINTS, &inputs->nshots, &inputs->sources));
    PetscCall(PlaceSources(settings, inputs, "source", inputs->nshots, dim, inputs->sources));
  } else PetscCall(TakeShots(settings, inputs));
  if (settings->receivers.path) {
    PetscCall(ReadList(settings, inputs, "receivers", &settings->receivers, LIST_POINTS, &inputs->nreceivers, &inputs->receivers));
    PetscCall(MoveInside(settings, inputs, "receiver", inputs->nreceivers, dim, inputs->receivers));
  }
  Require(!slice.count || dim == 3, "-picture_slice needs a 3D model");
  if (slice.count) PetscCall(MoveInside(settings, inputs, "-picture_slice: point", 1, dim, slice.x));
  for (int64_t k = 0; k < inputs->nreceivers; k++) silent += IsOnSurface(settings, inputs, inputs->receivers + k * dim);
  if (silent)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                           "warning: %" PRId64 " of %" PRId64 " receivers lie on the free surface, where the field is zero. Give them a depth\n", silent,
                           inputs->nreceivers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
