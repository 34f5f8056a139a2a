/* What the name of a column says: an axis, a direction, a unit, and whether it is of a source or a receiver. */
#include <ctype.h>
#include <strings.h>
#include "table.h"

#define AFFIXES "s r g src rec rcv recv sou sour source receiver shot geo pos position coord coords loc cdp group sta station utm"
#define FIRING_UNITS                                                                                                                                           \
  "deg degree degrees rad radian radians mrad grad gon turn turns cycle cycles rev revs period periods wavelength wavelengths sample samples tick ticks clocks steps percent pct db dbv dbm dbfs decibel decibels np neper nepers"
#define NO_LENGTH "index idx sample samples node nodes cell cells pixel pixels px deg degree degrees ms time twt"

/* Moves *word to the next run of letters and returns its length. A capital after a small letter starts a new one. */
static size_t NextWord(const char **word)
{
  size_t length = 0;

  while (**word && !isalpha((unsigned char)**word)) ++*word;
  while (isalpha((unsigned char)(*word)[length]) && !(length && islower((unsigned char)(*word)[length - 1]) && isupper((unsigned char)(*word)[length])))
    length++;
  return length;
}

static Column WordMeaning(const char *word, size_t length)
{
  const int first = tolower((unsigned char)word[0]) - 'x', last = tolower((unsigned char)word[length - 1]) - 'x';

  if (first >= 0 && (length == 1 || IsAmong(word + 1, length - 1, AFFIXES))) return (Column){.axis = first};
  if (last >= 0 && IsAmong(word, length - 1, AFFIXES)) return (Column){.axis = last};
  for (size_t k = 0; k + 5 <= length; k++)
    if (!strncasecmp(word + k, "depth", 5)) return (Column){.axis = 2};
  if (IsAmong(word, length, "east easting offset distance dist range lon longitude")) return (Column){.axis = 0, .weak = true};
  if (IsAmong(word, length, "north northing lat latitude")) return (Column){.axis = 1, .weak = true};
  if (IsAmong(word, length, "elevation elev gelev selev height altitude alt")) return (Column){.axis = 2, .weak = true, .up = true};
  return (Column){.axis = -1};
}

/* By the word itself, or by what it has beside an axis, as in "sx", "zrec" or "gelev". */
static Side WordSide(const char *word, size_t length)
{
  static const char *const sides[] = {[SIDE_SOURCE] = "s src sou sour source shot", [SIDE_RECEIVER] = "r g rec rcv recv receiver geo group sta station"};
  static const char *const axes[]  = {"", "x", "y", "z", "depth", "elev"};

  for (Side side = SIDE_SOURCE; side <= SIDE_RECEIVER; side++) {
    for (size_t k = 0; k < COUNT(axes); k++) {
      const size_t size = strlen(axes[k]), rest = length - size;

      if (size >= length) continue;
      if ((!strncasecmp(word, axes[k], size) && IsAmong(word + size, rest, sides[side])) ||
          (!strncasecmp(word + rest, axes[k], size) && IsAmong(word, rest, sides[side])))
        return side;
    }
  }
  return SIDE_ANY;
}

