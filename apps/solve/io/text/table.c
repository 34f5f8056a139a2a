/*
  Tells the rows of a table from the titles, the header, the units and the count above them.
  A line is passed over only if it cannot be a row with a bad cell: such a row is kept, for the caller to refuse.
*/
#include <strings.h>
#include "lines.h"

static Kind KindAt(const Lines *lines, const Line *line, int64_t column)
{
  return column < line->count ? (Kind)lines->kind[line->cell + column] : CELL_EMPTY;
}

static bool IsNumeric(Kind kind)
{
  return kind == CELL_NUMBER || kind == CELL_MEASURE;
}

static bool IsAlike(const Line *a, const Line *b)
{
  return a->last == b->last && a->numbers == b->numbers;
}

/* A typical row: the last line with a number, unless the middle one has more of its like. NULL if there is none. */
static const Line *FindTypical(const Lines *lines)
{
  const Line *last = NULL, *middle = NULL;
  int64_t     count = 0, seen = 0, votes = 0;

  for (const Line *line = lines->line; line < lines->line + lines->count; line++) count += line->numbers > 0;
  for (const Line *line = lines->line; line < lines->line + lines->count; line++) {
    if (!line->numbers) continue;
    if (seen++ == count / 2) middle = line;
    last = line;
  }
  for (const Line *line = lines->line; middle && line < lines->line + lines->count; line++) votes += IsAlike(line, middle) - IsAlike(line, last);
  return votes > 0 ? middle : last;
}

static bool HasRoom(const Line *line, const Line *typical)
{
  return line->count > typical->last && line->last < typical->count;
}

/* How many of the cells that are numbers in a typical row are of each kind here. */
static void Compare(const Lines *lines, const Line *line, const Line *typical, int64_t counts[CELL_WORD + 1])
{
  memset(counts, 0, (CELL_WORD + 1) * sizeof(int64_t));
  for (int64_t c = typical->first; c <= typical->last; c++)
    if (IsNumeric(KindAt(lines, typical, c))) counts[KindAt(lines, line, c)]++;
}

/* Only units and dashes, or only a rule. Dashes alone could be missing values, unless the row also lacks the name that others have. */
static bool IsUnits(const Lines *lines, const Line *line, const Line *typical)
{
  char field[NAME_LENGTH];
  bool sure = false;

  if (line->comment || line->numbers || line->last < 0) return false;
  for (const char *cursor = line->text; NextField(&cursor, lines->dialect.separator, field);) {
    const char  *unit   = field + strspn(field, "([");
    const size_t length = strcspn(unit, ")]");
    const bool   rule   = length > 2 && strspn(unit, "-=_:+ ") >= length;
    const bool   named =
      length && (unit > field || LengthUnit(unit, length) > 0 || IsAmong(unit, length, "m/s km/s ft/s kg/m3 g/cm3 g/cc s ms us ns hz deg degrees rad pi db %"));

    if (rule || named) sure = true;
    else if (strspn(unit, "-") < length) return false;
  }
  for (int64_t c = typical->first; c <= typical->last; c++) sure = sure || (KindAt(lines, typical, c) == CELL_WORD && KindAt(lines, line, c) == CELL_EMPTY);
  return sure;
}

/* It has the cells of a row, and no word where a row has a number. Nothing after such a line is a header. */
static bool IsSound(const Lines *lines, const Line *line, const Line *typical)
{
  int64_t counts[CELL_WORD + 1];

  Compare(lines, line, typical, counts);
  return HasRoom(line, typical) && !counts[CELL_WORD] && counts[CELL_EMPTY] < typical->numbers && !IsUnits(lines, line, typical);
}

/* Words, with nothing that could be a value where a row has one. */
static bool IsWording(const Lines *lines, const Line *line, const Line *typical)
{
  int64_t counts[CELL_WORD + 1];

  Compare(lines, line, typical, counts);
  return line->words && !line->numbers && (line->last != typical->last || !(counts[CELL_MISSING] + counts[CELL_DAMAGED]));
}

/* For a line of words and numbers that no header precedes. */
static bool IsTitle(const Lines *lines, const Line *line, const Line *typical)
{
  const int64_t length = line->last + 1 - line->first;
  int64_t       counts[CELL_WORD + 1];

  Compare(lines, line, typical, counts);
  if (!counts[CELL_WORD] || length == typical->last + 1 - typical->first) return false;
  return 2 * line->numbers <= length || (KindAt(lines, line, line->first) == CELL_WORD && line->numbers < typical->numbers - 1);
}

