/* How much memory there is, and whether a problem can fit in it. */
#include <sys/resource.h>
#include "../../src/sys/room.h"
#include "cli.h"
#include <petscblaslapack.h>

#define BLAS_BUFFER 300e6 /* bytes of address space that OpenBLAS may want on its first call */
#define TYPICAL     2.0   /* a solve needs up to this many times the lower bound */

/* OpenBLAS retries for ever if it cannot get its buffer, so under a limit it must get it first. */
static PetscErrorCode PrimeBLAS(void)
{
  const double       room = PetscMin(PSTDDHeadroom(RLIMIT_AS), PSTDDHeadroom(RLIMIT_DATA));
  const PetscBLASInt n    = 128;
  const PetscScalar  one  = 1;
  PetscScalar       *a;
  Error              error;

  PetscFunctionBegin;
  PetscCall(Agree(room > BLAS_BUFFER ||
                    Fail(&error, "out of memory: ulimit -v or -d leaves only %.3g GB to a rank, which is too little for any problem. Raise it", room / 1e9),
                  &error));
  if (isinf(room)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(2 * n * n, &a));
  PetscCallBLAS("BLASgemm", BLASgemm_("N", "N", &n, &n, &n, &one, a, &n, a, &n, &one, a + n * n, &n));
  PetscCall(PetscFree(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MemoryFind(Memory *memory)
{
  PetscFunctionBegin;
  PetscCall(PrimeBLAS());
  PetscCall(PSTDDRoomOfRank(PETSC_COMM_WORLD, &memory->rank, &memory->cause));
  memory->total = memory->rank;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &memory->total, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &memory->rank, 1, MPI_DOUBLE, MPI_MIN, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Stencil(const Settings *settings, const Inputs *inputs)
{
  return settings->scheme == SCHEME_FD ? 2.0 * (double)inputs->dim + 1 : (inputs->dim == 3 ? 27 : 9);
}

/* A lower bound for each unknown: the matrix, a few vectors and, unless the medium is uniform, the smallest factors. */
static double LeastBytes(const Settings *settings, const Inputs *inputs, PetscBool pstdd, PCPSTDDPrecision precision)
{
  static const double factors[][2] = {
    [PC_PSTDD_PRECISION_DOUBLE] = {800, 4400}, [PC_PSTDD_PRECISION_SINGLE] = {400, 2200}, [PC_PSTDD_PRECISION_HALF] = {200, 1100}};

  return 20 * Stencil(settings, inputs) + 130 + (inputs->medium.velocity.read && pstdd ? factors[precision][inputs->dim == 3] : 0);
}

/* Refuses what cannot fit in any precision. */
PetscErrorCode CheckSize(const Settings *settings, const Inputs *inputs, const double nodes[3])
{
  const double memory   = settings->memory.total;
  char         type[32] = PCPSTDD;
  double       unknowns = 1, needed;
  PetscMPIInt  size;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < inputs->dim; d++) unknowns *= nodes[d] + 2.0 * (double)(PMLCells(settings, inputs) - 1);
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", type, sizeof(type), NULL));
  needed = unknowns * LeastBytes(settings, inputs, (PetscBool)!strcmp(type, PCPSTDD), PC_PSTDD_PRECISION_HALF);
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  Require(
    needed <= memory,
    "the problem is too large for the memory: %.3g unknowns need at least %.3g GB, and there are %.3g GB%s. Check -shape, or use a lower -frequency with -ppw%s",
    unknowns, needed / 1e9, memory / 1e9, settings->memory.cause, UnitHint(inputs));
  Require(unknowns < (double)PETSC_MAX_INT && unknowns * Stencil(settings, inputs) / size < (double)PETSC_MAX_INT,
          "%.3g unknowns are too many for this PETSc's indices. Use more ranks, or a build with 64-bit indices", unknowns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Warns of a problem that may not fit with this solver. The kernel ends a process that outgrows the machine or its control group without a word. */
PetscErrorCode WarnOfSize(const Settings *settings, const Inputs *inputs, const Mesh *mesh, KSP ksp)
{
  PCPSTDDPrecision precision = PC_PSTDD_PRECISION_DOUBLE;
  PetscBool        pstdd;
  double           needed;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &pstdd));
  if (pstdd) PetscCall(PCPSTDDGetPrecision(pc, &precision));
  needed = Unknowns(mesh) * LeastBytes(settings, inputs, pstdd, precision);
  if (TYPICAL * needed > settings->memory.total)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                           "warning: %.3g unknowns need %.3g to %.3g GB, and there are %.3g GB%s. If the run is killed, it ran out of memory. %s\n",
                           Unknowns(mesh), needed / 1e9, TYPICAL * needed / 1e9, settings->memory.total / 1e9, settings->memory.cause, MemoryAdvice));
  PetscFunctionReturn(PETSC_SUCCESS);
}
