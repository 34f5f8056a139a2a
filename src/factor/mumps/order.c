/* Several ranks order a matrix for MUMPS as they would for the frontal solver: each its own domain. */
#include "../teams/domain.h"
#include "order.h"

/* MUMPS spends about as long on each front as on a thousand entries, so leaves are made dense and not too small. */
#define LEAF 16

/*
  MUMPS makes its own supernodes. Explicit zeros between the first unknown of a leaf and all neighbours of the leaf lead it to make the leaf
  one front. `row` has the matrix's row for each of the pattern's, unless they are the same.
*/
static PetscErrorCode ListZeros(PSTDDPattern A, const PSTDDDissection *dissection, const PetscInt row[], PSTDDMumpsOrder *result)
{
  PetscInt *seen;

  PetscFunctionBegin;
  if (!dissection->nsupernodes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(A.i[A.n] + 1, &result->zero));
  PetscCall(PetscCalloc1(A.n, &seen));
  for (PetscInt p = 0; p < dissection->nsupernodes; p++) {
    const PetscInt *nodes = dissection->order + dissection->supernode[p].first;

    for (PetscInt k = 0; k < dissection->supernode[p].size && !dissection->supernode[p].nchildren; k++) {
      for (const PetscInt *column = A.j + A.i[nodes[k]]; column < A.j + A.i[nodes[k] + 1]; column++) {
        if (k && seen[*column] != p + 1) {
          result->zero[result->nzeros][0]   = row ? row[nodes[0]] : nodes[0];
          result->zero[result->nzeros++][1] = row ? row[*column] : *column;
        }
        seen[*column] = p + 1;
      }
    }
  }
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OrderAlone(const PSTDDJob *job, const PSTDDSparse *A, PSTDDMumpsOrder *result)
{
  const PSTDDPattern pattern = {A->N, A->diagonal.i, A->diagonal.j, job->hollow};
  PSTDDDissection    dissection;

  PetscFunctionBegin;
  if (job->config.unstructured) PetscCall(PSTDDOrderGraph(pattern, A->N, &dissection));
  else PetscCall(PSTDDDissectGrid(&job->config.grid, job->separators, LEAF, &dissection));
  PetscCall(ListZeros(pattern, &dissection, NULL, result));
  result->order = dissection.order;
  PetscCall(PetscFree(dissection.supernode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank gives its interior, and then the separators of the teams whose last rank it is. One after another, these are in postorder. */
static PetscErrorCode Gather(const PSTDDDomain *domain, PetscInt N, PSTDDMumpsOrder *result)
{
  PetscMPIInt count, *counts, *starts;
  PetscInt   *mine;
  int         level = 0;

  PetscFunctionBegin;
  while (level <= domain->nlevels && domain->team[level].hi == domain->rank + 1) level++;
  PetscCall(PetscMPIIntCast(domain->start[level], &count));
  PetscCall(PSTDDShareError(domain->comm, PetscMalloc1(domain->rank ? 0 : N, &result->order)));
  PetscCall(PetscCalloc3(count + 1, &mine, domain->size, &counts, domain->size + 1, &starts));
  for (PetscInt p = 0; p < count; p++) mine[p] = domain->row[p < domain->start[1] ? domain->interior.order[p] : p];
  PetscCallMPI(MPI_Gather(&count, 1, MPI_INT, counts, 1, MPI_INT, 0, domain->comm));
  for (PetscMPIInt rank = 0; rank < domain->size; rank++) starts[rank + 1] = starts[rank] + counts[rank];
  PetscCallMPI(MPI_Gatherv(mine, count, MPIU_INT, result->order, counts, starts, MPIU_INT, 0, domain->comm));
  PetscCall(PetscFree3(mine, counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode PSTDDMumpsOrderCreate(const PSTDDJob *job, const PSTDDSparse *A, PSTDDMumpsOrder *result)
{
  PSTDDDomain   *domain = NULL;
  PetscErrorCode error;

  PetscFunctionBegin;
  *result = (PSTDDMumpsOrder){0};
  if (job->size == 1) PetscFunctionReturn(OrderAlone(job, A, result));
  error = PSTDDDomainCreate(job, A, (PSTDDLeaves){LEAF, 0}, &domain);
  if (!error) error = PSTDDShareError(A->comm, ListZeros(PSTDDPatternOf(domain), &domain->interior, domain->row, result));
  if (!error) error = Gather(domain, A->N, result);
  PetscCall(PSTDDDomainDestroy(&domain));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDMumpsOrderDestroy(PSTDDMumpsOrder *order)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(order->order));
  PetscCall(PetscFree(order->zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}
