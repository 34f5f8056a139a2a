/* The program's own options. */
#include <strings.h>
#include "cli.h"

#define MOST_FREQUENCIES 10000

const char *const SchemeNames[]  = {"compact", "q1", "fd", NULL};
const char *const ArrayOptions[] = {"-velocity_array", "-density_array", "-q_array", "-attenuation_array"};

/* NULL if the option is absent. */
static PetscErrorCode GetText(const char name[], const char **value)
{
  PetscBool set;

  PetscFunctionBegin;
  *value = NULL;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, value, &set));
  Require(!set || (*value && **value), "%s needs a value; see -help", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between `least` and `most` numbers, separated by commas; *count is 0 if there is no text. */
static PetscErrorCode ParseNumbers(const char name[], const char *text, const char expected[], PetscBool positive, PetscInt least, PetscInt most,
                                   PetscReal values[], PetscInt *count)
{
  const char *cursor;
  char       *end;
  PetscInt    n = 0;

  PetscFunctionBegin;
  for (cursor = text; cursor; cursor = *end ? end + 1 : NULL) {
    const PetscReal value = strtod(cursor, &end);

    Require(end > cursor && (!*end || *end == ',') && isfinite(value) && (value > 0 || !positive) && n < most, "%s needs %s, not \"%s\"", name, expected, text);
    values[n++] = value;
  }
  Require(!text || n >= least, "%s needs %s, not \"%s\"", name, expected, text);
  if (count) *count = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetNumbers(const char name[], const char expected[], PetscBool positive, PetscInt least, PetscInt most, PetscReal values[],
                                 PetscInt *count)
{
  const char *text = NULL;

  PetscFunctionBegin;
  PetscCall(GetText(name, &text));
  PetscCall(ParseNumbers(name, text, expected, positive, least, most, values, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetChoice(const char name[], const char *const choices[], const char expected[], int *choice)
{
  const char *text  = NULL;
  PetscBool   match = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GetText(name, &text));
  for (int k = 0; text && choices[k] && !match; k++) {
    PetscCall(PetscStrcasecmp(text, choices[k], &match));
    *choice = k;
  }
  Require(!text || match, "%s must be %s, not \"%s\"", name, expected, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadModelOptions(ModelOptions *model)
{
  PetscReal shape[3];
  PetscInt  dim       = 0;
  PetscBool transpose = PETSC_FALSE, swap = PETSC_FALSE, trust = PETSC_FALSE;
  int       order = ORDER_AUTO, decimal = DECIMAL_AUTO;

  PetscFunctionBegin;
  PetscCall(GetNumbers("-shape", "nx,nz or nx,ny,nz", PETSC_TRUE, 2, 3, shape, &dim));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transpose", &transpose, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-swap_xy", &swap, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-trust_shape", &trust, NULL));
  PetscCall(GetChoice("-byte_order", (const char *[]){"auto", "little", "big", NULL}, "little or big", &order));
  PetscCall(GetChoice("-decimal", (const char *[]){"auto", "point", "comma", NULL}, "point or comma", &decimal));
  *model = (ModelOptions){
    .dim = (int)dim, .shape = {1, 1, 1}, .transpose = transpose, .swapxy = swap, .trustshape = trust, .order = (ByteOrder)order, .decimal = (Decimal)decimal};
  for (PetscInt d = 0; d < dim; d++) {
    Require(shape[d] == PetscFloorReal(shape[d]) && shape[d] >= 2 && shape[d] < 2e9, "-shape needs whole numbers from 2 to 2e9, not %g", (double)shape[d]);
    model->shape[d == dim - 1 ? 2 : d] = (int64_t)shape[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last of a range is included if the steps meet it. Its values are rounded, so that 0.1:0.3:0.1 is the same as 0.1,0.2,0.3. */
static PetscErrorCode AddRange(const double range[3], Settings *settings)
{
  const double steps = floor((range[1] - range[0]) / range[2] + 1e-9);

  PetscFunctionBegin;
  Require(steps >= 1 || range[0] == range[1], "-frequency takes a range as FIRST:LAST:STEP, upwards, and %g:%g:%g has no room for a step", range[0], range[1],
          range[2]);
  Require(steps < MOST_FREQUENCIES - (double)settings->nfrequencies, "-frequency gives more than %d frequencies", MOST_FREQUENCIES);
  for (int k = 0; k <= (int)steps; k++) {
    char text[32];

    (void)snprintf(text, sizeof(text), "%.13g", range[0] + k * range[2]);
    settings->frequencies[settings->nfrequencies++] = k ? strtod(text, NULL) : range[0];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFrequencies(Settings *settings)
{
  const char *text = NULL;
  char       *end;

  PetscFunctionBegin;
  PetscCall(GetText("-frequency", &text));
  PetscCall(PetscMalloc1(MOST_FREQUENCIES, &settings->frequencies));
  for (const char *cursor = text; cursor; cursor = *end ? end + 1 : NULL) {
    double range[3];
    int    n  = 0;
    bool   ok = true;

    do {
      range[n] = strtod(n ? end + 1 : cursor, &end);
      ok       = ok && isfinite(range[n]) && range[n] > 0;
    } while (++n < 3 && *end == ':');
    Require(ok && n != 2 && (!*end || *end == ','), "-frequency needs positive numbers, or ranges FIRST:LAST:STEP, separated by commas, not \"%s\"", text);
    PetscCall(AddRange(n == 3 ? range : (double[]){range[0], range[0], 1}, settings));
  }
  for (PetscInt i = 0; i < settings->nfrequencies; i++)
    for (PetscInt j = 0; j < i; j++)
      Require(PetscAbsReal(settings->frequencies[i] / settings->frequencies[j] - 1) > 1e-8, "-frequency lists %g twice", (double)settings->frequencies[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc keeps only the last value of an option, so several shots are read off the command line itself. */
static PetscErrorCode ReadShots(Settings *settings)
{
  const char *last = NULL;
  char      **argv;
  int         argc, given = 0;

  PetscFunctionBegin;
  PetscCall(GetText("-source", &last));
  PetscCall(PetscGetArgs(&argc, &argv));
  PetscCall(PetscCalloc1(argc + 1, &settings->shots));
  for (int k = 1; k < argc; k++) given += !strcasecmp(argv[k - 1], "-source");
  for (int k = 0; k < argc && last; k++) {
    Point shot = {0};

    if (given > 1 ? !k || strcasecmp(argv[k - 1], "-source") != 0 : k) continue; /* a single one may come from anywhere */
    PetscCall(ParseNumbers("-source", given > 1 ? argv[k] : last, "x,z or x,y,z", PETSC_FALSE, 2, 3, shot.x, &shot.count));
    settings->shots[settings->nshots++] = shot;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCoordinates(Settings *settings)
{
  const char *origin = NULL, *unit = NULL;

  PetscFunctionBegin;
  PetscCall(GetNumbers("-spacing", "one positive number, or one for each axis", PETSC_TRUE, 1, 3, settings->spacing, &settings->nspacing));
  PetscCall(GetText("-origin", &origin));
  settings->fileorigin = (PetscBool)(origin && !strcmp(origin, "file"));
  if (!settings->fileorigin)
    PetscCall(ParseNumbers("-origin", origin, "x,z or x,y,z, or the word file", PETSC_FALSE, 2, 3, settings->origin, &settings->norigin));
  PetscCall(GetText("-length_unit", &unit));
  if (unit) settings->lengthunit = LengthUnit(unit, strlen(unit));
  Require(!unit || settings->lengthunit > 0, "-length_unit must be m, km, cm, mm, um, nm, ft, kft, inch, yd or mi, not \"%s\"", unit);
  settings->lengthname = unit;
  PetscCall(GetText("-velocity_unit", &unit));
  Require(!unit || ParseVelocityUnit(unit, &settings->velocityunit),
          "-velocity_unit must be a velocity, a slowness or its square, such as km/s, s/m, us/ft or s2/km2, not \"%s\"", unit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadList(const char name[], const char columns[], List *list)
{
  PetscFunctionBegin;
  list->option = columns;
  PetscCall(GetText(name, &list->path));
  PetscCall(GetText(columns, &list->columns));
  Require(list->path || !list->columns, "%s needs %s FILE", columns, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMedium(Settings *settings)
{
  static const char *const options[NPROPERTIES] = {"-velocity", "-density", "-q", "-attenuation"};
  PetscInt                 powers               = 0;

  PetscFunctionBegin;
  for (int p = 0; p < NPROPERTIES; p++) {
    PetscCall(GetText(options[p], &settings->property[p]));
    PetscCall(GetText(ArrayOptions[p], &settings->array[p]));
  }
  PetscCall(GetNumbers("-velocity_scale", "a positive number", PETSC_TRUE, 1, 1, &settings->velocityscale, NULL));
  PetscCall(GetNumbers("-reference_density", "a positive number", PETSC_TRUE, 1, 1, &settings->referencedensity, NULL));
  PetscCall(GetNumbers("-damping", "a number, in 1/s", PETSC_FALSE, 1, 1, &settings->damping, NULL));
  PetscCall(GetNumbers("-attenuation_power", "a number", PETSC_FALSE, 1, 1, &settings->power, &powers));
  Require(settings->referencedensity == 0 || settings->property[DENSITY], "-reference_density needs -density");
  Require(settings->damping >= 0, "-damping must not be negative: with exp(-i omega t), a positive one makes waves decay");
  Require(!powers || settings->property[ATTENUATION], "-attenuation_power needs -attenuation");
  Require(settings->power >= 0 && settings->power <= 4, "-attenuation_power must be from 0 to 4");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPicture(Settings *settings)
{
  const char *range = NULL;
  PetscBool   levels;

  PetscFunctionBegin;
  PetscCall(GetText("-picture", &settings->picture));
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-picture_db", &range, &levels));
  if (levels) PetscCall(ParseNumbers("-picture_db", range && *range ? range : "40", "a positive range in dB", PETSC_TRUE, 1, 1, &settings->decibels, NULL));
  PetscCall(GetNumbers("-picture_slice", "x,y,z", PETSC_FALSE, 3, 3, settings->slice.x, &settings->slice.count));
  Require(settings->picture || !(levels || settings->slice.count), "%s needs -picture FILE.png", levels ? "-picture_db" : "-picture_slice");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAcquisition(const Settings *settings)
{
  const char *shots = settings->nshots ? "-source" : (settings->sources.path ? "-sources" : NULL);

  PetscFunctionBegin;
  Require(!settings->nshots || !settings->sources.path, "give either -source or -sources, not both");
  Require(!shots || !settings->arrays.path, "give either %s or -array, not both", shots);
  Require(!settings->traces.path || !(shots || settings->arrays.path || settings->receivers.path),
          "-traces gives the sources and the receivers, so leave %s out", shots ? shots : (settings->arrays.path ? "-array" : "-receivers"));
  Require(!(settings->receivers.path || settings->traces.path) || settings->data, "%s needs -data FILE.npy or FILE.csv, for the values at the receivers",
          settings->traces.path ? "-traces" : "-receivers");
  Require(!settings->data || settings->receivers.path || settings->traces.path, "-data needs -receivers FILE or -traces FILE");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsFree(Settings *settings)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(settings->frequencies));
  PetscCall(PetscFree(settings->shots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsRead(Settings *settings)
{
  PetscReal pmlcells = 0;
  int       scheme   = SCHEME_COMPACT;

  PetscFunctionBegin;
  *settings = (Settings){.velocityscale = 1, .power = 1, .resume = PETSC_TRUE, .reciprocity = PETSC_TRUE};
  PetscCall(ReadMedium(settings));
  PetscCall(ReadList("-sources", "-source_columns", &settings->sources));
  PetscCall(ReadList("-receivers", "-receiver_columns", &settings->receivers));
  PetscCall(ReadList("-array", "-array_columns", &settings->arrays));
  PetscCall(ReadList("-traces", "-trace_columns", &settings->traces));
  PetscCall(GetText("-output", &settings->output));
  PetscCall(ReadPicture(settings));
  PetscCall(GetText("-data", &settings->data));
  PetscCall(ReadModelOptions(&settings->model));
  PetscCall(ReadFrequencies(settings));
  PetscCall(ReadCoordinates(settings));
  PetscCall(ReadShots(settings));
  PetscCall(GetNumbers("-ppw", "a positive number", PETSC_TRUE, 1, 1, &settings->ppw, NULL));
  PetscCall(GetNumbers("-shift", "a positive number", PETSC_TRUE, 1, 1, &settings->shift, NULL));
  PetscCall(GetNumbers("-pml_cells", "a positive number", PETSC_TRUE, 1, 1, &pmlcells, NULL));
  PetscCall(GetChoice("-scheme", SchemeNames, "compact, q1 or fd", &scheme));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-free_surface", &settings->freesurface, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-resume", &settings->resume, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-reciprocity", &settings->reciprocity, NULL));
  PetscCall(CheckOptionsUsed(NULL));
  PetscCall(CheckRepeats());

  Require(settings->property[VELOCITY], "-velocity is missing: give a file, a number or a built-in model (%s). See -help", BuiltinNames);
  Require(settings->nfrequencies, "-frequency is missing: give one or more, in Hz");
  Require(settings->ppw == 0 || settings->ppw >= 2, "-ppw must be at least 2, the least that can carry a wave");
  Require(pmlcells == PetscFloorReal(pmlcells) && pmlcells < 1e6, "-pml_cells must be a whole number below a million");
  PetscCall(CheckAcquisition(settings));
  settings->scheme   = (Scheme)scheme;
  settings->pmlcells = (PetscInt)pmlcells;
  PetscCall(MemoryFind(&settings->memory));
  settings->model.memory = (int64_t)settings->memory.rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}
