#include <string.h>
#include "canvas.h"

#define DOT     2 /* pixels a side */
#define ADVANCE (6 * DOT)

/* The characters that the labels use: each, then its seven rows of five dots. */
static const char *const glyphs[] = {
  "0 .###. #...# #..## #.#.# ##..# #...# .###.", "1 ..#.. .##.. ..#.. ..#.. ..#.. ..#.. .###.", "2 .###. #...# ....# ..##. .#... #.... #####",
  "3 ####. ....# ....# .###. ....# ....# ####.", "4 ...#. ..##. .#.#. #..#. ##### ...#. ...#.", "5 ##### #.... ####. ....# ....# #...# .###.",
  "6 .###. #.... #.... ####. #...# #...# .###.", "7 ##### ....# ...#. ..#.. ..#.. .#... .#...", "8 .###. #...# #...# .###. #...# #...# .###.",
  "9 .###. #...# #...# .#### ....# ....# .###.", ". ..... ..... ..... ..... ..... .##.. .##..", ", ..... ..... ..... ..... .##.. ..#.. .#...",
  "- ..... ..... ..... ##### ..... ..... .....", "+ ..... ..#.. ..#.. ##### ..#.. ..#.. .....", "= ..... ..... ##### ..... ##### ..... .....",
  "H #...# #...# #...# ##### #...# #...# #...#", "R ####. #...# #...# ####. #.#.. #..#. #...#", "c ..... ..... .#### #.... #.... #.... .####",
  "e ..... ..... .###. #...# ##### #.... .####", "i ..#.. ..... .##.. ..#.. ..#.. ..#.. .###.", "l .##.. ..#.. ..#.. ..#.. ..#.. ..#.. .###.",
  "o ..... ..... .###. #...# #...# #...# .###.", "t .#... .#... ####. .#... .#... .#... ..###", "u ..... ..... #...# #...# #...# #...# .####",
  "v ..... ..... #...# #...# #...# .#.#. ..#..", "x ..... ..... #...# .#.#. ..#.. .#.#. #...#", "y ..... ..... #...# #...# .#### ....# .###.",
  "z ..... ..... ##### ...#. ..#.. .#... #####", "d ....# ....# .#### #...# #...# #...# .####", "B ####. #...# #...# ####. #...# #...# ####.",
};

void CanvasFill(Canvas *canvas, int left, int top, int width, int height, Colour colour)
{
  for (int y = top < 0 ? 0 : top; y < top + height && y < canvas->height; y++)
    for (int x = left < 0 ? 0 : left; x < left + width && x < canvas->width; x++) canvas->pixels[(size_t)y * canvas->width + x] = colour;
}

/* The text is centred on y. */
void CanvasText(Canvas *canvas, int x, int y, Alignment alignment, const char *text)
{
  x -= ((int)strlen(text) * ADVANCE - DOT) * (int)alignment / 2;
  for (; *text; text++, x += ADVANCE)
    for (size_t g = 0; g < sizeof(glyphs) / sizeof(glyphs[0]); g++)
      for (int dot = 0; glyphs[g][0] == *text && glyphs[g][2 + dot]; dot++)
        if (glyphs[g][2 + dot] == '#') CanvasFill(canvas, x + dot % 6 * DOT, y - GLYPH_HEIGHT / 2 + dot / 6 * DOT, DOT, DOT, (Colour){30, 30, 30});
}

#if defined(PSTDD_HAVE_PNG)
#include <png.h>

bool CanvasWrite(const Canvas *canvas, const char *path, Error *error)
{
  png_image image = {.version = PNG_IMAGE_VERSION, .width = (png_uint_32)canvas->width, .height = (png_uint_32)canvas->height, .format = PNG_FORMAT_RGB};
  FILE     *file;

  if (!OutputBegin(path, &file, error)) return false;
  if (png_image_write_to_stdio(&image, file, 0, canvas->pixels, 0, NULL)) return OutputFinish(path, file, error);
  (void)fclose(file);
  OutputAbandon();
  return Fail(error, "cannot write %s: %s", path, image.message);
}
#else
bool CanvasWrite(const Canvas *canvas, const char *path, Error *error)
{
  return Fail(error, "cannot write %s without libpng", path);
}
#endif
