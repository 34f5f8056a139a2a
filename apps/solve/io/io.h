/*
  Files in and out, in plain C without PETSc or MPI. Uses point one way: model.c and list.c, formats/, text/, base/; and output/, base/.
*/
#ifndef PSTDD_IO_H
#define PSTDD_IO_H

#include "base/model.h"
#include "output/output.h"
#include "text/points.h"

extern const char Libraries[]; /* the optional ones of this build, each after a comma */

bool ModelOpen(const char *, const ModelOptions *, Model *, Error *);
bool ModelRead(Model *, const int64_t[3], const int64_t[3], double[], Error *);
void ModelClose(Model *);

bool PointsRead(const char *, const PointsOptions *, int64_t *, double **, Notes *, Error *);

#endif
