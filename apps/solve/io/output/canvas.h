/* An RGB image with just enough drawing for a labelled plot. Whatever falls outside is clipped. */
#ifndef PSTDD_CANVAS_H
#define PSTDD_CANVAS_H

#include "output.h"

#define GLYPH_HEIGHT 14

typedef struct {
  unsigned char r, g, b;
} Colour;

typedef struct {
  int     width, height;
  Colour *pixels;
} Canvas;

typedef enum { ALIGN_LEFT, ALIGN_CENTRE, ALIGN_RIGHT } Alignment;

void CanvasFill(Canvas *, int, int, int, int, Colour);
void CanvasText(Canvas *, int, int, Alignment, const char *);
bool CanvasWrite(const Canvas *, const char *, Error *);

#endif
