/* Undirected graphs on one rank, and the ways in which they are cut. */
#ifndef PSTDD_ADJACENCY_H
#define PSTDD_ADJACENCY_H

#include "ordering.h"

/* The pattern of A + A^T without the diagonal. */
typedef struct {
  PetscInt n, *i, *j;
} PSTDDAdjacency;

/* Where a vertex lies. */
enum { PSTDD_FIRST_SIDE, PSTDD_SECOND_SIDE, PSTDD_SEPARATOR };

/* adjacency.c */
PetscErrorCode PSTDDAdjacencyCreate(PSTDDPattern, PSTDDAdjacency *);
PetscErrorCode PSTDDSubgraph(const PSTDDAdjacency *, const PetscInt[], PSTDDAdjacency *);
PetscErrorCode PSTDDAdjacencyDestroy(PSTDDAdjacency *);

/* metis.c */
PetscErrorCode PSTDDNestedDissection(const PSTDDAdjacency *, PetscInt[]);
PetscErrorCode PSTDDDealGraph(const PSTDDAdjacency *, const PetscInt[], PSTDDTeam, PetscInt[]);

/* tree.c */
void           PSTDDFindTree(const PSTDDAdjacency *, const PetscInt[], const PetscInt[], PetscInt[], PetscInt[]);
PetscErrorCode PSTDDPostorder(PetscInt, const PetscInt[], const PetscInt[], PetscInt[], PetscInt[]);
PetscErrorCode PSTDDCountColumns(const PSTDDAdjacency *, const PetscInt[], const PetscInt[], const PetscInt[], PetscInt[]);

/* skeleton.c */
PetscErrorCode PSTDDOrderBySkeleton(const PSTDDAdjacency *, PetscInt[]);

/* mincut.c */
PetscErrorCode PSTDDLeastSeparator(const PSTDDAdjacency *, const PetscBool[], PetscInt[]);

#endif
