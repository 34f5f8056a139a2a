/* Finds a text's comments, separator and decimal mark, and cuts it into lines and cells. */
#include <ctype.h>
#include "lines.h"

#define MOST_FOLDS 8 /* line ends in one quoted field */

static const char *NextLine(const char *line, int64_t *number)
{
  for (; *line && *line != '\n'; line++) *number += *line == FOLDED;
  ++*number;
  return line + (*line == '\n');
}

/* The length of a value such as #DIV/0! that starts here, which is no comment; else 0. */
static size_t SpreadsheetError(const char *text)
{
  const size_t length = *text == '#' ? strspn(text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0") : 0;

  if (!strncmp(text, "#N/A", 4)) return 4;
  return length > 1 && (text[1 + length] == '!' || text[1 + length] == '?') ? length + 2 : 0;
}

/* The end of the quoted field that starts here, whose line ends are folded; or the start, if it does not end as a field does. */
static char *FoldQuoted(char *start)
{
  char *end   = start + 1;
  int   folds = 0;

  for (; *end && (*end != '"' || end[1] == '"') && folds <= MOST_FOLDS; end += 1 + (*end == '"')) folds += *end == '\n';
  if (*end != '"' || !strchr(",;|\t \n", end[1])) return start;
  for (char *c = start; c < end; c++)
    if (*c == '\n') *c = FOLDED;
  return end;
}

/*
  Comments start with #, %, !, // or a code fence. One that fills its line may be the header, as NumPy writes it, and is only marked.
  Another is blanked out, if it follows a number or stands apart: "Shot #1" is a name.
*/
static void StripComments(char *text)
{
  char last = 0, before = '\n'; /* the line's last character that is no blank, and the one just before */

  for (; *text; before = *text++) {
    const size_t mark = *text == '/' ? 2 * (text[1] == '/') : strchr("#%!`", *text) != NULL;

    if (SpreadsheetError(text)) memset(text, '?', SpreadsheetError(text));
    else if (*text == '"' && strchr(",;|\t \n", before)) text = FoldQuoted(text);
    else if (mark && (!last || isdigit((unsigned char)last) || (strchr(",;|\t ", before) && strchr(" \t\n", text[mark])))) {
      const size_t length = strcspn(text, "\n");

      memset(text, ' ', last ? length : mark);
      if (!last) *text = '#';
      text += length - 1;
    }
    if (!isblank((unsigned char)*text)) last = (char)(*text == '\n' ? 0 : *text);
  }
}

static bool IsComment(const char *line)
{
  return line[strspn(line, " \t")] == '#';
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
  int64_t     number = 0;

  for (const char *line = text; *line; line = NextLine(line, &number))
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
  char    field[NAME_LENGTH], doubtful[NAME_LENGTH] = "";
  int64_t number = 1, where = 0;

  for (const char *line = text; *line; line = NextLine(line, &number)) {
    for (const char *cursor = line; !IsComment(line) && NextField(&cursor, dialect->separator, field);) {
      const char *unit;
      double      aspoint, ascomma;

      if (!strpbrk(field, ".,")) continue;
      (void)Classify(field, false, &aspoint, &unit);
      (void)Classify(field, true, &ascomma, &unit);
      if (isnan(aspoint) != isnan(ascomma) || (!isnan(aspoint) && strchr(field, '.') && !IsGrouped(field, field + strspn(field, "+-.0123456789"), '.'))) {
        dialect->comma = isnan(aspoint);
        return true;
      }
      if (!where && !isnan(aspoint) && strchr(field, ',')) {
        where = number;
        memcpy(doubtful, field, NAME_LENGTH);
      }
    }
  }
  return !where ||
         Fail(error, "%s, line %" PRId64 ": the comma in %s may be a decimal mark or separate thousands. Say which with -decimal comma or -decimal point", path,
              where, doubtful);
}

/* With a separator at its end, a line has one more cell, which is empty. */
static void Cut(Lines *lines, Line *line)
{
  const char  separator = lines->dialect.separator;
  const char *cursor    = line->text, *unit;
  char        field[NAME_LENGTH];

  while (NextField(&cursor, separator, field)) {
    const Kind kind = Classify(field, lines->dialect.comma, &lines->value[line->cell + line->count], &unit);

    if (kind != CELL_EMPTY && line->last < 0) line->first = line->count;
    if (kind != CELL_EMPTY) line->last = line->count;
    line->numbers += kind == CELL_NUMBER || kind == CELL_MEASURE;
    line->words += kind == CELL_WORD;
    lines->kind[line->cell + line->count++] = (unsigned char)kind;
  }
  if (separator == ' ' || !line->count || cursor[-1] != separator) return;
  lines->value[line->cell + line->count]  = NAN;
  lines->kind[line->cell + line->count++] = CELL_EMPTY;
}

/* Free the lines after a failure too. */
bool LinesRead(const Bytes *bytes, Decimal decimal, Lines *lines, Error *error)
{
  size_t  nlines = 1, ncells = 1;
  int64_t number = 1, cell = 0;

  *lines = (Lines){.dialect.comma = decimal == DECIMAL_COMMA};
  if (!TextRead(bytes, &lines->text, error)) return false;
  StripComments(lines->text);
  lines->dialect.separator = FindSeparator(lines->text);
  if (decimal == DECIMAL_AUTO && !FindDecimal(bytes->path, lines->text, &lines->dialect, error)) return false;
  for (const char *c = lines->text; *c; c++) {
    nlines += *c == '\n';
    ncells += *c == '\n' || (lines->dialect.separator == ' ' ? isblank((unsigned char)*c) && !isblank((unsigned char)c[1]) : *c == lines->dialect.separator);
  }
  lines->line  = calloc(nlines, sizeof(Line));
  lines->value = calloc(ncells, sizeof(double));
  lines->kind  = calloc(ncells, 1);
  if (!lines->line || !lines->value || !lines->kind) return Fail(error, "%s does not fit in memory", bytes->path);
  for (const char *text = lines->text; *text; text = NextLine(text, &number)) {
    Line line = {.text = text, .number = number, .cell = cell, .last = -1, .comment = IsComment(text)};

    if (!line.comment) Cut(lines, &line);
    cell += line.count;
    if (line.comment || line.count) lines->line[lines->count++] = line;
  }
  return true;
}

void LinesFree(Lines *lines)
{
  free(lines->text);
  free(lines->line);
  free(lines->value);
  free(lines->kind);
  *lines = (Lines){0};
}
