/* Parses a table of numbers, whatever its separator and decimal mark, past comments, titles and a header. */
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "io.h"

#define FIELD_ROOM 64

typedef struct {
  char separator; /* ' ' stands for any run of blanks and tabs */
  bool comma;     /* whether a comma in a number is its decimal mark */
} Dialect;

static const char *NextLine(const char *line)
{
  line += strcspn(line, "\n");
  return line + (*line == '\n');
}

/* The length of a value such as #DIV/0! that starts here, which is no comment; else 0. */
static size_t SpreadsheetError(const char *text)
{
  const size_t length = *text == '#' ? strspn(text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0") : 0;

  if (!strncmp(text, "#N/A", 4)) return 4;
  return length > 1 && (text[1 + length] == '!' || text[1 + length] == '?') ? length + 2 : 0;
}

/* Blanks out comments, which start with #, %, !, // or a code fence. One that fills its line may be the header, as NumPy writes it, and is only marked. */
static void StripComments(char *text)
{
  for (bool blank = true; *text; text++) {
    if (SpreadsheetError(text)) memset(text, '?', SpreadsheetError(text));
    if (strchr("#%!`", *text) || (text[0] == '/' && text[1] == '/')) {
      const size_t length = strcspn(text, "\n");

      if (blank) {
        if (*text == '/') text[1] = ' ';
        *text = '#';
      } else memset(text, ' ', length);
      text += length - 1;
    } else blank = *text == '\n' || (blank && isblank((unsigned char)*text));
  }
}

static bool IsComment(const char *line)
{
  return line[strspn(line, " \t")] == '#';
}

/* Copies the field at *cursor, without quotes and outer blanks, and moves past it. False at the end of the line. */
static bool NextField(const char **cursor, char separator, char field[FIELD_ROOM])
{
  const char *c      = *cursor;
  size_t      length = 0;
  bool        quoted = false;

  while (isblank((unsigned char)*c) && (*c != separator || separator == ' ')) c++;
  if (!*c || *c == '\n') return false;
  for (; *c && *c != '\n' && (quoted || (separator == ' ' ? !isblank((unsigned char)*c) : *c != separator)); c++) {
    if (*c == '"') quoted = !quoted;
    else if (length < FIELD_ROOM - 1) field[length++] = *c;
    else field[0] = '?'; /* too long for a number */
  }
  while (length && isblank((unsigned char)field[length - 1])) length--;
  field[length] = 0;
  *cursor       = c + (*c == separator);
  return true;
}

/* Whether the text is like 12,345,678: one to three digits, then groups of three after `mark`, and nothing else up to `end`. */
static bool IsGrouped(const char *text, const char *end, char mark)
{
  size_t digits;

  text += *text == '-' || *text == '+';
  digits = strspn(text, "0123456789");
  if (digits < 1 || digits > 3 || *text == '0' || text + digits == end) return false;
  for (text += digits; text < end; text += 4)
    if (*text != mark || strspn(text + 1, "0123456789") != 3) return false;
  return true;
}

static double ParseNumber(const char *field, bool comma)
{
  const char  decimal = comma ? ',' : '.';
  const char *whole;
  char        plain[FIELD_ROOM], *end, mark = 0;
  size_t      length = 0;
  double      value;

  field += *field == '\''; /* a spreadsheet's mark for text */
  whole = strchr(field, decimal) ? strchr(field, decimal) : field + strlen(field);
  for (const char *m = comma ? ". '" : ", '"; *m; m++)
    if (IsGrouped(field, whole, *m)) mark = *m;
  for (const char *c = field; *c; c++) {
    if (*c == mark && c < whole) continue;
    if (*c == 'x' || *c == 'X') return NAN;
    plain[length++] = (char)(*c == decimal ? '.' : (*c == 'D' || *c == 'd' ? 'e' : *c)); /* Fortran writes 1.5D+03 */
  }
  plain[length] = 0;
  value         = strtod(plain, &end);
  return end == plain || *end ? NAN : value;
}

/* Single tabs between the fields, as a spreadsheet saves them, and not tabs and blanks that only align columns. */
static bool IsTabbed(const char *line, size_t length)
{
  bool found = false;

  while (length && isblank((unsigned char)line[length - 1])) length--;
  for (size_t k = strspn(line, " \t"); k < length; k++) {
    if (line[k] != '\t') continue;
    if (isblank((unsigned char)line[k + 1]) || strchr(" ,", line[k - 1])) return false;
    found = true;
  }
  return found;
}

/* The separator is read off the last line with a digit, which is not a title. */
static char FindSeparator(const char *text)
{
  const char *sample = text;
  bool        blanks = false, commas = false, quoted = false;
  size_t      length;

  for (const char *line = text; *line; line = NextLine(line))
    if (!IsComment(line) && strcspn(line, "0123456789") < strcspn(line, "\n")) sample = line;
  sample += strspn(sample, " ");
  length = strcspn(sample, "\n");
  while (length && sample[length - 1] == ' ') length--;
  for (const char *separator = ";|"; *separator; separator++)
    if (memchr(sample, *separator, length)) return *separator;
  if (IsTabbed(sample, length)) return '\t';
  for (size_t k = 0; k < length; k++) {
    quoted = quoted != (sample[k] == '"');
    if (quoted) continue;
    if (sample[k] == ',' && (!k || !isdigit((unsigned char)sample[k - 1]) || !isdigit((unsigned char)sample[k + 1]))) return ','; /* no decimal comma */
    commas = commas || sample[k] == ',';
    blanks = blanks || (k && isblank((unsigned char)sample[k]) && k + strspn(sample + k, " \t") < length && isdigit((unsigned char)sample[k - 1]));
  }
  return commas && !blanks ? ',' : ' ';
}

/* Looks for a number that can be read only one way. 1,500 alone could be either. */
static bool FindDecimal(const char *path, const char *text, Dialect *dialect, Error *error)
{
  char    field[FIELD_ROOM], doubtful[FIELD_ROOM] = "";
  int64_t number = 1, where = 0;

  for (const char *line = text; *line; line = NextLine(line), number++) {
    for (const char *cursor = line; !IsComment(line) && NextField(&cursor, dialect->separator, field);) {
      const double aspoint = ParseNumber(field, false), ascomma = ParseNumber(field, true);

      if (isnan(aspoint) != isnan(ascomma) || (!isnan(aspoint) && strchr(field, '.') && !IsGrouped(field, field + strlen(field), '.'))) {
        dialect->comma = isnan(aspoint);
        return true;
      }
      if (!where && !isnan(aspoint) && strchr(field, ',')) {
        where = number;
        memcpy(doubtful, field, FIELD_ROOM);
      }
    }
  }
  return !where ||
         Fail(error, "%s, line %" PRId64 ": the comma in %s may be a decimal mark or separate thousands. Say which with -decimal comma or -decimal point", path,
              where, doubtful);
}

typedef struct {
  int64_t first, count; /* the fields from the first to the last that is not empty */
  int64_t numbers;
  bool    startswithnumber, numbering; /* numbering: they are 0, 1, 2, ... */
} Census;

static Census Survey(const char *line, Dialect dialect)
{
  Census census = {.numbering = true};
  char   field[FIELD_ROOM];
  double value;

  for (int64_t k = 0; NextField(&line, dialect.separator, field); k++) {
    if (!field[0]) continue;
    if (!census.count) {
      census.first            = k;
      census.startswithnumber = strchr("+-.0123456789", field[0]) != NULL;
    }
    census.count     = k + 1 - census.first;
    value            = ParseNumber(field, dialect.comma);
    census.numbering = census.numbering && value == (double)(k - census.first);
    census.numbers += !isnan(value);
  }
  return census;
}

/* A title or a header, unless it might be a row with a bad value, which must not go missing. */
static bool IsHeading(Census census, Census data)
{
  if (!census.numbers || (census.numbering && census.first == data.first + 1)) return true; /* a data frame leaves the corner empty */
  return census.count != data.count && (!census.startswithnumber || 2 * census.numbers <= census.count);
}

/* The last line of words before the first sound row: whatever precedes it is no row either. */
static const char *LastHeading(const char *text, Dialect dialect, Census data)
{
  const char *last = text;

  for (const char *line = text; *line; line = NextLine(line)) {
    const Census census = IsComment(line) ? (Census){0} : Survey(line, dialect);

    if (census.numbers && (census.startswithnumber || census.numbers == data.numbers) && !IsHeading(census, data)) break;
    if (census.count && !census.numbers) last = line;
  }
  return last;
}

static void KeepNames(const char *line, char separator, Census data, Table *table)
{
  char    field[FIELD_ROOM], names[TABLE_NAMES][32] = {""};
  int64_t column = -data.first, count = 0;

  if (IsComment(line)) line += strspn(line, " \t#");
  while (NextField(&line, separator, field)) {
    if (separator == ' ' && (field[0] == '(' || field[0] == '[')) continue; /* a unit, as in "x (m)" */
    for (size_t k = 0; column >= 0 && column < TABLE_NAMES && field[k] && k < sizeof(names[0]) - 1; k++)
      names[column][k] = (char)tolower((unsigned char)field[k]);
    column++;
    if (field[0]) count = column;
  }
  if (count == data.count) memcpy(table->name, names, sizeof(names));
}

static bool Parse(const char *path, const char *text, Dialect dialect, Table *table, Error *error)
{
  const char *heading;
  Census      data    = {0};
  int64_t     nfields = 0, nlines = 0, number = 1;
  char        field[FIELD_ROOM];

  for (const char *line = text; *line; line = NextLine(line), nlines++) {
    const Census census = IsComment(line) ? (Census){0} : Survey(line, dialect);

    if (census.numbers) data = census;
    nfields += census.count;
  }
  if (!data.numbers) return Fail(error, "%s holds no numbers", path);
  heading       = LastHeading(text, dialect, data);
  table->values = malloc((size_t)(nfields + 1) * sizeof(double));
  table->line   = malloc((size_t)(nlines + 1) * sizeof(int64_t));
  if (!table->values || !table->line) return Fail(error, "%s does not fit in memory", path);
  for (const char *line = text; *line; line = NextLine(line), number++) {
    const Census census = IsComment(line) ? (Census){0} : Survey(line, dialect);
    const char  *cursor = line;

    if (!table->nrows && (line < heading || IsComment(line) || IsHeading(census, data))) KeepNames(line, dialect.separator, data, table);
    else if (census.count) {
      if (!table->nrows) table->ncolumns = census.count;
      if (census.count != table->ncolumns)
        return Fail(error, "%s, line %" PRId64 ": %" PRId64 " values, but line %" PRId64 " has %" PRId64, path, number, census.count, table->line[0],
                    table->ncolumns);
      for (int64_t k = -census.first; k < census.count && NextField(&cursor, dialect.separator, field); k++)
        if (k >= 0) table->values[table->nrows * table->ncolumns + k] = ParseNumber(field, dialect.comma);
      table->line[table->nrows++] = number;
    }
  }
  return table->nrows || Fail(error, "%s holds no row of numbers", path);
}

bool TableRead(const char *path, Decimal decimal, Table *table, Error *error)
{
  Dialect dialect = {.comma = decimal == DECIMAL_COMMA};
  char   *text;
  bool    ok;

  *table = (Table){0};
  if (!TextRead(path, &text, error)) return false;
  StripComments(text);
  dialect.separator = FindSeparator(text);
  ok                = (decimal != DECIMAL_AUTO || FindDecimal(path, text, &dialect, error)) && Parse(path, text, dialect, table, error);
  free(text);
  if (!ok) TableFree(table);
  return ok;
}

void TableFree(Table *table)
{
  free(table->values);
  free(table->line);
  *table = (Table){0};
}
