/* Messages, words and byte orders. */
#include <stdarg.h>
#include <strings.h>
#include "common.h"

void Explain(Error *error, const char *format, ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(error->text, sizeof(error->text), format, arguments);
  va_end(arguments);
}

/* Adds to a string as far as its room goes. */
void Append(char text[], size_t room, const char *format, ...)
{
  const size_t length = strlen(text);
  va_list      arguments;

  va_start(arguments, format);
  (void)vsnprintf(text + length, room - length, format, arguments);
  va_end(arguments);
}

/* Whether a word of that length is in a list such as "ft feet", in any letter case. */
bool IsAmong(const char *word, size_t length, const char *list)
{
  while (*list) {
    const size_t size = strcspn(list, " ");

    if (size == length && !strncasecmp(word, list, length)) return true;
    list += size + (list[size] == ' ');
  }
  return false;
}

bool HasExtension(const char *path, const char *list)
{
  const char *dot = strrchr(path, '.');

  return dot && IsAmong(dot, strlen(dot), list);
}

/* In metres; 0 if the word is no unit of length. */
double LengthUnit(const char *word, size_t length)
{
  static const struct {
    const char *names;
    double      metres;
  } units[] = {{"m metre metres meter meters", 1},
               {"km kilometre kilometres kilometer kilometers", 1e3},
               {"cm centimetres centimeters", 1e-2},
               {"mm millimetres millimeters", 1e-3},
               {"um micron microns", 1e-6},
               {"nm", 1e-9},
               {"ft foot feet", 0.3048},
               {"kft", 304.8},
               {"inch inches", 0.0254},
               {"yd yards", 0.9144},
               {"mi mile miles", 1609.344}};

  for (size_t k = 0; k < COUNT(units); k++)
    if (IsAmong(word, length, units[k].names)) return units[k].metres;
  return 0;
}

/* In seconds; 0 if the word is no unit of time. */
double TimeUnit(const char *word, size_t length)
{
  static const char *const names[]   = {"s sec secs second seconds", "ms msec millisecond milliseconds", "us usec microsecond microseconds",
                                        "ns nanosecond nanoseconds"};
  static const double      seconds[] = {1, 1e-3, 1e-6, 1e-9};

  for (size_t k = 0; k < COUNT(names); k++)
    if (IsAmong(word, length, names[k])) return seconds[k];
  return 0;
}

bool HostIsBigEndian(void)
{
  return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
}

/* Reverses each of `count` words of `width` bytes. */
void SwapBytes(void *words, size_t count, size_t width)
{
  for (unsigned char *word = words; count--; word += width) {
    for (size_t k = 0; k < width / 2; k++) {
      const unsigned char kept = word[k];

      word[k]             = word[width - 1 - k];
      word[width - 1 - k] = kept;
    }
  }
}

/* The whole number in `width` bytes, big-endian or not. */
uint64_t Unsigned(const unsigned char *bytes, int width, bool big)
{
  uint64_t value = 0;

  for (int k = 0; k < width; k++) value = value << 8 | bytes[big ? k : width - 1 - k];
  return value;
}

int64_t Signed(const unsigned char *bytes, int width, bool big)
{
  const uint64_t sign = UINT64_C(1) << ((8 * width - 1) & 63);

  return (int64_t)((Unsigned(bytes, width, big) ^ sign) - sign);
}

/* The IEEE float in four bytes. */
double Single(const unsigned char *bytes, bool big)
{
  const uint32_t word = (uint32_t)Unsigned(bytes, 4, big);
  float          value;

  memcpy(&value, &word, sizeof(value));
  return value;
}
