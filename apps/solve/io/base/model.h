/* A gridded model as the readers describe it, and their shared helpers. Shapes and boxes are (x, y, z) with z, the depth, fastest; in 2D y is 1 long. */
#ifndef PSTDD_MODEL_H
#define PSTDD_MODEL_H

#include "common.h"

typedef struct {
  int64_t     shape[3];
  int         dim; /* 0 if no shape was given */
  bool        transpose, swapxy, trustshape;
  ByteOrder   order;
  Decimal     decimal;
  const char *array, *arrayoption; /* the array to take of several, and the option that names it */
  const char *usual;               /* the name of the property in a format that has a column for each */
  int64_t     memory;              /* that a rank has, in bytes */
} ModelOptions;

/* Samples in Bytes: one after another, or in records with a gap after each. */
typedef struct {
  int64_t offset, record, gap; /* in bytes, samples (0 for no records) and bytes */
  char    kind;                /* 'f', 'i' or 'u', as in NumPy; 'b' for IBM floats */
  bool    big;
  int     width;
} Layout;

/* For formats whose records are out of order, or scaled: which record of the file to take, and what to do to its samples. */
typedef struct {
  int64_t place;
  double  weight, shift;
} Record;

#define STORED_ROOM 200

typedef struct Model Model;
struct Model {
  const char *path;
  char        format[96];
  Notes       notes;
  int         dim;
  int64_t     shape[3], stride[3];
  bool        reversed[3];           /* the file runs against the axis */
  double      spacing[3], origin[3]; /* 0 and NaN if the file does not say */
  char        unit[24];              /* its label for both, if any */
  bool        picked;                /* the format has named arrays */
  bool        timed;                 /* an axis is labelled as a time */
  char        stored[STORED_ROOM];   /* what the file holds that may be its grid, but is not taken for it */

  bool (*readrun)(Model *, int64_t start, int64_t count, double values[], Error *); /* consecutive samples of the file */
  void (*close)(void *state);
  void   *state;
  Bytes   bytes;
  Layout  layout;
  Record *records; /* one for each of the layout's, or NULL */
};

/* shape.c */
int64_t CountSamples(const int64_t[3]);
void    ShapeText(int, const int64_t[3], char[64]);
void    SetShape(Model *, int, const int64_t[], bool);
void    SetAxes(Model *, int, const int64_t[], const int[]);
void    SetList(Model *, const int64_t[3]);
void    SetStrides(Model *, bool);
bool    IsEvenlySpaced(const double[], int64_t, int64_t);
bool    SetCoordinates(Model *, int, const double[], int64_t, bool, Error *);
bool    SetUnit(Model *, int, const char *);

/* period.c */
bool CheckShape(Model *, Error *);

/* samples.c */
void Decode(Layout, int64_t, double[]);
void UseLayout(Model *, const char *);
bool UseBinary(Model *, const char *, Error *);
bool FindByteOrder(const ModelOptions *, Model *, Error *);
void UseMemory(Model *, double[]);

/* arrays.c */
typedef struct {
  char    name[256];
  int     dim; /* axes of one sample are left out */
  int64_t shape[3], where;
} Array;

typedef struct {
  Array *array;
  size_t count;
  char   stored[STORED_ROOM];
} Arrays;

bool ArraysAdd(Arrays *, const char *, int, const int64_t[], int64_t, Error *);
bool DescribesGrid(const char *);
void ArraysRemark(Arrays *, const char *, int, const double[]);
bool ArraysPick(const Arrays *, const ModelOptions *, Model *, Array *, Error *);

#endif
