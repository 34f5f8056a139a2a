/* The program's own options. */
#include "cli.h"

const char Help[] = "pstdd-solve: solves Laplace(u) + (omega / c)^2 u = -delta, with exp(-i omega t)\n"
                    "  -velocity FILE|NUMBER|lens|basin   .segy, .rsf, .npy, text or raw samples\n"
                    "  -shape nx,nz | nx,ny,nz            if the file has none; depth is fastest\n"
                    "  -spacing h | hx,hz | hx,hy,hz      if the file has none\n"
                    "  -frequency F[,F...]                in Hz\n"
                    "  -source x,z | x,y,z                from the first sample; default: the centre\n"
                    "  -sources FILE, -receivers FILE     one point a line\n"
                    "  -output FILE.npy|.vti|.vtk         wavefields, a file per shot and frequency\n"
                    "  -picture FILE.png                  likewise\n"
                    "  -data FILE.npy|.csv                the field at the receivers\n"
                    "  -free_surface, -q FILE|NUMBER, -density FILE|NUMBER\n"
                    "  -scheme compact|q1|fd              default: compact\n"
                    "  -ppw N                             resample to N points per wavelength\n"
                    "  -pml_cells N                       default: 12 in 2D, 8 in 3D\n"
                    "  -velocity_scale S                  1000 for a model in km/s\n"
                    "  -transpose, -trust_shape, -byte_order little|big, -decimal point|comma\n"
                    "  -resume false                      redo an interrupted survey from the start\n"
                    "  -shift B                           precondition with (1 + i B) k^2\n"
                    "  -traceback                         PETSc's traceback after an error\n"
                    "Example: mpiexec -n 2 pstdd-solve -velocity basin -frequency 20 -picture u.png\n"
                    "Every PETSc option applies too, such as -ksp_rtol (default 1e-6). They follow.\n";

const char *const SchemeNames[] = {"compact", "q1", "fd", NULL};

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

