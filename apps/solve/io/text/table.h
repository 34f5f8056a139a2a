/* Tables of numbers in text, and what the names of their columns mean. */
#ifndef PSTDD_TABLE_H
#define PSTDD_TABLE_H

#include "../base/common.h"

#define TABLE_NAMES 64
#define NAME_LENGTH 64

/* names.c */
typedef enum { SIDE_ANY, SIDE_SOURCE, SIDE_RECEIVER } Side;

/* What an array says of each of its points, beside the position. */
enum { FIRING_AMPLITUDE, FIRING_PHASE, FIRING_DELAY, FIRING_SHOT, NFIRING };
typedef struct {
  int  axis;     /* 0, 1, 2 for x, y, z; else -1 */
  bool up, weak; /* an elevation; a name such as "offset", which gives way to "x" */
  char unit[24];
  Side side;
} Column;

/* The line that names the columns or, failing that, the last that might have been meant to. */
typedef struct {
  int64_t line;             /* 0 if there is none */
  bool    comment, aligned; /* aligned: it has a name for each column */
  char    text[160], name[TABLE_NAMES][NAME_LENGTH];
} Header;

Column ColumnNamed(const char *);
int    FiringNamed(const char *, char[24]);
bool   IsTime(const char *);
int    FindAxes(const Header *, int64_t, Side, int64_t[3]);
int    AxesMentioned(const char *, int[3]);
bool   IsInOrder(const Header *, int);
bool   UnitMentioned(const char *, char[24]);

/* table.c */
typedef struct {
  int64_t  nrows, ncolumns;
  int64_t  nslots; /* if not 0, the rows of the file, of which the table has those that `line` names */
  double  *values; /* row by row; NaN where a field is not a number */
  int64_t *line;   /* of each row, from 1 */
  bool    *worded; /* whether each row starts with a word */
  Header   header;
  char     unit[TABLE_NAMES][24]; /* from a row of units, the cells, or a remark such as "in km" */
  int64_t  emptyline;             /* the first with nothing but separators, among the rows or next to them; else 0 */
  bool     indented, openended;   /* every row starts, or ends, with an empty field */
  bool     bounded;               /* it came under the four lines of bounds of a tomography file */
  bool     binary;                /* it is from no text, so `line` counts its rows */
} Table;

bool   TextRead(const Bytes *, char **, Error *);
bool   TableRead(const Bytes *, Decimal, Table *, Notes *, Error *);
bool   TableCreate(const char *, int64_t, int64_t, Table *, Error *);
Column TableColumn(const Table *, int64_t);
void   TableFree(Table *);

#endif