/* The first line of the data, and the last line of words before it (or NULL). */
static const Line *FindStart(const Lines *lines, const Line *typical, const Line **wording)
{
  const Line *line = lines->line;

  *wording = NULL;
  for (; line < typical && !IsSound(lines, line, typical); line++)
    if (IsWording(lines, line, typical) && !IsUnits(lines, line, typical)) *wording = line;
  for (line = *wording ? *wording + 1 : lines->line; line < typical; line++) {
    const bool headed = *wording && (*wording)->last == typical->last && (*wording)->words > 1;

    if (line->last >= 0 && !IsUnits(lines, line, typical) && (headed || !IsTitle(lines, line, typical))) break;
  }
  return line;
}

/* Cuts a line into names with the separator of the data, or with another. R leaves the name of the rows' labels out. */
static void ReadHeader(const Lines *lines, const Line *line, const Line *typical, int64_t first, int64_t ncolumns, Header *header)
{
  const char *text = line->text + (line->comment ? strspn(line->text, " \t#%!") : 0), *colon = line->comment ? strpbrk(text, ":\n") : NULL;
  const char  separators[] = {lines->dialect.separator, ',', ';', '\t', ' '};
  int         axes[3];

  *header = (Header){.line = line->number, .comment = line->comment};
  text += line->comment ? 0 : strspn(text, " ");
  Append(header->text, sizeof(header->text), "%.*s", (int)strcspn(text, "\n"), text);
  if (colon && *colon == ':' && AxesMentioned(header->text, axes) > 1) text = colon + 1; /* as in "# columns: z x" */
  for (size_t k = 0; k < COUNT(separators) && !header->aligned; k++) {
    const bool own    = !k && separators[k] != ' ' && !line->comment; /* empty fields count */
    int64_t    column = own ? -first : 0, count = 0, named = 0;
    char       field[NAME_LENGTH];

    memset(header->name, 0, sizeof(header->name));
    for (const char *cursor = text; NextField(&cursor, separators[k], field); column++) {
      if (column >= 0 && column < TABLE_NAMES) memcpy(header->name[column], field, NAME_LENGTH);
      if (field[0]) count = column + 1;
      named += field[0] != 0;
    }
    header->aligned = (count == ncolumns || (own && count > ncolumns && count + first <= typical->count)) &&
                      (k ? AxesMentioned(header->text, axes) > 1 : named > 1 || ncolumns == 1);
    if (!k && count == ncolumns - 1 && count > 1 && text[0] == '"' && typical->text[0] == '"') {
      memmove(header->name[1], header->name[0], sizeof(header->name) - NAME_LENGTH);
      header->name[0][0] = 0;
      header->aligned    = true;
    }
  }
}

/* A line that names the axes beats one that has the width of the table, which beats one that only speaks of an axis. */
static int Merit(const Header *header)
{
  int       axes[3];
  const int count = AxesMentioned(header->text, axes);

  if (header->aligned && count > 1) return header->comment ? 4 : 5;
  return header->aligned && !header->comment ? 3 : (count < 2 ? count : 2);
}

static bool ReadHeadings(const char *path, const Lines *lines, const Line *start, const Line *wording, const Line *typical, int64_t first, Table *table,
                         Error *error)
{
  char remark[24] = "";

  for (const Line *line = lines->line; line < start; line++) {
    Header header;

    if (!line->comment && (line->last < 0 || (line->numbers && !line->words))) continue;
    ReadHeader(lines, line, typical, first, table->ncolumns, &header);
    if (IsUnits(lines, line, typical)) {
      const char *cursor = line->text;
      char        field[NAME_LENGTH];

      for (int64_t c = -first; c < TABLE_NAMES && NextField(&cursor, lines->dialect.separator, field); c++) {
        const char *unit = field + strspn(field, "([");

        if (c >= 0 && strspn(unit, "-=_:+ ") < strcspn(unit, ")]"))
          (void)snprintf(table->unit[c], sizeof(table->unit[c]), "%.*s", (int)strcspn(unit, ")]"), unit);
      }
      continue;
    }
    if (Merit(&header) < 4) (void)UnitMentioned(header.text, remark);
    if (!line->comment && line != wording) header.aligned = header.aligned && !line->numbers && Merit(&header) == 5;
    if (line == wording && Merit(&table->header) == 5 && Merit(&header) < 5)
      return Fail(error, "%s, line %" PRId64 ": \"%s\" follows the header, but is no row of numbers. Mend it, or start it with #", path, line->number,
                  header.text);
    if (Merit(&header) >= Merit(&table->header)) table->header = header;
  }
  for (int64_t c = 0; c < TABLE_NAMES; c++)
    if (!table->unit[c][0]) memcpy(table->unit[c], remark, sizeof(remark));
  return true;
}

