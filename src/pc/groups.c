/*
  Deals the subproblems to groups of ranks, and maps the application's vectors onto the groups.
  A group has a run of subproblems, and stores their layers one after another; each of its ranks has a run of columns of all of them.
*/
#include "pstddimpl.h"

void PSTDDGroupRanks(PC pc, PetscInt group, PetscInt *first, PetscInt *count)
{
  const PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscMPIInt     size;

  MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size);
  *first = PSTDDShareStart(size, pst->ngroups, group);
  *count = PSTDDShareStart(size, pst->ngroups, group + 1) - *first;
}

/* With the layer transfer a group also stores the first layer of the next group: that second copy is scatter 1. */
static PetscErrorCode CreateScatter(PC pc, const PSTDDRows *rows, PetscInt copy, PetscSF *sf)
{
  PC_PSTDD      *pst = (PC_PSTDD *)pc->data;
  const PetscInt N = pst->pieces[0], ncolumns = PSTDDColumnCount(pst), axis = pst->axes[0];
  PetscInt      *leaves = NULL, nleaves = 0;
  PetscSFNode   *roots;
  struct {
    PetscInt firstrank, nranks, before, width, offset;
  } * plane;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(pst->cut[N], &plane));
  for (PetscInt l = 0; l < N; l++) {
    PetscInt group = PSTDDShareOwner(pst->nsubs, pst->ngroups, PetscMin(l, pst->nsubs - 1));

    if (copy && (!group || l != PSTDDShareStart(pst->nsubs, pst->ngroups, group))) continue;
    group -= copy;
    for (PetscInt p = pst->cut[l]; p < pst->cut[l + 1]; p++) {
      PSTDDGroupRanks(pc, group, &plane[p].firstrank, &plane[p].nranks);
      plane[p].before = pst->cut[l] - pst->cut[PSTDDShareStart(pst->nsubs, pst->ngroups, group)];
      plane[p].width  = pst->cut[l + 1] - pst->cut[l];
      plane[p].offset = p - pst->cut[l];
    }
  }
  for (PetscInt r = 0; r < rows->m; r++) nleaves += plane[rows->node[r].x[axis]].nranks > 0;
  PetscCall(PetscMalloc1(nleaves, &roots));
  if (copy) PetscCall(PetscMalloc1(nleaves, &leaves));
  for (PetscInt r = 0, k = 0; r < rows->m; r++) {
    const PetscInt p = rows->node[r].x[axis], column = PSTDDColumnOf(pst, rows->node[r]), nranks = plane[p].nranks;
    PetscInt       owner = 0, lo = 0, hi = ncolumns;

    if (!nranks) continue;
    if (nranks > 1) {
      owner = PSTDDShareOwner(ncolumns, nranks, column);
      lo    = PSTDDShareStart(ncolumns, nranks, owner);
      hi    = PSTDDShareStart(ncolumns, nranks, owner + 1);
    }
    if (copy) leaves[k] = r;
    roots[k].rank    = plane[p].firstrank + owner;
    roots[k++].index = plane[p].before * (hi - lo) + (column - lo) * plane[p].width + plane[p].offset;
  }
  PetscCall(PetscFree(plane));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)pc), sf));
  PetscCall(PetscSFSetGraph(*sf, pst->nstored, nleaves, leaves, PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(*sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFormGroups(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD      *pst     = (PC_PSTDD *)pc->data;
  MPI_Comm       comm    = PetscObjectComm((PetscObject)pc);
  const PetscInt overlap = pst->pieces[0] - pst->nsubs;
  PetscMPIInt    size, rank;
  PetscInt       firstrank, nranks, wanted = pst->options.groups;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  /* One group for each sweep; but the frontal solver is sequential, and needs a group for each rank at the innermost level. */
  if (wanted == PETSC_DECIDE) wanted = pst->options.solver == PC_PSTDD_SOLVER_FRONTAL && pst->pieces[1] * pst->pieces[2] == 1 ? size : 2;
  pst->ngroups = PetscMin(wanted, PetscMin(size, pst->nsubs));
  pst->group   = PSTDDShareOwner(size, pst->ngroups, rank);
  PSTDDGroupRanks(pc, pst->group, &firstrank, &nranks);
  if (pst->ngroups == size) pst->groupcomm = PETSC_COMM_SELF;
  else if (pst->ngroups == 1) pst->groupcomm = comm;
  else {
    PetscCall(PetscSubcommCreate(comm, &pst->subcomm));
    PetscCall(PetscSubcommSetNumber(pst->subcomm, pst->ngroups));
    PetscCall(PetscSubcommSetTypeGeneral(pst->subcomm, (PetscMPIInt)pst->group, (PetscMPIInt)(rank - firstrank)));
    pst->groupcomm = PetscSubcommChild(pst->subcomm);
  }
  pst->firstsub    = PSTDDShareStart(pst->nsubs, pst->ngroups, pst->group);
  pst->nlocal      = PSTDDShareStart(pst->nsubs, pst->ngroups, pst->group + 1) - pst->firstsub;
  pst->firstcolumn = PSTDDShareStart(PSTDDColumnCount(pst), nranks, rank - firstrank);
  pst->ncolumns    = PSTDDShareStart(PSTDDColumnCount(pst), nranks, rank - firstrank + 1) - pst->firstcolumn;
  pst->nstored     = (pst->cut[pst->firstsub + pst->nlocal + overlap] - pst->cut[pst->firstsub]) * pst->ncolumns;
  pst->nscatters   = overlap && pst->ngroups > 1 ? 2 : 1;
  for (PetscInt copy = 0; copy < pst->nscatters; copy++) PetscCall(CreateScatter(pc, rows, copy, &pst->scatter[copy]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
