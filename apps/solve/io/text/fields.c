/* Cuts a line into fields, and says what each is. */
#include <ctype.h>
#include "lines.h"

/* The length of a unit that stands here as a word of its own, such as "km" or "(m/s)"; else 0. */
static size_t UnitAt(const char *text)
{
  const size_t length = strcspn(text, " \t\n"), bracket = strcspn(text, ")]\n");

  if ((*text == '(' || *text == '[') && text[bracket] && text[bracket] != '\n') return bracket + 1;
  return isalpha((unsigned char)*text) && LengthUnit(text, length) > 0 ? length : 0;
}

/* Copies the field at *cursor, without quotes and outer blanks, and moves past it. False at the end of the line. Among blanks, a unit joins the field before it. */
bool NextField(const char **cursor, char separator, char field[NAME_LENGTH])
{
  const char *c = *cursor, *joined = c;
  size_t      length = 0;
  bool        quoted = false;

  while (isblank((unsigned char)*c) && (*c != separator || separator == ' ')) c++;
  if (!*c || *c == '\n') return false;
  for (; *c && *c != '\n'; c++) {
    if (!quoted && c >= joined && (separator == ' ' ? isblank((unsigned char)*c) : *c == separator)) {
      const char *next = c + strspn(c, " \t");

      if (separator != ' ' || joined > *cursor || !UnitAt(next) || UnitAt(*cursor + strspn(*cursor, " \t"))) break;
      joined = next + UnitAt(next);
    }
    if (*c == '"') quoted = !quoted;
    else if (length < NAME_LENGTH - 1) field[length++] = (char)(*c == FOLDED ? ' ' : *c);
    else field[0] = '?'; /* too long for a number */
  }
  while (length && isblank((unsigned char)field[length - 1])) length--;
  field[length] = 0;
  *cursor       = c + (*c == separator);
  return true;
}

/* Whether the text is like 12,345,678: one to three digits, then groups of three after `mark`, and nothing else up to `end`. */
bool IsGrouped(const char *text, const char *end, char mark)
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
  char        plain[NAME_LENGTH], *end, mark = 0;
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

/* The value is NaN unless the field is a number or a measure, whose unit is then at *unit. */
Kind Classify(const char *field, bool comma, double *value, const char **unit)
{
  const size_t length = strlen(field);
  size_t       digits = length;
  char         number[NAME_LENGTH];

  *value = length ? ParseNumber(field, comma) : NAN;
  if (!isnan(*value)) return CELL_NUMBER;
  if (!length) return CELL_EMPTY;
  if (strspn(field, "-?*._") == length || IsAmong(field, length, "nan -nan na n/a n.a. <na> nat null none nil missing nodata undefined")) return CELL_MISSING;
  if (!strchr("0123456789", field[strspn(field, "+-.'<>~$(")]) || !field[strspn(field, "+-.'<>~$(")]) return CELL_WORD;
  while (isalpha((unsigned char)field[digits - 1])) digits--;
  *unit = field + digits;
  while (field[digits - 1] == ' ') digits--;
  (void)snprintf(number, sizeof(number), "%.*s", (int)digits, field);
  if (LengthUnit(*unit, strlen(*unit)) > 0) *value = ParseNumber(number, comma);
  return isnan(*value) ? CELL_DAMAGED : CELL_MEASURE;
}
