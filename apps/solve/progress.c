/* A line with the time left: rewritten in place on a terminal, and printed as a plain line in a log. */
#include <unistd.h>
#include "cli.h"

/* Open MPI gives every rank a terminal of its own, wherever the launcher's output goes, so ask about the launcher. */
static PetscBool IsTerminal(void)
{
  char link[64], target[64] = "";

  if (!isatty(STDOUT_FILENO)) return PETSC_FALSE;
  if (!getenv("OMPI_COMM_WORLD_SIZE")) return PETSC_TRUE;
  (void)snprintf(link, sizeof(link), "/proc/%ld/fd/1", (long)getppid());
  return (PetscBool)(readlink(link, target, sizeof(target) - 1) > 0 && (!strncmp(target, "/dev/pts/", 9) || !strncmp(target, "/dev/tty", 8)));
}

PetscErrorCode ProgressStart(PetscLogDouble work, Progress *progress)
{
  PetscBool monitor;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_monitor", &monitor));
  *progress = (Progress){.terminal = (PetscBool)(IsTerminal() && !monitor), .start = MPI_Wtime(), .total = work};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it before printing anything else. */
PetscErrorCode ProgressClear(Progress *progress)
{
  PetscFunctionBegin;
  if (progress->pending) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\r\033[K"));
  progress->pending = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A log gets only the lines marked `logged`, and only once there is an estimate. */
PetscErrorCode ProgressShow(Progress *progress, const char *text, PetscBool logged)
{
  char left[64] = "";

  PetscFunctionBegin;
  if (progress->done > 0) {
    const long seconds = lround((MPI_Wtime() - progress->start) * (progress->total / progress->done - 1));

    PetscCall(PetscSNPrintf(left, sizeof(left), ", about %ld:%02ld:%02ld left", seconds / 3600, seconds / 60 % 60, seconds % 60));
  }
  PetscCall(ProgressClear(progress));
  if (progress->terminal || (logged && left[0])) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s%s%s", text, left, progress->terminal ? " " : "\n"));
  progress->pending = progress->terminal;
  PetscFunctionReturn(PETSC_SUCCESS);
}
