/* Draws a wavefield over the velocity in grey, with axes and both scales: its real part in red and blue, or its level in dB. */
#include <math.h>
#include <stdlib.h>
#include "canvas.h"

enum { LEFT = 104, TOP = 44, BOTTOM = 58, LEGEND = 150, BAR = 18, TICK = 5, MAX_WIDTH = 1200, MAX_HEIGHT = 760, MIN_SIDE = 140, MIN_HEIGHT = 300 };

static const Colour INK = {30, 30, 30}, PAPER = {255, 255, 255}, MARKER = {255, 220, 0};

typedef struct {
  double slowest, fastest, clip, peak;
  double decibels; /* the range of the levels, or 0 for the real part */
} Scales;

typedef struct {
  int left, top, width, height;
} Frame;

typedef enum { SPEED, REAL_PART, LEVEL } Quantity;

static int Ascending(const void *a, const void *b)
{
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The field is clipped where a thirtieth of the samples exceed it, or the source would outshine all else. */
static Scales FindScales(int nslices, const Slice slices[], double decibels)
{
  Scales scales = {INFINITY, 0, 0, 1e-300, decibels};
  double sizes[3 * 4096];
  size_t count = 0;

  for (int s = 0; s < nslices; s++) {
    const size_t n = (size_t)slices[s].nx * slices[s].ny;

    for (size_t k = 0; k < n; k++) {
      scales.slowest = fmin(scales.slowest, slices[s].velocity[k]);
      scales.fastest = fmax(scales.fastest, slices[s].velocity[k]);
      scales.peak    = fmax(scales.peak, slices[s].field[k]);
    }
    for (size_t k = 0; k < 4096; k++) sizes[count++] = fabs(slices[s].field[(size_t)(fmod((double)k * 0.6180339887498949, 1) * (double)n)]);
  }
  qsort(sizes, count, sizeof(double), Ascending);
  scales.clip = fmax(sizes[count - 1 - count / 30], 1e-300);
  return scales;
}

/* speed runs from 0 to 1, and wave from -1 to 1. */
static Colour Shade(double speed, double wave)
{
  const double grey = 245 - 135 * speed, cover = 0.85 * pow(fmin(fabs(wave), 1), 0.8);
  const double tint[3] = {wave > 0 ? 200 : 20, wave > 0 ? 25 : 75, wave > 0 ? 30 : 200};

  return (Colour){(unsigned char)(grey + cover * (tint[0] - grey)), (unsigned char)(grey + cover * (tint[1] - grey)),
                  (unsigned char)(grey + cover * (tint[2] - grey))};
}

/* level runs from 0, where the velocity shows through, over blue and red to yellow at 1. */
static Colour Glow(double speed, double level)
{
  const double  grey = 245 - 135 * speed, stops[5][3] = {{grey, grey, grey}, {90, 130, 215}, {110, 30, 140}, {225, 60, 40}, {255, 235, 90}};
  const double  at = 4 * fmin(fmax(level, 0), 1);
  const int     k  = (int)fmin(at, 3);
  unsigned char mixed[3];

  for (int c = 0; c < 3; c++) mixed[c] = (unsigned char)(stops[k][c] + (at - k) * (stops[k + 1][c] - stops[k][c]));
  return (Colour){mixed[0], mixed[1], mixed[2]};
}

/* x and y run from 0 to 1. */
static double Bilinear(const Slice *slice, const double values[], double x, double y)
{
  const double  u = x * (slice->nx - 1), v = y * (slice->ny - 1);
  const int     i = (int)fmin(u, slice->nx - 2), j = (int)fmin(v, slice->ny - 2);
  const double *p = values + (size_t)j * slice->nx + i;

  return (1 - (v - j)) * (p[0] + (u - i) * (p[1] - p[0])) + (v - j) * (p[slice->nx] + (u - i) * (p[slice->nx + 1] - p[slice->nx]));
}

/* The least of 1, 2 or 5 times a power of ten that keeps ticks `apart` pixels apart. */
static double TickStep(double extent, int pixels, int apart)
{
  const double least = extent * apart / pixels, power = pow(10, floor(log10(least))), ratio = least / power;

  return power * (ratio > 5 ? 10 : (ratio > 2 ? 5 : 2));
}

/* Ticks stand at round coordinates, however far from zero. */
static void DrawTicks(Canvas *canvas, const Slice *slice, Frame frame, int axis)
{
  const int    pixels = axis ? frame.height : frame.width;
  const double origin = slice->origin[axis], extent = slice->extent[axis], step = TickStep(extent, pixels, axis ? 40 : (fabs(origin) < 1e5 ? 85 : 120));
  char         label[32];

  for (int k = 0; k <= pixels; k++) {
    const double value = (ceil(origin / step - 1e-9) + k) * step;
    const int    at    = (int)lround(fmin((value - origin) / extent, 1) * (pixels - 1));

    if (value - origin > extent * (1 + 1e-9)) break;
    (void)snprintf(label, sizeof(label), "%.10g", value);
    if (axis) {
      CanvasFill(canvas, frame.left - TICK, frame.top + at, TICK, 1, INK);
      CanvasText(canvas, frame.left - TICK - 4, frame.top + at, ALIGN_RIGHT, label);
    } else {
      CanvasFill(canvas, frame.left + at, frame.top + frame.height, 1, TICK, INK);
      CanvasText(canvas, frame.left + at, frame.top + frame.height + TICK + 11, ALIGN_CENTRE, label);
    }
  }
}

static void DrawAxes(Canvas *canvas, const Slice *slice, Frame frame)
{
  for (int axis = 0; axis < 2; axis++) DrawTicks(canvas, slice, frame, axis);
  CanvasText(canvas, frame.left + frame.width / 2, frame.top + frame.height + 42, ALIGN_CENTRE, (char[]){slice->axis[0], 0});
  CanvasText(canvas, frame.left - LEFT + 10, frame.top + frame.height / 2, ALIGN_LEFT, (char[]){slice->axis[1], 0});
  CanvasText(canvas, frame.left + frame.width / 2, frame.top - TOP / 2, ALIGN_CENTRE, slice->title);
}

static void DrawSources(Canvas *canvas, const Slice *slice, Frame frame)
{
  for (int radius = slice->nsources > 1 ? 3 : 4, pass = 0; pass < 2; pass++, radius--) {
    for (int64_t k = 0; k < slice->nsources; k++) {
      const int x = frame.left + (int)(slice->sources[0][k * slice->stride] / slice->extent[0] * (frame.width - 1));
      const int y = frame.top + (int)(slice->sources[1][k * slice->stride] / slice->extent[1] * (frame.height - 1));

      CanvasFill(canvas, x - radius, y - radius, 2 * radius + 1, 2 * radius + 1, pass ? MARKER : INK);
    }
  }
}

static void DrawSlice(Canvas *canvas, const Slice *slice, Frame frame, Scales scales)
{
  CanvasFill(canvas, frame.left - 1, frame.top - 1, frame.width + 2, frame.height + 2, INK);
  for (int j = 0; j < frame.height; j++) {
    for (int i = 0; i < frame.width; i++) {
      const double x = (double)i / (frame.width - 1), y = (double)j / (frame.height - 1), range = scales.fastest - scales.slowest;
      const double speed = range > 0 ? (Bilinear(slice, slice->velocity, x, y) - scales.slowest) / range : 0;
      const double value = Bilinear(slice, slice->field, x, y);

      CanvasFill(canvas, frame.left + i, frame.top + j, 1, 1,
                 scales.decibels > 0 ? Glow(speed, 1 + 20 * log10(value / scales.peak) / scales.decibels) : Shade(speed, value / scales.clip));
    }
  }
  DrawSources(canvas, slice, frame);
  DrawAxes(canvas, slice, frame);
}

static void DrawScale(Canvas *canvas, Frame frame, Quantity quantity, double low, double high)
{
  static const char *const titles[] = {"velocity", "Re u", "u, dB"}, *const formats[] = {"%.4g", "%.2g", "%.3g"};
  char label[32];

  CanvasText(canvas, frame.left, frame.top - TOP / 2, ALIGN_LEFT, titles[quantity]);
  CanvasFill(canvas, frame.left - 1, frame.top - 1, BAR + 2, frame.height + 2, INK);
  for (int j = 0; j < frame.height; j++) {
    const double share = 1 - (double)j / (frame.height - 1);

    CanvasFill(canvas, frame.left, frame.top + j, BAR, 1,
               quantity == LEVEL ? Glow(0, share) : (quantity == REAL_PART ? Shade(0, 2 * share - 1) : Shade(high > low ? share : 0, 0)));
  }
  for (int k = 0; k < 3; k++) {
    (void)snprintf(label, sizeof(label), formats[quantity], high + k * (low - high) / 2);
    CanvasText(canvas, frame.left + BAR + 6, frame.top + k * (frame.height - 1) / 2, ALIGN_LEFT, label);
  }
}

/* Up to three slices, of two or more samples a side, stand side by side at one scale. With a range in decibels, their fields are magnitudes. */
bool PictureWrite(const char *path, int nslices, const Slice slices[], double decibels, Error *error)
{
  const Scales scales = FindScales(nslices, slices, decibels);
  double       across = 0, down = 0, zoom;
  Frame        frames[3];
  Canvas       canvas  = {0};
  int          tallest = MIN_HEIGHT, bar;
  bool         ok;

  for (int s = 0; s < nslices; s++) {
    across += slices[s].extent[0];
    down = fmax(down, slices[s].extent[1]);
  }
  zoom = fmin(MAX_WIDTH / across, MAX_HEIGHT / down);
  for (int s = 0; s < nslices; s++) {
    frames[s]    = (Frame){canvas.width + LEFT, TOP, (int)fmax(zoom * slices[s].extent[0], MIN_SIDE),
                           (int)fmax(zoom * slices[s].extent[1], nslices > 1 ? MIN_SIDE : MIN_HEIGHT)};
    canvas.width = frames[s].left + frames[s].width + 24;
    if (frames[s].height > tallest) tallest = frames[s].height;
  }
  canvas.width += LEGEND;
  canvas.height = TOP + tallest + BOTTOM;
  canvas.pixels = malloc((size_t)canvas.width * canvas.height * sizeof(Colour));
  if (!canvas.pixels) return Fail(error, "out of memory");
  CanvasFill(&canvas, 0, 0, canvas.width, canvas.height, PAPER);
  for (int s = 0; s < nslices; s++) DrawSlice(&canvas, &slices[s], frames[s], scales);
  bar = (tallest - TOP - 10) / 2;
  if (decibels > 0) DrawScale(&canvas, (Frame){canvas.width - LEGEND + 10, TOP, BAR, bar}, LEVEL, -decibels, 0);
  else DrawScale(&canvas, (Frame){canvas.width - LEGEND + 10, TOP, BAR, bar}, REAL_PART, -scales.clip, scales.clip);
  DrawScale(&canvas, (Frame){canvas.width - LEGEND + 10, TOP + tallest - bar, BAR, bar}, SPEED, scales.slowest, scales.fastest);
  ok = CanvasWrite(&canvas, path, error);
  free(canvas.pixels);
  return ok;
}
