/* A text cut into lines and cells, before it is known which of them are data. */
#ifndef PSTDD_LINES_H
#define PSTDD_LINES_H

#include "table.h"

#define FOLDED '\v' /* stands for a line end inside quotes */

typedef struct {
  char separator; /* ' ' stands for any run of blanks and tabs */
  bool comma;     /* whether a comma in a number is its decimal mark */
} Dialect;

/* A cell that is missing says so (NA, nan, -); one that is damaged starts like a number. A measure is a number with a unit of length. */
typedef enum { CELL_EMPTY, CELL_NUMBER, CELL_MEASURE, CELL_MISSING, CELL_DAMAGED, CELL_WORD } Kind;

typedef struct {
  const char *text;
  int64_t     number;      /* from 1 */
  int64_t     cell, count; /* its cells among all; a comment has none */
  int64_t     first, last; /* that are not empty; last is -1 if all are */
  int64_t     numbers, words;
  bool        comment;
} Line;

typedef struct {
  char          *text;
  Dialect        dialect;
  Line          *line; /* without the blank ones */
  int64_t        count;
  double        *value;
  unsigned char *kind;
} Lines;

bool NextField(const char **, char, char[NAME_LENGTH]);
bool IsGrouped(const char *, const char *, char);
Kind Classify(const char *, bool, double *, const char **);
bool LinesRead(const Bytes *, Decimal, Lines *, Error *);
void LinesFree(Lines *);

#endif
