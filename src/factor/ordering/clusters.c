/*
  Orders the unknowns within separators. Each is put by its first neighbour in the elimination, so a separator follows the dissection of one of
  its sides. Any run of its unknowns is then compact in space, which makes the blocks between runs low in rank, and a child's border falls
  into few runs.
*/
#include <float.h>
#include "ordering.h"

static int Compare(const void *a, const void *b)
{
  const PSTDDKeyed *p = (const PSTDDKeyed *)a, *q = (const PSTDDKeyed *)b;

  if (p->key != q->key) return p->key < q->key ? -1 : 1;
  return (p->unknown > q->unknown) - (p->unknown < q->unknown);
}

/* The least place among an unknown's neighbours, if that is before `end`, and else infinity. */
double PSTDDFirstNeighbour(PSTDDPattern A, const PetscInt place[], PetscInt unknown, PetscInt end)
{
  PetscInt least = end;

  for (PetscInt k = A.i[unknown]; k < A.i[unknown + 1]; k++) least = PetscMin(least, place[A.j[k]]);
  return least < end ? (double)least : INFINITY;
}

/* Gives new places to the unknowns of a separator, which `keyed` lists in their present order. One with an infinite key takes a neighbour's, and hollow rows go last. */
void PSTDDSortSeparator(PSTDDPattern A, PSTDDSupernode separator, PSTDDKeyed keyed[], PetscInt place[])
{
  for (PSTDDKeyed *u = keyed; u < keyed + separator.size; u++) {
    for (PetscInt k = A.i[u->unknown]; k < A.i[u->unknown + 1] && isinf(u->key); k++) {
      const PetscInt other = place[A.j[k]] - separator.first;

      if (other >= 0 && other < separator.size) u->key = keyed[other].key;
    }
  }
  for (PSTDDKeyed *u = keyed; u < keyed + separator.size; u++) u->key = A.hollow[u->unknown] ? INFINITY : fmin(u->key, DBL_MAX);
  qsort(keyed, (size_t)separator.size, sizeof(PSTDDKeyed), Compare);
  for (PetscInt k = 0; k < separator.size; k++) place[keyed[k].unknown] = separator.first + k;
}

/* Finds the place of each unknown in the elimination, and reorders the separators of `least` unknowns or more. Unknowns that the dissection does not have keep theirs. */
PetscErrorCode PSTDDPlaceUnknowns(PSTDDPattern A, const PSTDDDissection *dissection, PetscInt least, PetscInt place[])
{
  const PSTDDSupernode *end     = dissection->supernode + dissection->nsupernodes;
  PetscInt              ordered = 0, most = 0;
  PSTDDKeyed           *keyed;

  PetscFunctionBegin;
  for (const PSTDDSupernode *s = dissection->supernode; s < end; ordered += s++->size) most = PetscMax(most, s->size);
  for (PetscInt p = 0; p < A.n; p++) place[p < ordered ? dissection->order[p] : p] = p;
  PetscCall(PetscMalloc1(most + 1, &keyed));
  for (const PSTDDSupernode *s = dissection->supernode; s < end; s++) {
    if (s->size < least || !s->nchildren) continue;
    for (PetscInt k = 0; k < s->size; k++) {
      const PetscInt unknown = dissection->order[s->first + k];

      keyed[k] = (PSTDDKeyed){PSTDDFirstNeighbour(A, place, unknown, s->first), unknown};
    }
    PSTDDSortSeparator(A, *s, keyed, place);
  }
  PetscCall(PetscFree(keyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
