/* Takes the values of a list from its columns, in the model's units, and says which column was which. */
#include "points.h"

static const char *const roles[NFIRING] = {"amplitude", "phase", "delay", "shot"};

/* The factor that takes a column to the model's unit. Metres pass unless the model seems to be in feet: in a model in km they would lie outside. */
static bool FindFactor(const char *path, const PointsOptions *options, const Column *column, char axis, double others, double *factor, Error *error)
{
  const double metres = LengthUnit(column->unit, strlen(column->unit));

  *factor = 1;
  if (!column->unit[0]) return true;
  if (metres == 0)
    return Fail(error, "%s gives %c in \"%s\", which is no unit of length. Convert it, or name the columns with %s if it is right as it stands", path, axis,
                column->unit, options->option);
  if (options->unit > 0) *factor = metres / options->unit;
  else if ((others > 0 && others != metres) || (metres != options->likelyunit && (metres != 1 || options->likelyunit == LengthUnit("ft", 2))))
    return Fail(error, "%s gives %c in %s, and the model's unit of length is not known. Give it, as in -length_unit m, and the list is converted", path, axis,
                column->unit);
  return true;
}

/* Any unit of an amplitude is only a label, unless it is a share or a level. */
static double AmplitudeUnit(const char *unit, size_t length)
{
  if (IsAmong(unit, length, "% percent pct")) return 0.01;
  return !IsAmong(unit, length, "db dbv dbm dbfs decibel decibels np neper nepers");
}

/* ? is what is left of a degree sign. */
static double PhaseUnit(const char *unit, size_t length)
{
  if (!length || IsAmong(unit, length, "deg degree degrees ?")) return M_PI / 180;
  return IsAmong(unit, length, "pi") ? M_PI : IsAmong(unit, length, "rad radian radians");
}

/* The factor that takes an amplitude to a factor, a phase to radians, or a delay to seconds. */
static bool FindFiringFactor(const char *path, int firing, const char *unit, double *factor, Error *error)
{
  static const char *const known[NFIRING] = {"a factor", "degrees or radians", "s, ms, us or ns"};
  const size_t             length         = strlen(unit);

  *factor = 1;
  if (firing == FIRING_AMPLITUDE) *factor = AmplitudeUnit(unit, length);
  if (firing == FIRING_PHASE) *factor = PhaseUnit(unit, length);
  if (firing == FIRING_DELAY && length) *factor = TimeUnit(unit, length);
  return *factor > 0 || Fail(error, "%s gives the %s in \"%s\". Convert it to %s", path, roles[firing], unit, known[firing]);
}

static void Describe(const Table *table, int64_t c, const char *role, char text[], size_t room)
{
  Append(text, room, "%s%s is column %" PRId64, text[0] ? ", " : "", role, c + 1);
  if (table->header.aligned) Append(text, room, " \"%s\"", table->header.name[c]);
}

/* The factor for each value of a row. */
static bool FindFactors(const char *path, const PointsOptions *options, const Table *table, const Choice *choice, double factor[], Notes *notes, Error *error)
{
  const int dim = options->dim == 3 ? 3 : 2, coordinates = options->kind == LIST_TRACES ? 2 * dim : dim;
  char      text[900] = "";
  double    unit      = 0;

  for (int k = 0; k < coordinates; k++) {
    const Column meaning = TableColumn(table, choice->column[k]);
    const char   role[]  = {k < dim ? 's' : 'g', "xyz"[k % dim == dim - 1 ? 2 : k % dim], 0};

    if (!FindFactor(path, options, &meaning, role[1], unit, &factor[k], error)) return false;
    if (meaning.unit[0]) unit = LengthUnit(meaning.unit, strlen(meaning.unit));
    Describe(table, choice->column[k], role + (options->kind != LIST_TRACES), text, sizeof(text));
    if (factor[k] != 1) Append(text, sizeof(text), " converted from %s", meaning.unit);
    if (meaning.up) Append(text, sizeof(text), " with its sign turned, from elevation to depth");
    if (meaning.up) factor[k] = -factor[k];
  }
  for (int firing = 0; firing < NFIRING && options->kind == LIST_ARRAY; firing++) {
    const int64_t c   = choice->column[dim + firing];
    double       *own = &factor[dim + firing];
    char          name[24];

    if (c < 0) continue;
    (void)FiringNamed(table->header.name[c], name);
    /* A length that is not in the column's own name is from a remark on the positions. */
    if (!name[0] && LengthUnit(table->unit[c], strlen(table->unit[c])) == 0) memcpy(name, table->unit[c], sizeof(name));
    if (!FindFiringFactor(path, firing, name, own, error)) return false;
    Describe(table, c, roles[firing], text, sizeof(text));
    if (firing == FIRING_AMPLITUDE && *own != 1) Append(text, sizeof(text), " in per cent");
    if (firing == FIRING_PHASE) Append(text, sizeof(text), " in %s", *own == 1 ? "radians" : (*own < 1 ? "degrees" : "multiples of pi"));
    if (firing == FIRING_DELAY) Append(text, sizeof(text), " in %s", *own == 1 ? "seconds" : name);
  }
  Note(notes, "%s", text);
  return true;
}

/* The caller frees *points, after a failure too. It has PointsWidth() values for each row that the table has afterwards. */
bool PointsExtract(const char *path, const PointsOptions *options, Table *table, double **points, Notes *notes, Error *error)
{
  const int width = PointsWidth(options);
  Choice    choice;
  double    factor[COUNT(choice.column)] = {0};

  if (!ColumnsChoose(path, options, table, &choice, notes, error) || !FindFactors(path, options, table, &choice, factor, notes, error)) return false;
  *points = calloc((size_t)table->nrows * width, sizeof(double));
  if (!*points) return Fail(error, "%s does not fit in memory", path);
  for (int64_t row = 0; row < table->nrows; row++) {
    for (int k = 0; k < width; k++) {
      const int64_t c     = choice.column[k];
      const double  value = c < 0 ? k == options->dim + FIRING_AMPLITUDE : table->values[row * table->ncolumns + c] * factor[k] + 0.0;

      if (!isfinite(value))
        return Fail(error, "%s, %s %" PRId64 ": value %" PRId64 " is not a number%s", path, RowWord(table), table->line[row], c + 1,
                    row || table->binary ? "" : ". If this line is no point, start it with #");
      (*points)[row * width + k] = value;
    }
  }
  ColumnsNoteUnused(options, table, &choice, notes);
  if (table->emptyline) Note(notes, "rows without values are passed over, from line %" PRId64 " on", table->emptyline);
  return true;
}
