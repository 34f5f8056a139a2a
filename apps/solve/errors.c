/* Ends the program with one plain sentence instead of PETSc's traceback, and leaves no half-written file. */
#include <signal.h>
#include <unistd.h>
#include "cli.h"

const char MemoryAdvice[] = "Use a coarser grid (-ppw), a lower -frequency, -pc_pstdd_precision half, blocks (-pc_pstdd_blocks), or more memory or machines";

static PetscErrorCode Stop(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type, const char *message,
                           void *context)
{
  /* The allocator of PETSc 3.18 passes the caller's line for the code, and its name for the message. */
  const bool  memory = code == PETSC_ERR_MEM || (function && (!strcmp(function, "PetscMallocAlign") || !strcmp(function, "PetscReallocAlign")));
  PetscMPIInt size, worldsize, rank;

  if (memory) message = MemoryAdvice;
  else if (!message || strlen(message) < 2) (void)PetscErrorMessage(code, &message, NULL);
  MPI_Comm_size(comm, &size);
  MPI_Comm_size(PETSC_COMM_WORLD, &worldsize);
  MPI_Comm_rank(comm, &rank);
  OutputAbandon();
  OutputRelease();
  (void)fflush(stdout);
  if (!rank) (void)fprintf(stderr, "pstdd-solve: %s%s\n", memory ? "out of memory. " : "", message);
  if (size == worldsize) MPI_Finalize();
  else MPI_Abort(PETSC_COMM_WORLD, EXIT_FAILURE); /* the other ranks know nothing of it */
  exit(EXIT_FAILURE);
}

static void Interrupted(int number)
{
  OutputAbandon(); /* NOLINT(bugprone-signal-handler): it only calls unlink() */
  OutputRelease(); /* NOLINT(bugprone-signal-handler): and this fcntl() and close() too */
  (void)signal(number, SIG_DFL);
  (void)raise(number);
}

static Error blamed;

static void Crashed(int number)
{
  (void)!write(STDERR_FILENO, blamed.text, strlen(blamed.text));
  _exit(EXIT_FAILURE);
}

/* libhdf5 and libmatio may crash on a damaged file. From here until a call with NULL, a crash is put down to this one. */
void ErrorsBlame(const char *path)
{
  static const int        numbers[] = {SIGSEGV, SIGBUS, SIGFPE, SIGABRT};
  static struct sigaction previous[COUNT(numbers)];

  if (path) Explain(&blamed, "pstdd-solve: reading %s crashed, so it is probably damaged\n", path);
  for (size_t k = 0; k < COUNT(numbers); k++)
    (void)sigaction(numbers[k], path ? &(struct sigaction){.sa_handler = Crashed} : &previous[k], path ? &previous[k] : NULL);
}

PetscErrorCode ErrorsInstall(void)
{
  PetscBool traceback = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-traceback", &traceback, NULL));
  if (!traceback) PetscCall(PetscPushErrorHandler(Stop, NULL));
  (void)signal(SIGINT, Interrupted);
  (void)signal(SIGTERM, Interrupted);
  (void)signal(SIGHUP, Interrupted);
  (void)signal(SIGPIPE, Interrupted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the error of the first rank that has one on all ranks. */
PetscErrorCode Agree(bool ok, const Error *error)
{
  PetscMPIInt size, rank, first;
  Error       shared = {""};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  first = ok ? size : rank;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (first == rank) shared = *error;
  if (first < size) PetscCallMPI(MPI_Bcast(shared.text, sizeof(shared.text), MPI_CHAR, first, PETSC_COMM_WORLD));
  Require(ok && first == size, "%s", shared.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
