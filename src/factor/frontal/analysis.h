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

#define PSTDD_BLOCK 16 /* strips along a block of a low-rank front; an even number */

/* How a front is worked on: by one rank, as a dense matrix or as blocks that may be of low rank, or by a team. Each kind has its own kernels. */
typedef enum { PSTDD_FRONT_DENSE, PSTDD_FRONT_LOW_RANK, PSTDD_FRONT_SHARED } PSTDDFrontKind;

/* What the analysis depends on beside the pattern. With `symmetric`, the values of only one triangle will be read. */
typedef struct {
  PetscBool symmetric;
  PetscInt  compressed; /* the rows from which a front is of the low-rank kind, if an eighth of them are its own; 0 for never */
} PSTDDAnalysisConfig;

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
  size_t         factor, scales; /* the entries of the dense fronts before it, and their scales in half precision */
  size_t         update[2];      /* the tile at which its update matrix waits for the parent, on a plain stack and on a short one */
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
  PetscBool   compressed;                 /* whether blocks may be of low rank */
  PetscBool   copied;                     /* whether every rank keeps all panels */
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
  size_t       nstepped;           /* the most tiles that the fronts of the other kinds leave in a triangular factor */
  size_t       nstack[2], npanels; /* the tiles of those stacks, and the most tiles that the own columns of one front take */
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

/* The tiles of a front's own columns, from the diagonal down. */
static inline size_t PSTDDFrontTiles(const PSTDDFront *front)
{
  return PSTDDTriangle(PSTDDTiles(front->size)) + (size_t)PSTDDTiles(front->size) * PSTDDTiles(front->nborder);
}

static inline PetscBool PSTDDIsLarge(PSTDDAnalysisConfig config, const PSTDDFront *front)
{
  return (PetscBool)(config.compressed && front->size + front->nborder >= config.compressed && 8 * front->size >= config.compressed);
}

/* On a short stack, the large updates are 16-bit integers. They are the peak of the memory. */
static inline PetscBool PSTDDHasShortUpdate(const PSTDDFront *front, PetscBool shortstack)
{
  return (PetscBool)(shortstack && front->kind == PSTDD_FRONT_LOW_RANK);
}

/* A front's strips form blocks: first the own ones, and then those of the border. The last of each may be smaller. */
static inline PetscInt PSTDDBlocks(PetscInt rows)
{
  return (PSTDDTiles(rows) + PSTDD_BLOCK - 1) / PSTDD_BLOCK;
}

static inline PetscInt PSTDDCountBlocks(const PSTDDFront *front)
{
  return PSTDDBlocks(front->size) + PSTDDBlocks(front->nborder);
}

/* The first strip of a block, or for the block after the last, their number. */
static inline PetscInt PSTDDBlockStart(const PSTDDFront *front, PetscInt block)
{
  const PetscInt later = block - PSTDDBlocks(front->size);

  return later < 0 ? PSTDD_BLOCK * block : PSTDDTiles(front->size) + PetscMin(PSTDD_BLOCK * later, PSTDDTiles(front->nborder));
}

/* The byte at which a dense front starts in a triangular factor. */
static inline size_t PSTDDFrontOffset(const PSTDDFront *front, PSTDDPrecision precision)
{
  return (front->factor + (precision == PSTDD_HALF ? front->scales : 0)) * PSTDDEntryBytes(precision);
}

static inline const PSTDDShared *PSTDDSharedOf(const PSTDDAnalysis *analysis, const PSTDDFront *front)
{
  return analysis->shared + (front - analysis->front) - (analysis->nfronts - analysis->nshared);
}

PetscErrorCode PSTDDAnalysisCreate(PSTDDPattern, const PSTDDDissection *, const PetscInt[], PSTDDAnalysisConfig, PSTDDAnalysis **);
PetscErrorCode PSTDDAnalysisDestroy(PSTDDAnalysis **);

#endif
