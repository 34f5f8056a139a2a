#include <sys/mman.h>
#include "compat.h"
#include "shortage.h"
#include <petscblaslapack.h>

#define LEAST_RESERVE ((size_t)8 << 20)   /* bytes, for the small allocations of PETSc and MPI */
#define BLAS_BUFFER   ((size_t)160 << 20) /* what OpenBLAS maps on its first call, 128 MB on x86-64, and a margin */

#define PATIENCE 30.0 /* seconds that a rank without memory waits for the others, and as long again as the watch has run */

static struct {
  MPI_Comm  comm;
  double    start;
  PetscBool active;
  PetscBool allocating; /* PETSc's allocator is running, so any error is a lack of memory */
  PetscBool stranded;   /* an allocation has failed for good, and this rank is returning from its callers */
  PetscBool agreed;     /* all ranks of the watch have met since memory ran out */
  PetscBool lacking;    /* memory has run out here, or on a rank that this one has met */
  size_t    wanted;     /* the bytes of the first allocation that failed on this rank, at least one; 0 if none did */
  void     *reserve;
  size_t    reserved, planned; /* the bytes that it has, and that it should have */
  PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);
  PetscErrorCode (*reallocate)(size_t, int, const char[], const char[], void **);
} watch;

/* The reserve is never touched. It takes no memory, but it counts against the limits that make an allocation fail. */
static PetscBool HoldReserve(size_t bytes)
{
  if (watch.reserve) (void)munmap(watch.reserve, watch.reserved);
  watch.reserve  = bytes ? mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) : NULL;
  watch.reserved = bytes;
  if (watch.reserve != MAP_FAILED) return PETSC_TRUE;
  watch.reserve = NULL;
  return PETSC_FALSE;
}

static void NoteShortage(size_t bytes)
{
  (void)HoldReserve(0);
  watch.lacking = PETSC_TRUE;
  if (!watch.wanted) watch.wanted = PetscMax(bytes, 1);
}

static PetscErrorCode Allocate(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **result)
{
  PetscErrorCode error = PETSC_ERR_MEM;

  watch.allocating = PETSC_TRUE;
  for (int attempt = 0; attempt < 2 && error; attempt++) {
    error = watch.allocate(bytes, clear, line, function, file, result);
    if (error) NoteShortage(bytes);
  }
  watch.allocating = PETSC_FALSE;
  if (!error) return PETSC_SUCCESS;
  watch.stranded = PETSC_TRUE;
  *result        = NULL;
  return PETSC_ERR_MEM;
}

static PetscErrorCode Reallocate(size_t bytes, int line, const char function[], const char file[], void **result)
{
  void          *old   = *result;
  PetscErrorCode error = PETSC_ERR_MEM;

  watch.allocating = PETSC_TRUE;
  for (int attempt = 0; attempt < 2 && error; attempt++) {
    error = watch.reallocate(bytes, line, function, file, result);
    if (error) NoteShortage(bytes);
    if (error && !*result) *result = old; /* PETSc overwrites the pointer with realloc()'s NULL */
  }
  watch.allocating = PETSC_FALSE;
  if (error) watch.stranded = PETSC_TRUE;
  return error ? PETSC_ERR_MEM : PETSC_SUCCESS;
}

/* Keeps a lack of memory quiet until all ranks can report it. Any other error goes to the program's handler, which lies below this one. */
static PetscErrorCode Intercept(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type, const char *message,
                                void *context)
{
  if (code == PETSC_ERR_MEM && !watch.allocating && !watch.lacking) { /* from a library with its own allocator */
    NoteShortage(1);
    watch.stranded = PETSC_TRUE;
  }
  if (watch.allocating || watch.stranded || (watch.lacking && code == PETSC_ERR_MEM)) return code;
  (void)PetscPopErrorHandler();
  code = PetscError(comm, line, function, file, code, type, "%s", message ? message : " ");
  (void)PetscPushErrorHandler(Intercept, NULL);
  return code;
}