/* Between `least` and `most` numbers, separated by commas; *count is 0 if the option is absent. */
static PetscErrorCode GetNumbers(const char name[], const char expected[], PetscBool positive, PetscInt least, PetscInt most, PetscReal values[],
                                 PetscInt *count)
{
  const char *text = NULL, *cursor;
  char       *end;
  PetscInt    n = 0;

  PetscFunctionBegin;
  PetscCall(GetText(name, &text));
  for (cursor = text; cursor; cursor = *end ? end + 1 : NULL) {
    const PetscReal value = strtod(cursor, &end);

    Require(end > cursor && (!*end || *end == ',') && isfinite(value) && (value > 0 || !positive) && n < most, "%s needs %s, not \"%s\"", name, expected, text);
    values[n++] = value;
  }
  Require(!text || n >= least, "%s needs %s, not \"%s\"", name, expected, text);
  if (count) *count = n;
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
  PetscBool transpose = PETSC_FALSE, trust = PETSC_FALSE;
  int       order = ORDER_AUTO, decimal = DECIMAL_AUTO;

  PetscFunctionBegin;
  PetscCall(GetNumbers("-shape", "nx,nz or nx,ny,nz", PETSC_TRUE, 2, 3, shape, &dim));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transpose", &transpose, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-trust_shape", &trust, NULL));
  PetscCall(GetChoice("-byte_order", (const char *[]){"auto", "little", "big", NULL}, "little or big", &order));
  PetscCall(GetChoice("-decimal", (const char *[]){"auto", "point", "comma", NULL}, "point or comma", &decimal));
  *model =
    (ModelOptions){.dim = (int)dim, .shape = {1, 1, 1}, .transpose = transpose, .trustshape = trust, .order = (ByteOrder)order, .decimal = (Decimal)decimal};
  for (PetscInt d = 0; d < dim; d++) {
    Require(shape[d] == PetscFloorReal(shape[d]) && shape[d] >= 2 && shape[d] < 2e9, "-shape needs whole numbers from 2 to 2e9, not %g", (double)shape[d]);
    model->shape[d == dim - 1 ? 2 : d] = (int64_t)shape[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFrequencies(Settings *settings)
{
  const char *text = NULL;
  PetscInt    room;

  PetscFunctionBegin;
  PetscCall(GetText("-frequency", &text));
  room = text ? (PetscInt)strlen(text) : 0;
  PetscCall(PetscMalloc1(room + 1, &settings->frequencies));
  PetscCall(GetNumbers("-frequency", "positive numbers separated by commas", PETSC_TRUE, 1, room, settings->frequencies, &settings->nfrequencies));
  for (PetscInt i = 0; i < settings->nfrequencies; i++)
    for (PetscInt j = 0; j < i; j++)
      Require(PetscAbsReal(settings->frequencies[i] / settings->frequencies[j] - 1) > 1e-8, "-frequency lists %g twice", (double)settings->frequencies[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsRead(Settings *settings)
{
  PetscReal pmlcells = 0;
  int       scheme   = SCHEME_COMPACT;

  PetscFunctionBegin;
  *settings = (Settings){.velocityscale = 1, .resume = PETSC_TRUE};
  PetscCall(GetText("-velocity", &settings->property[VELOCITY]));
  PetscCall(GetText("-density", &settings->property[DENSITY]));
  PetscCall(GetText("-q", &settings->property[QUALITY]));
  PetscCall(GetText("-sources", &settings->sources));
  PetscCall(GetText("-receivers", &settings->receivers));
  PetscCall(GetText("-output", &settings->output));
  PetscCall(GetText("-picture", &settings->picture));
  PetscCall(GetText("-data", &settings->data));
  PetscCall(ReadModelOptions(&settings->model));
  PetscCall(ReadFrequencies(settings));
  PetscCall(GetNumbers("-spacing", "one positive number, or one for each axis", PETSC_TRUE, 1, 3, settings->spacing, &settings->nspacing));
  PetscCall(GetNumbers("-source", "x,z or x,y,z", PETSC_FALSE, 2, 3, settings->source, &settings->nsource));
  PetscCall(GetNumbers("-velocity_scale", "a positive number", PETSC_TRUE, 1, 1, &settings->velocityscale, NULL));
  PetscCall(GetNumbers("-ppw", "a positive number", PETSC_TRUE, 1, 1, &settings->ppw, NULL));
  PetscCall(GetNumbers("-shift", "a positive number", PETSC_TRUE, 1, 1, &settings->shift, NULL));
  PetscCall(GetNumbers("-pml_cells", "a positive number", PETSC_TRUE, 1, 1, &pmlcells, NULL));
  PetscCall(GetChoice("-scheme", SchemeNames, "compact, q1 or fd", &scheme));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-free_surface", &settings->freesurface, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-resume", &settings->resume, NULL));
  PetscCall(CheckOptionsUsed(NULL));

  Require(settings->property[VELOCITY], "-velocity is missing: give a file, a number or a built-in model (%s). See -help", BuiltinNames);
  Require(settings->nfrequencies, "-frequency is missing: give one or more, in Hz");
  Require(settings->ppw == 0 || settings->ppw >= 2, "-ppw must be at least 2, the least that can carry a wave");
  Require(pmlcells == PetscFloorReal(pmlcells) && pmlcells < 1e6, "-pml_cells must be a whole number below a million");
  Require(!settings->nsource || !settings->sources, "give either -source or -sources, not both");
  Require(!settings->receivers || settings->data, "-receivers needs -data FILE.npy or FILE.csv, for the values at the receivers");
  Require(!settings->data || settings->receivers, "-data needs -receivers FILE");
  settings->scheme   = (Scheme)scheme;
  settings->pmlcells = (PetscInt)pmlcells;
  PetscFunctionReturn(PETSC_SUCCESS);
}