/* Cells may carry a unit, as in "20 m". Beside bare numbers only metres are safe. */
static bool ReadMeasures(const char *path, const Lines *lines, const Line *start, int64_t first, Table *table, Error *error)
{
  for (int64_t c = 0; c < table->ncolumns; c++) {
    double metres = 0;
    bool   bare   = false;

    for (const Line *line = start; line < lines->line + lines->count; line++) {
      const char *cursor = line->text, *unit = "";
      char        field[NAME_LENGTH] = "";
      double      value;

      bare = bare || KindAt(lines, line, first + c) == CELL_NUMBER;
      if (KindAt(lines, line, first + c) == CELL_MEASURE) {
        for (int64_t k = 0; k <= first + c; k++) (void)NextField(&cursor, lines->dialect.separator, field);
        (void)Classify(field, lines->dialect.comma, &value, &unit);
        value  = LengthUnit(unit, strlen(unit));
        metres = metres == 0 || metres == value ? value : -1;
        if (c < TABLE_NAMES) (void)snprintf(table->unit[c], sizeof(table->unit[c]), "%s", unit);
      }
      if (metres < 0 || (bare && metres > 0 && metres != 1))
        return Fail(error, "%s, line %" PRId64 ": column %" PRId64 " mixes units. Give all its values the same", path, line->number, c + 1);
    }
  }
  return true;
}

/* A lone whole number above wider rows is their count. */
static bool SkipCount(const char *path, const Lines *lines, const Line *typical, const Line **start, Notes *notes, Error *error)
{
  const Line  *line  = *start;
  const double count = lines->value[line->cell + line->first];
  int64_t      rows  = 0;

  if (line->first != line->last || typical->first == typical->last || count != floor(count)) return true;
  for (const Line *row = line + 1; row < lines->line + lines->count; row++) rows += row->last >= 0;
  if (count != (double)rows)
    return HasRoom(line, typical) ||
           Fail(error, "%s, line %" PRId64 ": %g is neither a whole row nor the number of rows, which is %" PRId64, path, line->number, count, rows);
  Note(notes, "line %" PRId64 " is the number of rows", line->number);
  while ((++*start)->last < 0) {
  }
  return true;
}

/* A tomography file of SPECFEM starts with its corners, its spacing, its shape and the ranges of its values. Returns its axes, or 0 for any other file. */
static int SkipBounds(const Lines *lines, const Line **start)
{
  const Line *top[5], *end = lines->line + lines->count;
  int64_t     found = 0, dim;
  double      nodes = 1;

  for (const Line *line = *start; line < end && found < 5; line++)
    if (line->last >= 0) top[found++] = line;
  if (found < 5) return 0;
  dim = top[1]->numbers;
  if (dim < 2 || dim > 3 || top[0]->numbers != 2 * dim || top[2]->numbers != dim || top[3]->numbers < 6 || top[4]->numbers < dim + 3) return 0;
  for (int64_t d = 0; d < dim; d++) nodes *= lines->value[top[2]->cell + top[2]->first + d];
  if (!(nodes >= 4) || nodes != floor(nodes)) return 0;
  *start = top[4];
  return (int)dim;
}

static void NameTomography(int dim, Table *table)
{
  static const char *const names[] = {"x", "y", "z", "vp", "vs", "rho", "qp", "qs"};

  table->bounded = true;
  table->header  = (Header){.aligned = true};
  for (int64_t c = 0; c < table->ncolumns && c < TABLE_NAMES; c++) {
    const size_t k = (size_t)c + (c && dim == 2);

    if (k < COUNT(names)) Append(table->header.name[c], NAME_LENGTH, "%s", names[k]);
  }
}

static bool IsGap(const Line *line)
{
  return line->last < 0 && !line->comment;
}

/* The first line of separators that could be a row. Spreadsheets leave one under a title, and several after the last row. */
static int64_t FindGap(const Lines *lines, const Line *start, const Line *typical)
{
  const Line *end = lines->line + lines->count, *above = start, *below = end;

  while (above > lines->line && IsGap(above - 1)) above--;
  while (IsGap(below - 1)) below--;
  if (above < start && (above == lines->line || above[-1].comment || above[-1].last == typical->last)) return above->number;
  for (const Line *line = start; line < (end - below > 1 ? below : end); line++)
    if (IsGap(line)) return line->number;
  return 0;
}

