#include <sys/resource.h>
#include <unistd.h>
#include "compat.h"
#include "cgroup.h"
#include "room.h"

/* What a limit on the process leaves of its address space, or of its data. */
double PSTDDHeadroom(int resource)
{
  FILE         *file      = fopen("/proc/self/statm", "r");
  char          text[256] = "", *cursor = text;
  double        pages = 0;
  struct rlimit limit;

  if (file && !fgets(text, sizeof(text), file)) text[0] = 0;
  if (file) (void)fclose(file);
  for (int field = 0; field < (resource == RLIMIT_AS ? 1 : 6); field++) pages = strtod(cursor, &cursor);
  if (getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY) return INFINITY;
  return PetscMax((double)limit.rlim_cur - pages * (double)sysconf(_SC_PAGESIZE), 1);
}

/* The least of this rank's share of its machine and of its control group, and of its own limits. The cause of a limit ends a sentence. */
PetscErrorCode PSTDDRoomOfRank(MPI_Comm comm, double *bytes, const char **cause)
{
  static const char *const causes[] = {"", " under the control group's limit", " under ulimit -v", " under ulimit -d"};
  double                   limits[4];
  MPI_Comm                 node;
  PetscMPIInt              neighbours;
  int                      least = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbours));
  PetscCallMPI(MPI_Comm_free(&node));
  limits[0] = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE) / neighbours;
  limits[1] = PSTDDCgroupLimit("/proc/self/cgroup", "/sys/fs/cgroup") / neighbours;
  limits[2] = PSTDDHeadroom(RLIMIT_AS);
  limits[3] = PSTDDHeadroom(RLIMIT_DATA);
  for (int k = 1; k < 4; k++) least = limits[k] < limits[least] ? k : least;
  *bytes = limits[least];
  *cause = causes[least];
  PetscFunctionReturn(PETSC_SUCCESS);
}
