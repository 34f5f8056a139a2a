/* Exchanges between ranks that a PetscSF carries out, but does not offer by itself. All functions are collective. */
#ifndef PSTDD_EXCHANGE_H
#define PSTDD_EXCHANGE_H

#include <petscsf.h>
#include "compat.h"

typedef struct {
  PetscMPIInt sender;
  size_t      length, start; /* in the sender's buffer */
} PSTDDRun;

/*
  A pattern in which each rank sends a run of records to some others, who need not know of it. It can be used again, for records of any size.
  The sender writes the run for a rank into its buffer from start[rank] on. A receiver gets its runs one after another, by ascending sender.
*/
typedef struct {
  PetscSF     forest;
  size_t     *start;
  size_t      outroom, inroom; /* the records for which the two buffers need room */
  size_t      nreceived;
  PetscMPIInt nsenders;
  PSTDDRun   *run; /* from each */
} PSTDDExchange;

#define PSTDD_CHUNK 64 /* records that make one node of the forest, which would otherwise take more memory and time than they do */

/* The room that a run takes in a buffer. Each starts where that of the rank before it ends. */
static inline size_t PSTDDRunRoom(size_t records)
{
  return (records + PSTDD_CHUNK - 1) / PSTDD_CHUNK * PSTDD_CHUNK;
}

PetscErrorCode PSTDDExchangeCreate(MPI_Comm, const size_t[], PSTDDExchange *);
PetscErrorCode PSTDDExchangeRun(const PSTDDExchange *, size_t, const void *, void *);
PetscErrorCode PSTDDExchangeDestroy(PSTDDExchange *);

/* Columns of complex numbers in double precision, `stride` of them apart. */
typedef struct {
  const double _Complex *values;
  size_t                 stride;
} PSTDDColumns;

PetscErrorCode PSTDDColumnsToLeaves(PetscSF, PetscInt, PSTDDColumns, double _Complex[], size_t, MPI_Op);
PetscErrorCode PSTDDColumnsToRoots(PetscSF, PetscInt, PSTDDColumns, double _Complex[], size_t, MPI_Op);

#endif
