#include <sys/mman.h>
#include <time.h>
#include "compat.h"
#include "shortage.h"
#include <petscblaslapack.h>

#define LEAST_ROOM  ((size_t)8 << 20)   /* bytes, for the small allocations of PETSc and MPI */
#define BLAS_BUFFER ((size_t)160 << 20) /* what OpenBLAS maps on its first call, 128 MB on x86-64, and a margin */
#define LEAST_WAIT  30.0                /* seconds that a rank without memory waits for the others, and as long again as it has run */
#define SHORTAGE    "out of memory on rank "

static size_t demanded; /* at each meeting */

/* A mapping that is never touched takes no memory, but meets all the limits that make an allocation fail. */
static PetscBool HasRoom(size_t bytes)
{
  void *probe = bytes ? mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) : NULL;

  if (probe && probe != MAP_FAILED) (void)munmap(probe, bytes);
  return (PetscBool)(probe != MAP_FAILED);
}

/* OpenBLAS retries for ever if it cannot map its buffer, so it is made to do that while there is known to be room. Returns whether it has. */
static PetscBool PrimeBLAS(void)
{
  enum { N = 64 };
  static PetscBool   primed;
  static PetscScalar a[N * N], c[N * N];
  const PetscBLASInt n   = N;
  const PetscScalar  one = 1;
  PetscBLASInt       info;

  if (primed || !HasRoom(BLAS_BUFFER)) return primed;
  BLASgemm_("N", "N", &n, &n, &n, &one, a, &n, a, &n, &one, c, &n);
  LAPACKpotrf_("U", &n, c, &n, &info); /* small products may do without the buffer */
  primed = PETSC_TRUE;
  return primed;
}

/* A meeting, from which on collective work allocates at most so many bytes on this rank between two meetings. A rank that is alone may stop anywhere. */
PetscErrorCode PSTDDDemandRoom(MPI_Comm comm, size_t bytes)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  demanded = PrimeBLAS() ? LEAST_ROOM + (size > 1 ? bytes : 0) : BLAS_BUFFER;
  PetscCall(PSTDDShareError(comm, PETSC_SUCCESS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the least of the values. If an allocation has failed in collective work after all, the others are inside that, where only an abort reaches them. */
static PetscErrorCode Meet(MPI_Comm comm, PetscBool stranded, const char message[], int *value)
{
  PetscFunctionBegin;
#if !defined(PETSC_HAVE_MPIUNI)
  {
    const double deadline = stranded ? MPI_Wtime() + LEAST_WAIT + (double)clock() / CLOCKS_PER_SEC : 0;
    MPI_Request  request;
    int          met = 0;

    PetscCallMPI(MPI_Iallreduce(MPI_IN_PLACE, value, 1, MPI_INT, MPI_MIN, comm, &request));
    if (!stranded) PetscCallMPI(MPI_Wait(&request, MPI_STATUS_IGNORE));
    do PetscCallMPI(MPI_Test(&request, &met, MPI_STATUS_IGNORE));
    while (!met && MPI_Wtime() < deadline);
    if (!met) (void)fprintf(stderr, "PCPSTDD: %s\n", message);
    if (!met) PetscCallMPI(MPI_Abort(comm, PETSC_ERR_MEM));
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank that stopped early has created fewer objects than the others, and would from now on send with other tags than they expect. */
static PetscErrorCode AlignTags(MPI_Comm comm)
{
  PetscMPIInt tag, least;
  MPI_Comm    inner; /* which counts the tags; a layout's communicator need not be that */

  PetscFunctionBegin;
  PetscCall(PetscCommDuplicate(comm, &inner, &tag));
  PetscCallMPI(MPI_Allreduce(&tag, &least, 1, MPI_INT, MPI_MIN, comm));
  while (tag > least && !PetscDefined(USE_DEBUG)) PetscCall(PetscCommGetNewTag(inner, &tag)); /* when debugging, each new tag is a barrier */
  PetscCall(PetscCommDestroy(&inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank of the communicator passes the result of some work of its own. If any has failed, or lacks room, all raise the error of the first. */
PetscErrorCode PSTDDShareError(MPI_Comm comm, PetscErrorCode error)
{
  char        message[PSTDD_MESSAGE_LENGTH] = "";
  int         code                          = error || HasRoom(demanded) ? (int)error : PETSC_ERR_MEM;
  PetscMPIInt first, size, rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (error) PSTDDLastErrorMessage(error, message, sizeof(message));
  if (PSTDDIsShortage(error, message)) code = PETSC_ERR_MEM;
  if (code == PETSC_ERR_MEM && !strstr(message, SHORTAGE)) (void)snprintf(message, sizeof(message), SHORTAGE "%d. " PSTDD_MORE_MEMORY, rank);
  PetscCallMPI(MPI_Comm_rank(comm, &first));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (!code) first = size;
  if (size > 1) PetscCall(Meet(comm, (PetscBool)(error && code == PETSC_ERR_MEM), message, &first));
  if (first == size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(&code, 1, MPI_INT, first, comm));
  PetscCallMPI(MPI_Bcast(message, sizeof(message), MPI_CHAR, first, comm));
  if (size > 1) PetscCall(AlignTags(comm));
  if (code != PETSC_ERR_MEM) PetscCall(error);
  SETERRQ(PETSC_COMM_SELF, (PetscErrorCode)code, "%s", message);
}
