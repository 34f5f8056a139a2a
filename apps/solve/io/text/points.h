/* Lists of sources or receivers. */
#ifndef PSTDD_POINTS_H
#define PSTDD_POINTS_H

#include "../base/common.h"

typedef struct {
  int         dim;
  Decimal     decimal;
  const char *columns, *option; /* names for the columns, as in "x,-,z", and the option that gives them */
  double      unit, likelyunit; /* the model's unit of length, in metres: as the user gave it (or 0), and as it seems */
  int64_t     memory;
} PointsOptions;

bool PointsRead(const char *, const PointsOptions *, int64_t *, double **, Notes *, Error *);

#endif
