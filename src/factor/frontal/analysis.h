/*
  The symbolic factorisation: the rows of each front, and where entries and updates go in it. It depends on the pattern alone, is never
  changed once it is made, and is shared by all matrices that have this pattern.
*/
#ifndef PSTDD_ANALYSIS_H
#define PSTDD_ANALYSIS_H

#include "../ordering/ordering.h"
#include "../sparse.h"

#define PSTDD_TILE      8
#define PSTDD_AREA      ((size_t)PSTDD_TILE * PSTDD_TILE)
#define PSTDD_MAX_FRONT 65000 /* rows, which are numbered in 16 bits. An analysis with a larger front must not be used */

/* How a front is stored and worked on: by one rank, or by a team. Each kind has its own kernels. */
typedef enum { PSTDD_FRONT_DENSE, PSTDD_FRONT_SHARED } PSTDDFrontKind;

/*
  The dense matrix in which one supernode is eliminated. Its rows are the supernode's own unknowns, and then their border: the later unknowns
  that they are coupled to. Empty rows go first, as many as make the own rows a whole number of tiles.
*/
typedef struct {
  PetscInt       first, size;        /* the positions of the own unknowns in the elimination */
  PetscInt       nborder, border;    /* `border` is where the front's part of the lists `position` and `inparent` starts */
  PetscInt       nentries, entry;    /* `entry` is where its part of the list of the matrix's entries starts */
  PetscInt       parent;             /* is 0 for a root */
  PetscInt       nchildren, sibling; /* the last child comes just before its parent, and each child names the one before it */
  PSTDDFrontKind kind;
  size_t         factor, scales; /* the entries that precede it in a triangular factor, and the scales that do so in half precision */
  size_t         update;         /* the tile of the stack at which its update matrix waits for the parent */
} PSTDDFront;

/* An entry of the matrix: its place among the values of the compressed rows, and in its front. */
typedef struct {
  PetscInt source;
  uint16_t row, column;
} PSTDDEntry;

/* A child of a shared front. Its ranks are counted from the first of the parent's team. */
typedef struct {
  PetscMPIInt first, nranks;
  PetscInt    nown, nborder; /* its own strips, and the rows of its border */
  PetscInt    front;         /* its number on this rank, or -1 */
  PetscInt   *row;           /* in the parent, of each row of its border */
} PSTDDChild;

/* What a shared front has beside its PSTDDFront. Sizes are those of one triangle. */
typedef struct {
  MPI_Comm    comm;
  PetscMPIInt size, rank;
  PetscInt    panel, step;                /* this rank keeps that panel, and then one in every `step` */
  PetscInt    nchildren, nentries, *rows; /* `rows` holds the children's */
  PSTDDChild *child;
  PSTDDEntry *entry;             /* those in this rank's strips */
  size_t     *offset;            /* the tile at which each of this rank's pairs of strips starts, and their end */
  size_t     *nsent, *nreceived; /* the entries of the children's updates that go to each rank, and come from it */
} PSTDDShared;

typedef struct {
  PetscInt     references, n, nfronts;
  PetscInt     nshared; /* the last fronts, one for each of the rank's teams */
  PSTDDShared *shared;
  PetscInt     mostrows, largest;   /* the most rows of any front, and the most tiles along one */
  PSTDDFront  *front;               /* in postorder. One more follows the last, whose `factor` and `scales` are the totals */
  PetscInt    *place;               /* the position of each unknown in the elimination */
  PetscInt    *position, *inparent; /* for each row of a border: its position in the elimination, and its row in the parent */
  PSTDDEntry  *entry;
  size_t       nstack, npanels; /* the tiles of the stack, and the most tiles that the own columns of one front take */
} PSTDDAnalysis;

static inline PetscInt PSTDDTiles(PetscInt rows)
{
  return (rows + PSTDD_TILE - 1) / PSTDD_TILE;
}

/* The entries of a triangle of order n, with its diagonal. */
static inline size_t PSTDDTriangle(PetscInt n)
{
  return (size_t)n * (n + 1) / 2;
}

/* The byte at which a front starts in a triangular factor. */
static inline size_t PSTDDFrontOffset(const PSTDDFront *front, PSTDDPrecision precision)
{
  return (front->factor + (precision == PSTDD_HALF ? front->scales : 0)) * PSTDDEntryBytes(precision);
}

static inline const PSTDDShared *PSTDDSharedOf(const PSTDDAnalysis *analysis, const PSTDDFront *front)
{
  return analysis->shared + (front - analysis->front) - (analysis->nfronts - analysis->nshared);
}

PetscErrorCode PSTDDAnalysisCreate(PSTDDPattern, const PSTDDDissection *, PetscBool, PSTDDAnalysis **);
PetscErrorCode PSTDDAnalysisDestroy(PSTDDAnalysis **);

#endif
