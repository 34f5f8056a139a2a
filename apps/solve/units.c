/* The units of the velocity and the attenuation, and hints at the mistakes of units that most often make a problem absurd. */
#include "cli.h"

#define SLOWEST            20.0 /* m/s: no rock, tissue or fluid is slower in m/s, or faster in km/s */
#define FASTEST            2e4
#define NEPERS_PER_DECIBEL (M_LN10 / 20)

/* Such as "km/s", "us/ft" or "s^2/km^2". */
bool ParseVelocityUnit(const char *name, VelocityUnit *unit)
{
  const char *slash = strchr(name, '/');
  size_t      above, below;
  bool        squared;

  if (!slash) return false;
  above   = strcspn(name, "^2/");
  below   = strcspn(slash + 1, "^2");
  squared = name + above < slash;
  if (squared ? !IsAmong(name + above, (size_t)(slash - name) - above, "2 ^2") || !IsAmong(slash + 1 + below, strlen(slash + 1 + below), "2 ^2")
              : slash[1 + below])
    return false;
  if (TimeUnit(name, above) > 0) *unit = (VelocityUnit){name, squared ? -0.5 : -1, LengthUnit(slash + 1, below) / TimeUnit(name, above)};
  else if (!squared && TimeUnit(slash + 1, below) > 0) *unit = (VelocityUnit){name, 1, LengthUnit(name, above) / TimeUnit(slash + 1, below)};
  else return false;
  return unit->speed > 0;
}

/* Has the velocity's samples converted to the model's unit of length a second. */
PetscErrorCode UnitsSettle(const Settings *settings, Inputs *inputs)
{
  Property           *velocity = &inputs->property[VELOCITY];
  const VelocityUnit *given    = &settings->velocityunit;

  PetscFunctionBegin;
  inputs->unitname  = settings->lengthname ? settings->lengthname : (settings->nspacing ? "" : velocity->model.unit);
  inputs->unit      = LengthUnit(inputs->unitname, strlen(inputs->unitname));
  inputs->converted = given->name != NULL;
  if (!given->name) PetscFunctionReturn(PETSC_SUCCESS);
  velocity->exponent = given->exponent;
  velocity->scale *= given->speed / (inputs->unit > 0 ? inputs->unit : 1);
  Note(&velocity->model.notes, "converted from %s to %s/s%s", given->name, inputs->unit > 0 ? inputs->unitname : "m",
       settings->lengthname ? "" : "; -length_unit if the spacing has another unit");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Attenuation is given for a centimetre, so the model's unit must be sure: either named, or one in which the velocities make sense. */
PetscErrorCode UnitsOfAttenuation(const Settings *settings, Inputs *inputs)
{
  const double metres = inputs->unit > 0 ? inputs->unit : 1, fastest = inputs->property[VELOCITY].max * metres;

  PetscFunctionBegin;
  if (!settings->property[ATTENUATION]) PetscFunctionReturn(PETSC_SUCCESS);
  Require(settings->lengthname || inputs->converted || (fastest >= SLOWEST && fastest <= FASTEST),
          "-attenuation is in dB/cm, but the model's unit of length is not known: in %s, the fastest wave would have %.4g m/s. Give -length_unit",
          inputs->unit > 0 ? inputs->unitname : "metres", fastest);
  inputs->medium.nepers = NEPERS_PER_DECIBEL * 100 * metres;
  inputs->medium.power  = settings->power;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  in dB/cm/MHz^%.6g, with the spacing in %s\n", settings->power, inputs->unit > 0 ? inputs->unitname : "m"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool LooksLikeKilometres(const Inputs *inputs)
{
  return inputs->property[VELOCITY].max > 0 && inputs->property[VELOCITY].max < SLOWEST;
}

/* For samples below 1: the kinds of slowness that would make velocities of them, with those. Else empty. */
const char *SlownessHint(const Inputs *inputs)
{
  static const char *const names[] = {"s2/km2", "s/km", "s/m", "s2/m2"};
  static char              hint[300];
  const Property          *velocity = &inputs->property[VELOCITY];
  const double             least = velocity->min / velocity->scale, most = velocity->max / velocity->scale;

  hint[0] = 0;
  for (size_t k = 0; k < COUNT(names) && !inputs->converted && most > 0 && most < 1; k++) {
    VelocityUnit unit = {0};

    (void)ParseVelocityUnit(names[k], &unit);
    if (unit.speed * pow(most, unit.exponent) < 10 * SLOWEST || unit.speed * pow(least, unit.exponent) > FASTEST / 2) continue;
    Append(hint, sizeof(hint), "%s-velocity_unit %s gives %.5g to %.5g m/s", hint[0] ? ", and " : "the samples may be a slowness or its square: ", names[k],
           unit.speed * pow(most, unit.exponent), unit.speed * pow(least, unit.exponent));
  }
  return hint;
}

/* The end of a message that the wave is too short for the grid, or the grid too large. Empty if the units seem to agree. */
const char *UnitHint(const Inputs *inputs)
{
  static char  hint[400];
  const double fastest = inputs->property[VELOCITY].max;

  hint[0] = 0;
  if (SlownessHint(inputs)[0]) Append(hint, sizeof(hint), ". The velocities are very low, and %s", SlownessHint(inputs));
  else if (LooksLikeKilometres(inputs)) Append(hint, sizeof(hint), ". The velocities look like km/s: if the spacing is in metres, add -velocity_scale 1000");
  else if (inputs->unit > 0 && fastest > 0 && fastest * inputs->unit < SLOWEST && !inputs->converted)
    Append(hint, sizeof(hint), ". The units do not match: the spacing is in %s, but the velocities look like m/s. Add -velocity_unit m/s", inputs->unitname);
  return hint;
}
