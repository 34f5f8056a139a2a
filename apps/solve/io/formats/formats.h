/*
  One pair of functions for each format: whether the bytes are of it, and its reader. A reader finds model->bytes open, and sets dim, shape,
  stride, format, readrun and what that needs. One that has no shape of its own leaves a list (dim 1), for ModelOpen() to give it one.
*/
#ifndef PSTDD_FORMATS_H
#define PSTDD_FORMATS_H

#include "../text/table.h"
#include "../base/model.h"

bool IsNpy(const Bytes *), OpenNpy(const ModelOptions *, Model *, Error *);
bool IsZip(const Bytes *), OpenNpz(const ModelOptions *, Model *, Error *);
bool IsHdf5(const Bytes *), OpenHdf5(const ModelOptions *, Model *, Error *);
bool IsMatlab(const Bytes *), CheckMatlabTags(const Bytes *, Error *), OpenMatlab(const ModelOptions *, Model *, Error *);
bool IsNifti(const Bytes *), OpenNifti(const ModelOptions *, Model *, Error *);
bool IsForeign(const Bytes *), OpenForeign(const ModelOptions *, Model *, Error *);
bool IsFortran(const Bytes *), OpenFortran(const ModelOptions *, Model *, Error *);
bool IsSegy(const Bytes *), OpenSegy(const ModelOptions *, Model *, Error *);
bool IsSu(const Bytes *), OpenSu(const ModelOptions *, Model *, Error *);
bool IsRsf(const Bytes *), OpenRsf(const ModelOptions *, Model *, Error *);
bool IsText(const Bytes *), OpenTextGrid(const ModelOptions *, Model *, Error *);
bool OpenRaw(const ModelOptions *, Model *, Error *);

/* Where the traces of a SEG-Y or Seismic Unix file lie. Each has a header in the gap before its samples. */
typedef struct {
  const Bytes *bytes;
  Layout       layout;
  int64_t      count;
  bool         feet;
} Traces;

#define TRACE_HEADER 240

bool FindSegyTraces(const Bytes *, ByteOrder, Traces *, Error *);
bool FindSuTraces(const Bytes *, ByteOrder, Traces *, Error *);
bool ReadTraceHeader(const Traces *, int64_t, unsigned char[TRACE_HEADER], Error *);
bool TabulateTraces(const Traces *, Table *, Notes *, Error *);
bool ArrangeTraces(const Traces *, const ModelOptions *, Model *, Error *);

bool AssignAxes(int, const char *const[], int[], bool[]);
bool ParseNpy(const Bytes *, Model *, Error *);
bool TabulateNpy(const Bytes *, Table *, Error *);
bool OpenSampleList(const Table *, const ModelOptions *, Model *, bool *, Error *);

#endif
