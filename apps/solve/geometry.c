/* Where the model lies: its spacing and origin from the options and the files, and a word on whatever a file says that is not used. */
#include "cli.h"

static void ListAxes(const Inputs *inputs, const double values[3], double factor, char text[96])
{
  text[0] = 0;
  for (PetscInt d = 0; d < inputs->dim; d++) {
    const double value = values[ModelAxis(inputs, d)];

    Append(text, 96, "%s%.10g", d ? "," : "", isnan(value) ? 0 : factor * value);
  }
}

/* Files that both state a spacing or an origin must agree on it, unless an option overrides them. */
static PetscErrorCode CheckSameGrid(const Settings *settings, const Inputs *inputs, const Model *first, const Model *other)
{
  bool spacing = true, origin = true;
  char ours[96], theirs[96];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < inputs->dim; d++) {
    const int axis = ModelAxis(inputs, d);

    if (first->spacing[axis] > 0 && other->spacing[axis] > 0 && fabs(other->spacing[axis] / first->spacing[axis] - 1) > 1e-4) spacing = false;
    if (fabs(other->origin[axis] - first->origin[axis]) > 0.05 * inputs->h[d]) origin = false;
  }
  ListAxes(inputs, spacing ? first->origin : first->spacing, 1, ours);
  ListAxes(inputs, spacing ? other->origin : other->spacing, 1, theirs);
  Require(spacing || settings->nspacing, "%s has the spacing %s, but %s has %s. Resample one onto the other's grid, or give -spacing if a header is wrong",
          other->path, theirs, first->path, ours);
  Require(origin || !spacing || settings->norigin, "%s has the origin %s, but %s has %s. Put them on one grid, or give -origin if a header is wrong",
          other->path, theirs, first->path, ours);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteUnused(const Settings *settings, const Inputs *inputs, Model *model, bool velocity)
{
  const double metres = LengthUnit(model->unit, strlen(model->unit));
  bool         moved = false, overridden = false;
  char         text[96];

  for (PetscInt d = 0; d < inputs->dim; d++) {
    const int axis = ModelAxis(inputs, d);

    moved      = moved || fabs(model->origin[axis] - inputs->origin[d]) > 1e-6 * inputs->h[d];
    overridden = overridden || (model->spacing[axis] > 0 && fabs(model->spacing[axis] / inputs->h[d] - 1) > 1e-4);
  }
  ListAxes(inputs, model->spacing, 1, text);
  if (overridden) Note(&model->notes, "its own spacing is %s, which -spacing overrides", text);
  if (model->stored[0]) Note(&model->notes, "not used for its grid, which -spacing and -origin set: %s", model->stored);
  ListAxes(inputs, model->origin, 1, text);
  if (moved && (settings->norigin || settings->fileorigin)) Note(&model->notes, "its own origin is %s, which -origin overrides", text);
  else if (moved && velocity)
    Note(&model->notes, "it has the origin %s, but positions count from its first sample; to use it, add -origin %s or -origin file", text, text);
  if (!velocity || !model->unit[0] || metres == 1 || settings->nspacing) return;
  if (settings->velocityunit.name && metres > 0) {
    Note(&model->notes, "its spacing is labelled %s, and positions must be in the same unit", model->unit);
    return;
  }
  Note(&model->notes, "its spacing is labelled %s and taken as it stands, so positions must be in the same unit, and velocities in that unit per second",
       model->unit);
  ListAxes(inputs, model->spacing, metres, text);
  if (metres > 0) Note(&model->notes, "to work in metres, add -spacing %s, and -velocity_scale %g if the velocities are in %s/s", text, metres, model->unit);
}

PetscErrorCode GeometrySettle(const Settings *settings, Inputs *inputs)
{
  const Model *velocity = &inputs->property[VELOCITY].model;
  bool         stated   = false;

  PetscFunctionBegin;
  Require(settings->nspacing <= 1 || settings->nspacing == inputs->dim, "-spacing has %" PetscInt_FMT " values, but the model has %" PetscInt_FMT " axes",
          settings->nspacing, inputs->dim);
  Require(!settings->norigin || settings->norigin == inputs->dim, "-origin has %" PetscInt_FMT " values, but the model has %" PetscInt_FMT " axes",
          settings->norigin, inputs->dim);
  for (int p = 0; p < NPROPERTIES; p++)
    Require(!inputs->property[p].model.timed || settings->nspacing,
            "%s has an axis of time, but a model needs depth. Convert it to depth, or give -spacing if its labels are wrong", settings->property[p]);
  for (PetscInt d = 0; d < inputs->dim; d++) {
    const double own = velocity->path ? velocity->origin[ModelAxis(inputs, d)] : NAN;

    inputs->h[d] = settings->nspacing ? settings->spacing[settings->nspacing > 1 ? d : 0] : velocity->spacing[ModelAxis(inputs, d)];
    Require(inputs->h[d] > 0, "the distance between the samples of %s is not known: give -spacing%s%s", settings->property[VELOCITY],
            velocity->stored[0] ? ". It stores " : "", velocity->stored);
    inputs->origin[d] = 0.0 + (settings->fileorigin && !isnan(own) ? own : settings->origin[d]);
    stated            = stated || !isnan(own);
  }
  Require(stated || !settings->fileorigin, "%s states no origin. Give -origin the coordinates of its first sample", settings->property[VELOCITY]);
  for (int p = 0; p < NPROPERTIES; p++) {
    Model *model = &inputs->property[p].model;

    for (int q = 0; q < p && model->path; q++)
      if (inputs->property[q].model.path) PetscCall(CheckSameGrid(settings, inputs, &inputs->property[q].model, model));
    if (model->path) NoteUnused(settings, inputs, model, p == VELOCITY);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