/* OpenBLAS retries for ever if it cannot map its buffer, so it is made to do that while there is known to be room. */
static void PrimeBLAS(void)
{
  enum { N = 64 };
  static PetscBool   primed;
  static PetscScalar a[N * N], c[N * N];
  const PetscBLASInt n   = N;
  const PetscScalar  one = 1;
  PetscBLASInt       info;

  if (primed) return;
  if (!HoldReserve(BLAS_BUFFER)) {
    NoteShortage(BLAS_BUFFER);
    return;
  }
  (void)HoldReserve(0);
  BLASgemm_("N", "N", &n, &n, &n, &one, a, &n, a, &n, &one, c, &n);
  LAPACKpotrf_("U", &n, c, &n, &info); /* small products may do without the buffer */
  primed = PETSC_TRUE;
}

/* Makes the reserve of the running watch this large, and is a meeting of the communicator. */
PetscErrorCode PSTDDResizeReserve(MPI_Comm comm, size_t bytes)
{
  PetscMPIInt size = 1;

  if (watch.active) (void)MPI_Comm_size(watch.comm, &size);
  bytes         = LEAST_RESERVE + (size > 1 ? bytes : 0); /* a rank that is alone may stop anywhere */
  watch.planned = bytes;
  if (watch.active && !watch.lacking && !HoldReserve(bytes)) NoteShortage(bytes);
  return PSTDDShareError(comm, PETSC_SUCCESS);
}

/* If *outermost is set, PSTDDWatchEnd() must follow, even after an error. */
PetscErrorCode PSTDDWatchBegin(MPI_Comm comm, size_t bytes, PetscBool *outermost)
{
  *outermost = (PetscBool)!watch.active;
  if (watch.active) return PETSC_SUCCESS;
  memset(&watch, 0, sizeof(watch));
  watch.comm       = comm;
  watch.start      = MPI_Wtime();
  watch.active     = PETSC_TRUE;
  watch.allocate   = PetscTrMalloc;
  watch.reallocate = PetscTrRealloc;
  (void)PetscPushErrorHandler(Intercept, NULL);
  PetscTrMalloc  = Allocate;
  PetscTrRealloc = Reallocate;
  PrimeBLAS();
  return PSTDDResizeReserve(comm, bytes);
}

static void Describe(PetscMPIInt rank, size_t bytes, char text[PSTDD_MESSAGE_LENGTH])
{
  char amount[48] = "";

  if (bytes > 100000) (void)snprintf(amount, sizeof(amount), ", which could not get %.1f MB more", (double)bytes / 1e6);
  (void)snprintf(text, PSTDD_MESSAGE_LENGTH, "out of memory on rank %d%s. " PSTDD_MORE_MEMORY, rank, amount);
}