/* What stands in a name's brackets, if that has a letter. */
static void Bracketed(const char *name, char unit[24])
{
  const char *bracket = strpbrk(name, "([");

  if (bracket && strpbrk(bracket, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ?"))
    (void)snprintf(unit, 24, "%.*s", (int)strcspn(bracket + 1, ")]"), bracket + 1);
}

/* For names such as "x", "src_x", "zrec", "Depth (m)" or "offset_km". A unit that is no length is kept too, to be refused. */
Column ColumnNamed(const char *name)
{
  Column column                    = {.axis = -1};
  Side   side                      = SIDE_ANY;
  char   unit[sizeof(column.unit)] = "";
  bool   up                        = false;
  size_t length;

  for (const char *word = name; (length = NextWord(&word)); word += length) {
    const Column meaning = WordMeaning(word, length);

    if (meaning.axis >= 0 && (column.axis < 0 || (column.weak && !meaning.weak))) column = meaning;
    if (!side) side = WordSide(word, length);
    up = up || meaning.up || IsAmong(word, length, "up upward upwards");
    if (IsAmong(word, length, "lon longitude lat latitude")) (void)snprintf(unit, sizeof(unit), "degrees");
    else if (LengthUnit(word, length) > 0 || IsAmong(word, length, NO_LENGTH)) (void)snprintf(unit, sizeof(unit), "%.*s", (int)length, word);
  }
  if (!unit[0] && !up) Bracketed(name, unit);
  column.side = side;
  column.up   = up && column.axis == 2;
  memcpy(column.unit, unit, sizeof(unit));
  return column;
}

/* Which of FIRING_AMPLITUDE and so on a name such as "delay_us", "phase/pi" or "Phase (rad)" means, or -1; and its unit, if it has one. */
int FiringNamed(const char *name, char unit[24])
{
  static const char *const names[NFIRING] = {"amplitude amplitudes amp ampl weight weights gain apodization apodisation", "phase phases phi",
                                             "delay delays tau lag", "shot shots array"};
  int                      found          = -1;
  bool                     pi             = false;
  size_t                   length;

  unit[0] = 0;
  if (ColumnNamed(name).axis >= 0) return -1;
  for (const char *word = name; (length = NextWord(&word)); word += length) {
    for (int k = 0; k < NFIRING; k++)
      if (IsAmong(word, length, names[k]) && (found < 0 || found == FIRING_SHOT)) found = k;
    if (TimeUnit(word, length) > 0 || IsAmong(word, length, FIRING_UNITS)) (void)snprintf(unit, 24, "%.*s", (int)length, word);
    pi = pi || IsAmong(word, length, "pi");
  }
  if (pi) (void)snprintf(unit, 24, "%s", strpbrk(name, "0123456789*") ? "a multiple of pi" : "pi");
  if (strchr(name, '%')) (void)snprintf(unit, 24, "%%");
  if (strstr(name, "dB")) (void)snprintf(unit, 24, "dB");
  if (!unit[0]) Bracketed(name, unit);
  if (!unit[0] && strchr(name, '/')) (void)snprintf(unit, 24, "%s", strchr(name, '/') + 1 + strspn(strchr(name, '/') + 1, " "));
  return found;
}

/* For a label or a unit such as "Time", "twt", "t (s)" or "ms". */
bool IsTime(const char *name)
{
  size_t length;

  if (ColumnNamed(name).axis >= 0 || strchr(name, '/')) return false;
  for (const char *word = name; (length = NextWord(&word)); word += length)
    if (TimeUnit(word, length) > 0 || IsAmong(word, length, "time twt twtt traveltime")) return true;
  return false;
}

/* The column of each axis of one side, or -1. Returns an axis that two columns claim, or -1. */
int FindAxes(const Header *header, int64_t ncolumns, Side side, int64_t columns[3])
{
  int claims[3][2] = {{0}}, twice = -1;

  columns[0] = columns[1] = columns[2] = -1;
  for (int64_t c = 0; header->aligned && c < ncolumns && c < TABLE_NAMES; c++) {
    const Column column = ColumnNamed(header->name[c]);

    if (column.axis < 0 || (side && column.side != side)) continue;
    if (!claims[column.axis][false]) columns[column.axis] = c;
    claims[column.axis][column.weak]++;
  }
  for (int axis = 0; axis < 3; axis++)
    if (claims[axis][!claims[axis][false]] > 1) twice = axis;
  return twice;
}

/* The axes that a line of text speaks of, in the order of their first mention. An elevation counts as 3. */
int AxesMentioned(const char *text, int axes[3])
{
  int    count = 0, seen = 0;
  size_t length;

  for (const char *word = text; (length = NextWord(&word)); word += length) {
    const Column meaning = WordMeaning(word, length);

    if (meaning.axis < 0 || seen >> meaning.axis & 1) continue;
    seen |= 1 << meaning.axis;
    axes[count++] = meaning.axis + meaning.up;
  }
  return count;
}

/* Whether nothing in a header that does not name every axis speaks against the order x, (y,) z. */
bool IsInOrder(const Header *header, int dim)
{
  int       axes[3];
  const int count = AxesMentioned(header->text, axes);

  for (int k = 0; k < count; k++)
    if (axes[k] == 3 || (k && axes[k] < axes[k - 1])) return false;
  for (int c = 0; header->aligned && c < dim; c++) {
    const int axis = ColumnNamed(header->name[c]).axis;

    if (axis >= 0 && axis != c && !(dim == 2 && c == 1 && axis == 2)) return false;
  }
  return true;
}

/* Finds a remark such as "in km", "units: ft" or "(m)". */
bool UnitMentioned(const char *text, char unit[24])
{
  bool   announced = false;
  size_t length;

  for (const char *word = text; (length = NextWord(&word)); word += length) {
    if (LengthUnit(word, length) > 0 && word[length] != '/' && (announced || (word > text && strchr("([_", word[-1]))) &&
        (!unit[0] || LengthUnit(word, length) != 1))
      (void)snprintf(unit, 24, "%.*s", (int)length, word);
    announced = IsAmong(word, length, "in unit units");
  }
  return unit[0] != 0;
}
