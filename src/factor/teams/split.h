/* Finds the parts of a distributed matrix that has no grid. */
#ifndef PSTDD_SPLIT_H
#define PSTDD_SPLIT_H

#include "../../sys/exchange.h"
#include "../../sys/shortage.h"
#include "../ordering/adjacency.h"
#include "../sparse.h"

/* Some vertices of a graph, on their way to the ranks that will work on them. */
typedef struct {
  PetscInt  n;
  PetscInt *receiver; /* of each vertex */
  PetscInt *label;    /* a number that goes with it */
  PetscInt *i, *j;    /* its neighbours, in its receiver's numbering: that is by sender, and then in the order of this list */
} PSTDDVertices;

/* What a receiver does with its graph. It replaces each vertex's label by an answer. */
typedef PetscErrorCode PSTDDGraphTask(const PSTDDAdjacency *, PetscMPIInt size, PetscInt label[]);

/* vertices.c */
PetscErrorCode PSTDDVerticesCreate(PetscInt, size_t, PSTDDVertices *);
PetscErrorCode PSTDDVerticesConsult(MPI_Comm, PSTDDVertices *, PSTDDGraphTask *);
PetscErrorCode PSTDDVerticesDestroy(PSTDDVertices *);

/* aggregates.c, split.c */
PetscErrorCode PSTDDDealRows(const PSTDDSparse *, PetscInt[]);
PetscErrorCode PSTDDSplitGraph(const PSTDDSparse *, const char[], PetscInt[]);

#endif
