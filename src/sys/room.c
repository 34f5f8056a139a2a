#include <sys/resource.h>
#include <unistd.h>
#include "compat.h"
#include "cgroup.h"
#include "room.h"

enum { ADDRESS_SPACE, RESIDENT, DATA = 5 }; /* fields of /proc/self/statm */

static double BytesInUse(int field)
{
  FILE  *file      = fopen("/proc/self/statm", "r");
  char   text[256] = "", *cursor = text;
  double pages = 0;

  if (file && !fgets(text, sizeof(text), file)) text[0] = 0;
  if (file) (void)fclose(file);
  for (int k = 0; k <= field; k++) pages = strtod(cursor, &cursor);
  return pages * (double)sysconf(_SC_PAGESIZE);
}

/* What a limit on the process leaves of its address space, or of its data. */
double PSTDDHeadroom(int resource)
{
  struct rlimit limit;

  if (getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY) return INFINITY;
  return PetscMax((double)limit.rlim_cur - BytesInUse(resource == RLIMIT_AS ? ADDRESS_SPACE : DATA), 1);
}

static PSTDDRoom Lesser(PSTDDRoom room, double bytes, const char cause[])
{
  return bytes < room.bytes ? (PSTDDRoom){bytes, cause} : room;
}

static PSTDDRoom WithinLimits(PSTDDRoom room)
{
  return Lesser(Lesser(room, PSTDDHeadroom(RLIMIT_AS), " under ulimit -v"), PSTDDHeadroom(RLIMIT_DATA), " under ulimit -d");
}

/* This rank's share of its machine, or of its control group, among the ranks of the communicator. */
PetscErrorCode PSTDDShareOfMachine(MPI_Comm comm, PSTDDRoom *share)
{
  const PSTDDRoom machine = {(double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE), ""};
  MPI_Comm        node;
  PetscMPIInt     neighbours;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbours));
  PetscCallMPI(MPI_Comm_free(&node));
  *share = Lesser(machine, PSTDDCgroupLimit("/proc/self/cgroup", "/sys/fs/cgroup"), " under the control group's limit");
  share->bytes /= neighbours;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least of that share and of what the rank's own limits leave. */
PetscErrorCode PSTDDRoomOfRank(MPI_Comm comm, double *bytes, const char **cause)
{
  PSTDDRoom room = {0};

  PetscFunctionBegin;
  PetscCall(PSTDDShareOfMachine(comm, &room));
  room   = WithinLimits(room);
  *bytes = room.bytes;
  *cause = room.cause;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Holds the bytes that the ranks are about to fill against what is left of their shares. If they do not fit, all get the same sentence; else an
  empty one. A process that outgrows its share is killed, and no allocation fails first. Without a share, everything fits.
*/
PetscErrorCode PSTDDForecast(MPI_Comm comm, PSTDDRoom share, double needed, char refusal[], size_t size)
{
  PSTDDRoom left;
  double    sums[2];

  PetscFunctionBegin;
  refusal[0] = 0;
  if (!share.cause) PetscFunctionReturn(PETSC_SUCCESS);
  left    = WithinLimits((PSTDDRoom){share.bytes - BytesInUse(RESIDENT), share.cause});
  sums[0] = needed;
  sums[1] = left.bytes;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, comm));
  if (sums[0] <= sums[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(refusal, size, "out of memory: its factors need at least %.0f MB, and %.0f MB are left%s", sums[0] / 1e6, PetscMax(sums[1], 0) / 1e6,
                          left.cause));
  PetscCallMPI(MPI_Bcast(refusal, (PetscMPIInt)size, MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
