/*
  Carries sources between the ranks of neighbouring subproblems, which may split a port differently.

  Without shared memory a long message moves only while both its ends are in MPI. So all receives are posted before the first visit, and a
  rank attends to its sends before it turns to a solve.
*/
#include "sweepimpl.h"

/* The unknowns from lo up to hi of this rank's part of a port, which lie on another rank at the other end. */
typedef struct {
  PetscInt rank, end; /* that rank, and the end of its group */
  PetscInt start;     /* of the next rank's unknowns, counted from this rank's first */
  PetscInt lo, hi;
} Piece;

static PetscInt OtherEnd(PSTDDLetter letter)
{
  return letter.sub + (letter.side == PSTDD_HIGH ? 1 : -1);
}

/* What comes before the first piece. A message that stays in place has none. */
static Piece NoPiece(const PSTDDSweep *sweep, PSTDDLetter letter)
{
  const PSTDDGroups *groups = &sweep->groups;
  Piece              piece  = {0};
  PetscInt           first, count;

  if (letter.message->values[0] == letter.message->values[1]) return piece;
  PSTDDGroupRanks(groups, groups->group, &first, &count);
  for (PetscInt r = first; r < first + groups->rank; r++) piece.start -= PSTDDPortSize(sweep, r, letter.sub, letter.side);
  PSTDDGroupRanks(groups, PSTDDShareOwner(groups->nsubs, groups->ngroups, OtherEnd(letter)), &first, &count);
  piece.rank = first - 1;
  piece.end  = first + count;
  return piece;
}

static PetscInt PortLength(const PSTDDSweep *sweep, PSTDDLetter letter)
{
  return sweep->sub[letter.sub - sweep->groups.firstsub].port[letter.side].n;
}

static PetscBool NextPiece(const PSTDDSweep *sweep, PSTDDLetter letter, Piece *piece)
{
  while (++piece->rank < piece->end) {
    piece->lo = PetscMax(piece->start, 0);
    piece->start += PSTDDPortSize(sweep, piece->rank, OtherEnd(letter), 1 - letter.side);
    piece->hi = PetscMin(piece->start, PortLength(sweep, letter));
    if (piece->lo < piece->hi) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

typedef int Start(void *, int, MPI_Datatype, int, int, MPI_Comm, MPI_Request *);

static int StartSend(void *values, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm, MPI_Request *request)
{
  return MPI_Isend(values, count, type, rank, tag, comm, request);
}

static int StartReceive(void *values, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm, MPI_Request *request)
{
  return MPI_Irecv(values, count, type, rank, tag, comm, request);
}

/* All right-hand sides of a piece travel together. *count is the number of requests in `requests`. */
static PetscErrorCode StartPieces(const PSTDDSweep *sweep, PSTDDLetter letter, Start *start, MPI_Request requests[], int *count)
{
  const PSTDDMessage *message = letter.message;
  const PetscInt      n       = PortLength(sweep, letter);
  PetscComplex       *values  = message->values[letter.side != message->side] + (size_t)letter.first * n;

  PetscFunctionBegin;
  for (Piece piece = NoPiece(sweep, letter); NextPiece(sweep, letter, &piece);) {
    MPI_Datatype columns = MPI_DATATYPE_NULL;

    PetscCallMPI(MPI_Type_vector((int)letter.nrhs, (int)(piece.hi - piece.lo), (int)n, MPIU_COMPLEX, &columns));
    PetscCallMPI(MPI_Type_commit(&columns));
    PetscCallMPI(start(values + piece.lo, 1, columns, (int)piece.rank, message->tag, PetscObjectComm((PetscObject)sweep->host->pc), &requests[(*count)++]));
    PetscCallMPI(MPI_Type_free(&columns));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Announces a letter that will be received. All are announced before any is sent, in the order in which they will be received. */
PetscErrorCode PSTDDPostExpect(PSTDDPost *post, PSTDDLetter letter)
{
  return StartPieces(post->sweep, letter, StartReceive, post->sweep->requests, &post->nreceives);
}

PetscErrorCode PSTDDPostSend(PSTDDPost *post, PSTDDLetter letter)
{
  return StartPieces(post->sweep, letter, StartSend, post->sweep->requests + post->nreceives, &post->nsends);
}

/* Waits for all sends. */
PetscErrorCode PSTDDPostFinish(PSTDDPost *post)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Waitall(post->nsends - post->nsent, post->sweep->requests + post->nreceives + post->nsent, MPI_STATUSES_IGNORE));
  post->nsent = post->nsends;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two groups hand over to each other at the same moment. The one that has its source first must not leave the other without. */
PetscErrorCode PSTDDPostReceive(PSTDDPost *post, PSTDDLetter letter)
{
  int count = 0;

  PetscFunctionBegin;
  for (Piece piece = NoPiece(post->sweep, letter); NextPiece(post->sweep, letter, &piece);) count++;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Waitall(count, post->sweep->requests + post->next, MPI_STATUSES_IGNORE));
  post->next += count;
  if (post->sweep->groups.ngroups <= 2) PetscCall(PSTDDPostFinish(post));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the sends on as far as they go without waiting. */
PetscErrorCode PSTDDPostPush(PSTDDPost *post)
{
  int done = 0;

  PetscFunctionBegin;
  if (post->nsent == post->nsends) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Testall(post->nsends - post->nsent, post->sweep->requests + post->nreceives + post->nsent, &done, MPI_STATUSES_IGNORE));
  if (done) post->nsent = post->nsends;
  PetscFunctionReturn(PETSC_SUCCESS);
}
