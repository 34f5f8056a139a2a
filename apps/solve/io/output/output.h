/* Output. A file is written under a temporary name beside it, and renamed when whole. */
#ifndef PSTDD_OUTPUT_H
#define PSTDD_OUTPUT_H

#include "../base/common.h"

#define HEADER_ROOM 1024

typedef struct {
  char   header[HEADER_ROOM], trailer[64];
  size_t headerbytes;
  bool   xfastest, bigendian;
} FieldLayout;

bool OutputCheck(const char *, Error *);
bool OutputBegin(const char *, FILE **, Error *);
bool OutputFinish(const char *, FILE *, Error *);
void OutputAbandon(void);
void OutputsTidy(const char *, bool (*)(const char *, const void *), const void *);

bool OutputsCoincide(const char *, const char *);
bool OutputClaim(const char *, Error *);
void OutputRelease(void);

size_t NpyHeader(int, const int64_t[], char[HEADER_ROOM]);
bool   NpyWrite(const char *, int, const int64_t[], const double _Complex[], Error *);
bool   NpyReadBack(const char *, int, const int64_t[], double _Complex[]);
void   FieldLayoutFor(const char *, int, const int64_t[3], const double[3], const double[3], FieldLayout *);

/* A plane of the model and of the wavefield, row by row from the top. */
typedef struct {
  int           nx, ny;
  double        origin[2], extent[2];
  int64_t       nsources;
  const double *sources[2]; /* their first coordinate across and down, from the origin; the next are `stride` apart */
  int           stride;
  char          axis[2], title[64];
  double       *velocity, *field;
} Slice;

bool PictureWrite(const char *, int, const Slice[], double, Error *);

#endif
