/* Names the columns of a list that are not used, each with the option that would use it. */
#include "points.h"

typedef enum { SPARE_FIRING, SPARE_SIDE, SPARE_ACROSS, SPARE_FLAG, SPARE_OTHER, NSPARE } Spare;

static bool IsUsed(const Table *table, const Choice *choice, int64_t c)
{
  for (size_t k = 0; k < COUNT(choice->column); k++)
    if (choice->column[k] == c) return true;
  return c < TABLE_NAMES && table->header.aligned && table->header.name[c][0] == '=';
}

/* Whether a column holds just two small whole numbers, as one does that tells sources from receivers. */
static bool IsFlag(const Table *table, int64_t c, double range[2])
{
  range[0] = range[1] = table->values[c];
  for (int pass = 0; pass < 2; pass++) {
    for (int64_t row = 0; row < table->nrows; row++) {
      const double value = table->values[row * table->ncolumns + c];

      if (value != floor(value) || fabs(value) > 9 || (pass && value != range[0] && value != range[1])) return false;
      range[0] = fmin(range[0], value);
      range[1] = fmax(range[1], value);
    }
  }
  return range[0] < range[1];
}

static Spare Classify(const PointsOptions *options, const Table *table, const Choice *choice, int64_t c, const char *name)
{
  const Column column = ColumnNamed(name);
  const Side   taken  = choice->column[0] < TABLE_NAMES ? ColumnNamed(choice->own.name[choice->column[0]]).side : SIDE_ANY;
  char         unit[24];
  double       range[2];

  if (options->kind != LIST_TRACES && column.axis >= 0 && column.side && taken && column.side != taken) return SPARE_SIDE;
  if (options->kind == LIST_POINTS && FiringNamed(name, unit) >= 0) return SPARE_FIRING;
  if (options->dim == 2 && column.axis == 1) return SPARE_ACROSS;
  return options->kind == LIST_POINTS && column.axis < 0 && c < TABLE_NAMES && IsFlag(table, c, range) ? SPARE_FLAG : SPARE_OTHER;
}

/* The names that would keep only this list's rows, if sources have the lesser flag. */
static void AdviseOnFlag(const PointsOptions *options, const Table *table, const Choice *choice, int64_t flag, char text[], size_t room)
{
  double  range[2], wanted;
  int64_t last = flag;

  (void)IsFlag(table, flag, range);
  wanted = range[strstr(options->option, "receiver") != NULL];
  for (int d = 0; d < options->dim; d++) last = choice->column[d] > last ? choice->column[d] : last;
  Append(text, room, "; to keep only the rows with %g there, add %s ", wanted, options->option);
  for (int64_t c = 0; c <= last; c++) {
    const char *name = "-";

    for (int d = 0; d < options->dim; d++)
      if (choice->column[d] == c) name = TableColumn(table, c).up ? "elevation" : (const char *[]){"x", "y", "z"}[d == options->dim - 1 ? 2 : d];
    if (c == flag) Append(text, room, "%s=%g", c ? "," : "", wanted);
    else Append(text, room, "%s%s", c ? "," : "", name);
  }
}

void ColumnsNoteUnused(const PointsOptions *options, const Table *table, const Choice *choice, Notes *notes)
{
  char text[NSPARE][400] = {""};

  for (int64_t c = 0; c < table->ncolumns; c++) {
    const char *name = choice->own.aligned && c < TABLE_NAMES ? choice->own.name[c] : "";
    Spare       spare;

    if (IsUsed(table, choice, c)) continue;
    spare = Classify(options, table, choice, c, name);
    Append(text[spare], sizeof(text[0]), "%scolumn %" PRId64, text[spare][0] ? ", " : "", c + 1);
    if (name[0]) Append(text[spare], sizeof(text[0]), " \"%s\"", name);
    if (spare == SPARE_FLAG) AdviseOnFlag(options, table, choice, c, text[spare], sizeof(text[0]));
  }
  for (int64_t c = table->ncolumns; choice->own.aligned && c < TABLE_NAMES; c++)
    if (choice->own.name[c][0]) Note(notes, "not used: column %" PRId64 " \"%s\", which has no values", c + 1, choice->own.name[c]);
  if (text[SPARE_FIRING][0]) Note(notes, "not used: %s; -array takes sources with such columns", text[SPARE_FIRING]);
  if (text[SPARE_SIDE][0]) Note(notes, "not used: %s; -traces takes a source and a receiver from each row", text[SPARE_SIDE]);
  if (text[SPARE_FLAG][0]) Note(notes, "not used: %s", text[SPARE_FLAG]);
  if (text[SPARE_ACROSS][0]) Note(notes, "not used in a 2D model: %s; %s can name it x", text[SPARE_ACROSS], options->option);
  if (text[SPARE_OTHER][0]) Note(notes, "not used: %s; %s can give a column its meaning", text[SPARE_OTHER], options->option);
}