static bool IsSummary(const Lines *lines, const Line *line)
{
  const char *cursor             = line->text;
  char        field[NAME_LENGTH] = "";

  for (int64_t c = 0; line->words && c <= line->first; c++) (void)NextField(&cursor, lines->dialect.separator, field);
  return IsAmong(field, strcspn(field, ":"), "total totals subtotal sum mean average") || !strncasecmp(field, "grand total", strlen("grand total"));
}

static bool Parse(const char *path, const Lines *lines, Table *table, Notes *notes, Error *error)
{
  const Line *typical = FindTypical(lines), *end = lines->line + lines->count, *wording, *start;
  int64_t     first, last, row = 0;
  int         tomography;

  if (!typical) return Fail(error, "%s holds no numbers", path);
  start      = FindStart(lines, typical, &wording);
  tomography = SkipBounds(lines, &start);
  if (tomography) Note(notes, "the lines above line %" PRId64 " are the bounds of a tomography file, and are passed over", start->number);
  if (!SkipCount(path, lines, typical, &start, notes, error)) return false;
  first            = typical->first;
  last             = typical->last;
  table->emptyline = FindGap(lines, start, typical);
  for (const Line *line = start; line < end; line++) {
    if (line->last < 0) continue;
    if (IsSummary(lines, line)) return Fail(error, "%s, line %" PRId64 ": this row sums the others up. Take it out, or start it with #", path, line->number);
    if (!HasRoom(line, typical))
      return Fail(error, "%s, line %" PRId64 ": %" PRId64 " values, but line %" PRId64 " has %" PRId64, path, line->number, line->last + 1 - line->first,
                  typical->number, typical->last + 1 - typical->first);
    first = line->first < first ? line->first : first;
    last  = line->last > last ? line->last : last;
    table->nrows++;
  }
  table->ncolumns  = last + 1 - first;
  table->indented  = first > 0;
  table->openended = last < typical->count - 1;
  table->values    = malloc((size_t)(table->nrows * table->ncolumns + 1) * sizeof(double));
  table->line      = malloc((size_t)(table->nrows + 1) * sizeof(int64_t));
  table->worded    = malloc((size_t)(table->nrows + 1) * sizeof(bool));
  if (!table->values || !table->line || !table->worded) return Fail(error, "%s does not fit in memory", path);
  for (const Line *line = start; line < end; line++) {
    if (line->last < 0) continue;
    for (int64_t c = first; c <= last; c++) table->values[row * table->ncolumns + c - first] = c < line->count ? lines->value[line->cell + c] : NAN;
    table->worded[row] = KindAt(lines, line, first) == CELL_WORD;
    table->line[row++] = line->number;
  }
  if (tomography) NameTomography(tomography, table);
  return (tomography || ReadHeadings(path, lines, start, wording, typical, first, table, error)) && ReadMeasures(path, lines, start, first, table, error);
}

bool TableRead(const Bytes *bytes, Decimal decimal, Table *table, Notes *notes, Error *error)
{
  Lines lines;
  bool  ok;

  *table = (Table){0};
  ok     = LinesRead(bytes, decimal, &lines, error) && Parse(bytes->path, &lines, table, notes, error);
  LinesFree(&lines);
  if (!ok) TableFree(table);
  return ok;
}

/* A table for numbers that come from a binary file. Free it, after a failure too. */
bool TableCreate(const char *path, int64_t nrows, int64_t ncolumns, Table *table, Error *error)
{
  *table        = (Table){.nrows = nrows, .ncolumns = ncolumns, .binary = true};
  table->values = calloc((size_t)(nrows * ncolumns), sizeof(double));
  table->line   = calloc((size_t)nrows, sizeof(int64_t));
  if (!table->values || !table->line) return Fail(error, "%s does not fit in memory", path);
  for (int64_t row = 0; row < nrows; row++) table->line[row] = row + 1;
  return true;
}

/* What the header and the units say of a column. */
Column TableColumn(const Table *table, int64_t c)
{
  Column column = ColumnNamed(table->header.aligned && c < TABLE_NAMES ? table->header.name[c] : "");

  if (c < TABLE_NAMES && !column.unit[0]) memcpy(column.unit, table->unit[c], sizeof(column.unit));
  return column;
}

void TableFree(Table *table)
{
  free(table->values);
  free(table->line);
  free(table->worded);
  *table = (Table){0};
}
