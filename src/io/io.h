/*
  Files in and out, in plain C without PETSc or MPI. A function that can fail returns false and leaves a sentence for the user in `error`.
  Shapes and boxes are (x, y, z) with z, the depth, fastest; in 2D y is 1 long.
*/
#ifndef PSTDD_IO_H
#define PSTDD_IO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

typedef struct {
  char text[1024];
} Error;

bool Fail(Error *, const char *, ...) __attribute__((format(printf, 2, 3)));
bool HasExtension(const char *, const char *); /* among a list such as ".sgy .segy", in any letter case */
bool OpenInput(const char *, FILE **, int64_t *, Error *);
bool HostIsBigEndian(void);
void SwapBytes(void *, size_t, size_t);

/* Text tables */
typedef enum { DECIMAL_AUTO, DECIMAL_POINT, DECIMAL_COMMA } Decimal;

#define TABLE_NAMES 16

typedef struct {
  int64_t  nrows, ncolumns;
  double  *values;                /* row by row; NaN where a field is not a number */
  int64_t *line;                  /* of each row, from 1 */
  char     name[TABLE_NAMES][32]; /* the first fields of the header, in lower case; empty without one */
} Table;

bool TextRead(const char *, char **, Error *);
bool TableRead(const char *, Decimal, Table *, Error *);
void TableFree(Table *);
bool PointsRead(const char *, Decimal, int, int64_t *, double **, Error *);

/* Gridded models */
typedef enum { ORDER_AUTO, ORDER_LITTLE, ORDER_BIG } ByteOrder;

typedef struct {
  int64_t   shape[3];
  int       dim; /* 0 if no shape was given */
  bool      transpose, trustshape;
  ByteOrder order;
  Decimal   decimal;
} ModelOptions;

typedef struct Model Model;
struct Model {
  const char *path;
  char        format[64];
  int         dim;
  int64_t     shape[3], stride[3];
  double      spacing[3]; /* 0 if the file does not say */

  bool (*readrun)(Model *, int64_t start, int64_t count, double values[], Error *); /* consecutive samples of the file */
  FILE   *file;
  int64_t offset; /* of the samples in it, in bytes */
  char    kind;   /* 'f', 'i' or 'u', as in NumPy */
  int     width;
  bool    swap;
  double *memory; /* a text grid */
  struct {
    struct segy_file_handle *file;
    int                      format, nsamples, tracebytes;
  } segy;
};

bool ModelOpen(const char *, const ModelOptions *, Model *, Error *);
bool ModelRead(Model *, const int64_t[3], const int64_t[3], double[], Error *);
void ModelClose(Model *);

/* Output. A file is written under a temporary name beside it, and renamed when whole. */
#define HEADER_ROOM 1024

typedef struct {
  char   header[HEADER_ROOM], trailer[64];
  size_t headerbytes;
  bool   xfastest, bigendian;
} FieldLayout;

bool OutputCheck(const char *, Error *);
void OutputTemporaryName(const char *, char[], size_t);
bool OutputBegin(const char *, FILE **, Error *);
bool OutputFinish(const char *, FILE *, Error *);
void OutputAbandon(void);

size_t NpyHeader(int, const int64_t[], char[HEADER_ROOM]);
bool   NpyWrite(const char *, int, const int64_t[], const double _Complex[], Error *);
bool   NpyReadBack(const char *, int, const int64_t[], double _Complex[]);
void   FieldLayoutFor(const char *, int, const int64_t[3], const double[3], FieldLayout *);

/* A plane of the model and of the wavefield, row by row from the top. */
typedef struct {
  int     nx, ny;
  double  extent[2], source[2];
  char    axis[2], title[64];
  double *velocity, *field;
} Slice;

bool PictureWrite(const char *, int, const Slice[], Error *);

#endif
