/* The readers of each format. One sets dim, shape (slowest axis first), stride, readrun and what that needs; ModelOpen() does the rest. */
#ifndef PSTDD_FORMATS_H
#define PSTDD_FORMATS_H

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "io.h"

#define MAX_SAMPLES ((int64_t)1 << 56) /* so that a count of bytes cannot overflow */

bool OpenRaw(const ModelOptions *, Model *, Error *);
bool OpenNpy(Model *, Error *);
bool OpenRsf(Model *, Error *);
bool OpenSegy(const ModelOptions *, Model *, Error *);
bool OpenTextGrid(const ModelOptions *, Model *, Error *);
void CloseSegy(Model *);

void    SetShape(Model *, int, const int64_t[], bool);
void    SetStrides(Model *, bool);
bool    LooksLikeText(const char *);
int64_t CountSamples(const int64_t[3]);
void    ShapeText(int, const int64_t[3], char[64]);
bool    UseBinary(Model *, const char *, int64_t, Error *);
bool    ReadBinary(Model *, int64_t, int64_t, double[], Error *);
void    Decode(char, int, int64_t, double[]);
bool    CheckShape(Model *, Error *);

#endif
