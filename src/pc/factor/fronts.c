/* The symbolic half of the frontal solver: the rows of each front, and where entries and updates go in it. */
#include "factorimpl.h"

#define MAX_FRONT 46340 /* its square fits in 32 bits */
#define LEAF      16    /* smaller leaves save a little memory, and cost more in overhead */

/* An entry belongs to the front that eliminates the earlier of its two nodes. For now `target` holds its row. */
static PetscErrorCode DealEntries(PSTDDFronts *fronts, const PetscInt i[], const PetscInt j[], const PetscInt position[], PetscBool symmetric)
{
  PetscInt *owner, total = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(fronts->n, &owner));
  for (PetscInt f = 0; f < fronts->nfronts; f++)
    for (PetscInt k = 0; k < fronts->front[f].size; k++) owner[fronts->front[f].first + k] = f;
  for (PetscInt pass = 0; pass < 2; pass++) {
    for (PetscInt r = 0; r < fronts->n; r++) {
      for (PetscInt k = i[r]; k < i[r + 1]; k++) {
        PSTDDFront *front = &fronts->front[owner[PetscMin(position[r], position[j[k]])]];

        if (symmetric && position[r] < position[j[k]]) continue;
        if (pass) {
          fronts->source[front->entry + front->nentries] = k;
          fronts->target[front->entry + front->nentries] = r;
        }
        front->nentries++;
      }
    }
    if (pass) break;
    for (PetscInt f = 0; f < fronts->nfronts; f++) {
      fronts->front[f].entry = total;
      total += fronts->front[f].nentries;
      fronts->front[f].nentries = 0;
    }
    PetscCall(PetscMalloc2(total, &fronts->source, total, &fronts->target));
  }
  PetscCall(PetscFree(owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void LayOutFactor(PSTDDFronts *fronts, PSTDDFront *front)
{
  const PetscInt m = front->size + front->nborder;

  front->factor = fronts->nfactor;
  for (PetscInt k = 0; k < front->size; k += PSTDD_PANEL) fronts->nfactor += (size_t)(m - k) * PetscMin(PSTDD_PANEL, front->size - k);
  fronts->largest = PetscMax(fronts->largest, m);
}

/* The border of a front is the later nodes among its entries and its children's borders. */
static PetscErrorCode FindBorders(PSTDDFronts *fronts, const PetscInt j[], const PetscInt position[])
{
  PetscInt *seen, *row, *list, *waiting, nwaiting = 0, used = 0, room = fronts->n;
  size_t    stack = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(fronts->n, &seen, fronts->n, &row, fronts->n, &list, fronts->nfronts, &waiting));
  PetscCall(PetscMalloc1(room, &fronts->position));
  PetscCall(PetscMalloc1(room, &fronts->inparent));
  for (PetscInt f = 0; f < fronts->nfronts; f++) {
    PSTDDFront    *front = &fronts->front[f];
    const PetscInt end   = front->first + front->size;
    PetscInt       m;

    nwaiting -= front->nchildren;
    for (PetscInt c = -1; c < front->nchildren; c++) {
      const PSTDDFront *child = c < 0 ? NULL : &fronts->front[waiting[nwaiting + c]];

      for (PetscInt k = 0; k < (child ? child->nborder : front->nentries); k++) {
        const PetscInt p =
          child ? fronts->position[child->border + k] : PetscMax(position[fronts->target[front->entry + k]], position[j[fronts->source[front->entry + k]]]);

        if (p >= end && seen[p] != f + 1) list[front->nborder++] = p;
        seen[p] = f + 1;
      }
    }
    PetscCall(PetscSortInt(front->nborder, list));
    m = front->size + front->nborder;
    PetscCheck(m <= MAX_FRONT, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "A front of %" PetscInt_FMT " rows is too large. Use more of -pc_pstdd_layers, or -pc_pstdd_solver mumps", m);
    if (used + front->nborder > room) {
      room = 2 * room + front->nborder;
      PetscCall(PetscRealloc(room * sizeof(PetscInt), &fronts->position));
      PetscCall(PetscRealloc(room * sizeof(PetscInt), &fronts->inparent));
    }
    front->border = used;
    PetscCall(PetscArraycpy(fronts->position + used, list, front->nborder));
    used += front->nborder;

    for (PetscInt k = 0; k < m; k++) row[k < front->size ? front->first + k : list[k - front->size]] = k;
    for (PetscInt k = front->entry; k < front->entry + front->nentries; k++)
      fronts->target[k] = row[position[fronts->target[k]]] + m * row[position[j[fronts->source[k]]]];
    for (PetscInt c = 0; c < front->nchildren; c++) {
      PSTDDFront *child = &fronts->front[waiting[nwaiting + c]];

      child->parent = f;
      for (PetscInt k = child->border; k < child->border + child->nborder; k++) fronts->inparent[k] = row[fronts->position[k]];
      stack -= (size_t)child->nborder * child->nborder;
    }
    waiting[nwaiting++] = f;
    stack += (size_t)front->nborder * front->nborder;
    fronts->nstack = PetscMax(fronts->nstack, stack);
    LayOutFactor(fronts, front);
  }
  PetscCall(PetscFree4(seen, row, list, waiting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFrontsCreate(Mat A, const PC_PSTDDFactor *factor, PSTDDFronts **result)
{
  PSTDDFronts    *fronts;
  PSTDDDissection dissection;
  const PetscInt *i, *j;
  PetscInt        n;
  PetscBool       done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &i, &j, &done));
  if (factor->config.unstructured) PetscCall(PSTDDOrder(A, LEAF, &dissection));
  else PetscCall(PSTDDDissect(&factor->config.grid, factor->diagonal, LEAF, &dissection));
  PetscCall(PetscNew(&fronts));
  *fronts = (PSTDDFronts){.references = 1, .n = n, .nfronts = dissection.npieces, .pattern = factor->pattern};
  PetscCall(PetscCalloc1(fronts->nfronts + 1, &fronts->front));
  for (PetscInt f = 0; f < fronts->nfronts; f++)
    fronts->front[f] = (PSTDDFront){.first = dissection.piece[f].first, .size = dissection.piece[f].size, .nchildren = dissection.piece[f].nchildren};
  PetscCall(PetscMalloc1(n, &fronts->place));
  for (PetscInt p = 0; p < n; p++) fronts->place[dissection.order[p]] = p;
  PetscCall(PSTDDDissectionDestroy(&dissection));
  PetscCall(DealEntries(fronts, i, j, fronts->place, factor->config.symmetric));
  PetscCall(FindBorders(fronts, j, fronts->place));
  fronts->front[fronts->nfronts].factor = fronts->nfactor;
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &i, &j, &done));
  *result = fronts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFrontsReserve(PSTDDFronts *fronts, size_t bytes)
{
  PetscFunctionBegin;
  if (bytes <= fronts->nwork) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(fronts->work));
  PetscCall(PetscMalloc1(bytes, &fronts->work));
  PSTDDAdviseHugePages(fronts->work, bytes);
  fronts->nwork = bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the fronts of some nodes, and their ancestors: all that a source there reaches, and all that the solution there needs. */
void PSTDDFrontsMark(PSTDDFronts *fronts, PetscInt n, const PetscInt nodes[])
{
  PSTDDFront *front = fronts->front;

  for (PetscInt f = 0; f < fronts->nfronts; f++) front[f].marked = PETSC_FALSE;
  for (PetscInt k = 0, f = 0; k < n; k++) {
    const PetscInt p = fronts->place[nodes[k]];

    if (p < front[f].first || p >= front[f].first + front[f].size) {
      f = 0;
      for (PetscInt end = fronts->nfronts, middle = end / 2; middle > f; middle = (f + end) / 2) *(front[middle].first <= p ? &f : &end) = middle;
    }
    for (PetscInt up = f; !front[up].marked; up = PetscMax(front[up].parent, up)) front[up].marked = PETSC_TRUE;
  }
}

PetscErrorCode PSTDDFrontsDestroy(PSTDDFronts **handle)
{
  PSTDDFronts *fronts = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!fronts || --fronts->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(fronts->front));
  PetscCall(PetscFree(fronts->place));
  PetscCall(PetscFree(fronts->position));
  PetscCall(PetscFree(fronts->inparent));
  PetscCall(PetscFree2(fronts->source, fronts->target));
  PetscCall(PetscFree(fronts->work));
  PetscCall(PetscFree(fronts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
