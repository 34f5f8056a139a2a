/* Writes a wavefield, each rank its own box, straight into the one file. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>
#include "cli.h"

/* The box lo to hi of values (x fastest), in runs along the file's fastest axis. */
static bool WriteBox(const char *name, const FieldLayout *layout, const Mesh *mesh, const PetscInt lo[3], const PetscInt hi[3], const PetscScalar values[],
                     PetscScalar run[])
{
  const int     dim = (int)mesh->dim, fast = layout->xfastest ? 0 : dim - 1, a = (fast + 1) % 3, b = (fast + 2) % 3;
  const int64_t step[3]   = {1, hi[0] - lo[0], (int64_t)(hi[0] - lo[0]) * (hi[1] - lo[1])};
  const size_t  count     = (size_t)(hi[fast] - lo[fast]);
  const int     file      = open(name, O_WRONLY);
  int64_t       stride[3] = {1, mesh->n[0], (int64_t)mesh->n[0] * mesh->n[1]};
  bool          ok        = file >= 0;

  if (!layout->xfastest) memcpy(stride, (int64_t[]){(int64_t)mesh->n[1] * mesh->n[2], mesh->n[2], 1}, sizeof(stride));
  for (int64_t j = lo[b]; ok && j < hi[b]; j++) {
    for (int64_t i = lo[a]; ok && i < hi[a]; i++) {
      const int64_t first = i * stride[a] + j * stride[b] + lo[fast];

      for (size_t k = 0; k < count; k++) run[k] = values[(i - lo[a]) * step[a] + (j - lo[b]) * step[b] + (int64_t)k * step[fast]];
      if (layout->bigendian != HostIsBigEndian()) SwapBytes(run, 2 * count, sizeof(PetscReal));
      errno = ENOSPC; /* what a short write means */
      ok = pwrite(file, run, count * sizeof(PetscScalar), (off_t)(layout->headerbytes + first * sizeof(PetscScalar))) == (ssize_t)(count * sizeof(PetscScalar));
    }
  }
  return file >= 0 && !close(file) && ok;
}

PetscErrorCode WriteField(const Mesh *mesh, const PetscReal origin[3], Vec u, const char *path)
{
  const PetscInt depth = mesh->dim - 1;
  const int64_t  n[3]  = {mesh->n[0], depth == 2 ? mesh->n[1] : 1, mesh->n[depth]};
  PetscInt       lo[3], hi[3];
  PetscScalar   *values, *run;
  PetscMPIInt    rank;
  FieldLayout    layout;
  FILE          *file = NULL;
  char           name[PETSC_MAX_PATH_LEN + 32];
  Error          error;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  FieldLayoutFor(path, (int)mesh->dim, n, (double[]){mesh->h[0], mesh->h[1], mesh->h[depth]}, (double[]){origin[0], depth == 2 ? origin[1] : 0, origin[depth]},
                 &layout);
  PetscCall(Agree(rank || OutputBegin(path, &file, &error), &error));
  OutputTemporaryName(path, name, sizeof(name));
  PetscCallMPI(MPI_Bcast(name, sizeof(name), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCall(MeshOwnedDomain(mesh, u, lo, hi, &values));
  PetscCall(PetscMalloc1(PetscMax(n[0], n[2]), &run));
  PetscCall(Agree(WriteBox(name, &layout, mesh, lo, hi, values, run) || Fail(&error, "cannot write %s: %s", path, strerror(errno)), &error));
  PetscCall(PetscFree(run));
  PetscCall(PetscFree(values));
  if (file) {
    (void)fwrite(layout.header, 1, layout.headerbytes, file);
    (void)fseek(file, 0, SEEK_END);
    (void)fputs(layout.trailer, file);
  }
  PetscCall(Agree(!file || OutputFinish(path, file, &error), &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