/* The least of each value. If the reserve was not enough, the other ranks may be inside any collective call, where only an abort reaches them. */
static PetscErrorCode Meet(MPI_Comm comm, int values[2])
{
  PetscFunctionBegin;
#if !defined(PETSC_HAVE_MPIUNI)
  {
    const double deadline = 2 * MPI_Wtime() - watch.start + PATIENCE;
    char         text[PSTDD_MESSAGE_LENGTH];
    MPI_Request  request;
    int          met = 0, rank;

    PetscCallMPI(MPI_Iallreduce(MPI_IN_PLACE, values, 2, MPI_INT, MPI_MIN, comm, &request));
    if (!watch.active || !watch.stranded) PetscCallMPI(MPI_Wait(&request, MPI_STATUS_IGNORE));
    do PetscCallMPI(MPI_Test(&request, &met, MPI_STATUS_IGNORE));
    while (!met && MPI_Wtime() < deadline);
    if (met) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCallMPI(MPI_Comm_rank(watch.comm, &rank));
    Describe(rank, watch.wanted, text);
    (void)fprintf(stderr, "PCPSTDD: %s\n", text);
    PetscCallMPI(MPI_Abort(watch.comm, PETSC_ERR_MEM));
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank of the communicator passes the result of some work of its own. If any has failed, or lacks memory, all return an error. */
PetscErrorCode PSTDDShareError(MPI_Comm comm, PetscErrorCode error)
{
  PetscMPIInt rank, size, watched = 0;
  int         state[2];
  char        message[PSTDD_MESSAGE_LENGTH] = "";
  int         code                          = (int)error;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  state[0] = error ? rank : size;
  state[1] = !(watch.active && watch.lacking);
  if (size > 1) PetscCall(Meet(comm, state));
  if (!state[1]) {
    if (watch.active) PetscCallMPI(MPI_Comm_size(watch.comm, &watched));
    watch.lacking = PETSC_TRUE;
    watch.agreed  = (PetscBool)(watch.agreed || size == watched);
    PetscFunctionReturn(PETSC_ERR_MEM);
  }
  if (state[0] == size) PetscFunctionReturn(PETSC_SUCCESS);
  if (error) PSTDDLastErrorMessage(error, message, sizeof(message));
  PetscCallMPI(MPI_Bcast(&code, 1, MPI_INT, state[0], comm));
  PetscCallMPI(MPI_Bcast(message, sizeof(message), MPI_CHAR, state[0], comm));
  PetscCall(error);
  SETERRQ(PETSC_COMM_SELF, (PetscErrorCode)code, "%s", message);
}

/* A rank that stopped early has created fewer objects than the others, and would from now on send with other tags than they expect. */
static PetscErrorCode AlignTags(MPI_Comm comm)
{
  PetscMPIInt tag, least, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCommGetNewTag(comm, &tag));
  PetscCallMPI(MPI_Allreduce(&tag, &least, 1, MPI_INT, MPI_MIN, comm));
  while (tag > least && !PetscDefined(USE_DEBUG)) PetscCall(PetscCommGetNewTag(comm, &tag)); /* when debugging, each new tag is a barrier */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names the first rank of the communicator that lacked memory, by its number among those of the watch. */
static PetscErrorCode DescribeTogether(MPI_Comm comm, char text[PSTDD_MESSAGE_LENGTH])
{
  PetscMPIInt rank, first;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(watch.comm, &rank));
  Describe(rank, watch.wanted, text);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  first = watch.wanted ? rank : INT_MAX;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first < INT_MAX) PetscCallMPI(MPI_Bcast(text, PSTDD_MESSAGE_LENGTH, MPI_CHAR, first, comm));
  PetscCall(AlignTags(comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a meeting of the communicator that found a shortage, and after memory has been freed: describes the shortage, and goes on as if there had been none. */
PetscErrorCode PSTDDRecover(MPI_Comm comm, char text[PSTDD_MESSAGE_LENGTH])
{
  PetscFunctionBegin;
  PetscCall(DescribeTogether(comm, text));
  watch.lacking = watch.stranded = watch.agreed = PETSC_FALSE;
  watch.wanted                                  = 0;
  if (!HoldReserve(watch.planned)) NoteShortage(watch.planned);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The line is printed as well as raised, because a program that catches the error may show only its code. */
static PetscErrorCode ReportTogether(MPI_Comm comm)
{
  char text[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  PetscCall(DescribeTogether(comm, text));
  PetscCall(PetscFPrintf(comm, PETSC_STDERR, "PCPSTDD: %s\n", text));
  SETERRQ(comm, PETSC_ERR_MEM, "PCPSTDD: %s", text);
}

/* Takes the result of the watched call, and returns it, or the same error on all ranks if one of them lacked memory. */
PetscErrorCode PSTDDWatchEnd(PetscErrorCode error)
{
  if (!watch.agreed && (!error || watch.stranded)) error = PSTDDShareError(watch.comm, PETSC_SUCCESS);
  (void)HoldReserve(0);
  PetscTrMalloc  = watch.allocate;
  PetscTrRealloc = watch.reallocate;
  (void)PetscPopErrorHandler();
  watch.active = PETSC_FALSE;
  return watch.agreed ? ReportTogether(watch.comm) : error;
}
