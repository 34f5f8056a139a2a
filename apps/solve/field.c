/* Writes a wavefield. The first rank writes the box of each rank in turn, so the others need not see its folder, and NFS has only one writer. */
#include <errno.h>
#include <unistd.h>
#include "cli.h"

/* The box lo to hi of values (x fastest), in runs along the file's fastest axis. */
static bool WriteBox(int file, const FieldLayout *layout, const Mesh *mesh, const PetscInt lo[3], const PetscInt hi[3], const PetscComplex values[],
                     PetscComplex run[])
{
  const int     dim = (int)mesh->dim, fast = layout->xfastest ? 0 : dim - 1, a = (fast + 1) % 3, b = (fast + 2) % 3;
  const int64_t step[3]   = {1, hi[0] - lo[0], (int64_t)(hi[0] - lo[0]) * (hi[1] - lo[1])};
  const size_t  count     = (size_t)(hi[fast] - lo[fast]);
  int64_t       stride[3] = {1, mesh->n[0], (int64_t)mesh->n[0] * mesh->n[1]};
  bool          ok        = true;

  if (!layout->xfastest) memcpy(stride, ((int64_t[]){(int64_t)mesh->n[1] * mesh->n[2], mesh->n[2], 1}), sizeof(stride));
  for (int64_t j = lo[b]; ok && j < hi[b]; j++) {
    for (int64_t i = lo[a]; ok && i < hi[a]; i++) {
      const int64_t first = i * stride[a] + j * stride[b] + lo[fast];

      for (size_t k = 0; k < count; k++) run[k] = values[(i - lo[a]) * step[a] + (j - lo[b]) * step[b] + (int64_t)k * step[fast]];
      if (layout->bigendian != HostIsBigEndian()) SwapBytes(run, 2 * count, sizeof(PetscReal));
      errno = ENOSPC; /* what a short write means */
      ok =
        pwrite(file, run, count * sizeof(PetscComplex), (off_t)(layout->headerbytes + first * sizeof(PetscComplex))) == (ssize_t)(count * sizeof(PetscComplex));
    }
  }
  return ok;
}

static size_t Volume(const PetscInt box[6])
{
  return (size_t)PetscMax(box[3] - box[0], 0) * PetscMax(box[4] - box[1], 0) * PetscMax(box[5] - box[2], 0);
}

/* On the first rank, which has `file` and goes on receiving after a write has failed. *cause is then the errno, and else 0. */
static PetscErrorCode WriteBoxes(int file, const FieldLayout *layout, const Mesh *mesh, Vec u, int *cause)
{
  PetscInt      box[6];
  PetscComplex *values, *run;
  PetscMPIInt   rank, size, tag;
  MPI_Comm      comm = PetscObjectComm((PetscObject)u);

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscObjectGetNewTag((PetscObject)u, &tag));
  PetscCall(MeshOwnedDomain(mesh, u, box, box + 3, &values));
  PetscCall(PetscMalloc1(PetscMax(mesh->n[0], mesh->n[mesh->dim - 1]), &run));
  if (rank) {
    PetscCallMPI(MPI_Ssend(box, 6, MPIU_INT, 0, tag, comm)); /* so that the values do not pile up before their turn */
    PetscCallMPI(MPI_Send(values, (PetscMPIInt)Volume(box), MPIU_COMPLEX, 0, tag, comm));
  }
  for (PetscMPIInt from = 0; from < size && !rank; from++) {
    if (from) {
      PetscCallMPI(MPI_Recv(box, 6, MPIU_INT, from, tag, comm, MPI_STATUS_IGNORE));
      PetscCall(PetscFree(values));
      PetscCall(PetscMalloc1(Volume(box) + 1, &values));
      PetscCallMPI(MPI_Recv(values, (PetscMPIInt)Volume(box), MPIU_COMPLEX, from, tag, comm, MPI_STATUS_IGNORE));
    }
    if (!*cause && Volume(box) && !WriteBox(file, layout, mesh, box, box + 3, values, run)) *cause = errno;
  }
  PetscCall(PetscFree(run));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WriteField(const Mesh *mesh, const PetscReal origin[3], Vec u, const char *path)
{
  const PetscInt depth = mesh->dim - 1;
  const int64_t  n[3]  = {mesh->n[0], depth == 2 ? mesh->n[1] : 1, mesh->n[depth]};
  PetscMPIInt    rank;
  FieldLayout    layout;
  FILE          *file  = NULL;
  int            cause = 0;
  Error          error;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  FieldLayoutFor(path, (int)mesh->dim, n, (double[]){mesh->h[0], mesh->h[1], mesh->h[depth]}, (double[]){origin[0], depth == 2 ? origin[1] : 0, origin[depth]},
                 &layout);
  PetscCall(Agree(rank || OutputBegin(path, &file, &error), &error));
  PetscCall(WriteBoxes(file ? fileno(file) : -1, &layout, mesh, u, &cause));
  PetscCall(Agree(!cause || Fail(&error, "cannot write %s: %s", path, strerror(cause)), &error));
  if (file) {
    (void)fwrite(layout.header, 1, layout.headerbytes, file);
    (void)fseek(file, 0, SEEK_END);
    (void)fputs(layout.trailer, file);
  }
  PetscCall(Agree(!file || OutputFinish(path, file, &error), &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
