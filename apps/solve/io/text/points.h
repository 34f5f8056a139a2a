/* Lists of sources or receivers, of the points of arrays, and of traces. */
#ifndef PSTDD_POINTS_H
#define PSTDD_POINTS_H

#include "table.h"

/* A row comes out as a position; a position and NFIRING values, with the phase in radians and the delay in seconds; or two positions, the source's first. */
typedef enum { LIST_POINTS, LIST_ARRAY, LIST_TRACES } ListKind;

typedef struct {
  int         dim;
  Decimal     decimal;
  const char *columns, *option; /* names for the columns, as in "x,-,z", and the option that gives them */
  double      unit, likelyunit; /* the model's unit of length, in metres: as the user gave it (or 0), and as it seems */
  int64_t     memory;
  ListKind    kind;
  ByteOrder   order;
} PointsOptions;

static inline int PointsWidth(const PointsOptions *options)
{
  return options->kind == LIST_TRACES ? 2 * options->dim : options->dim + (options->kind == LIST_ARRAY ? NFIRING : 0);
}

/* The column for each value of a row, or -1 where it has a default. */
typedef struct {
  int64_t column[3 + NFIRING];
  Header  own; /* the file's, which the option's names replace in the table */
} Choice;

static inline const char *RowWord(const Table *table)
{
  return table->binary ? "row" : "line";
}

bool ColumnsChoose(const char *, const PointsOptions *, Table *, Choice *, Notes *, Error *);
void ColumnsNoteUnused(const PointsOptions *, const Table *, const Choice *, Notes *);
bool PointsExtract(const char *, const PointsOptions *, Table *, double **, Notes *, Error *);

#endif
