/* Makes the symbolic factorisation from a pattern and its dissection. */
#include "analysis.h"

/* An entry belongs to the front that eliminates the earlier of its two nodes. *rows gets the row of each. */
static PetscErrorCode DealEntries(PSTDDAnalysis *analysis, const PetscInt i[], const PetscInt j[], const PetscInt position[], PetscBool symmetric,
                                  PetscInt *rows[])
{
  const PetscInt ordered = analysis->front[analysis->nfronts].first;
  PetscInt      *owner, total = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(analysis->n, &owner));
  for (PetscInt f = 0; f < analysis->nfronts; f++)
    for (PetscInt k = 0; k < analysis->front[f].size; k++) owner[analysis->front[f].first + k] = f;
  for (PetscInt pass = 0; pass < 2; pass++) {
    for (PetscInt r = 0; r < analysis->n; r++) {
      for (PetscInt k = i[r]; k < i[r + 1]; k++) {
        const PetscInt earlier = PetscMin(position[r], position[j[k]]);
        PSTDDFront    *front;

        if (earlier >= ordered || (symmetric && position[r] < position[j[k]])) continue;
        front = &analysis->front[owner[earlier]];
        if (pass) {
          analysis->entry[front->entry + front->nentries].source = k;
          (*rows)[front->entry + front->nentries]                = r;
        }
        front->nentries++;
      }
    }
    if (pass) break;
    for (PetscInt f = 0; f < analysis->nfronts; f++) {
      analysis->front[f].entry = total;
      total += analysis->front[f].nentries;
      analysis->front[f].nentries = 0;
    }
    PetscCall(PetscMalloc1(total, &analysis->entry));
    PetscCall(PetscMalloc1(total, rows));
  }
  PetscCall(PetscFree(owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses a front's kind and counts what it stores, and so finds where the next one starts in the factor. */
static void LayOutFactor(PSTDDAnalysis *analysis, PSTDDAnalysisConfig config, PSTDDFront *front)
{
  const PetscInt nown = PSTDDTiles(front->size), nstrips = nown + PSTDDTiles(front->nborder);

  analysis->largest = PetscMax(analysis->largest, nstrips);
  analysis->npanels = PetscMax(analysis->npanels, (size_t)nown * nstrips);
  front->kind       = PSTDDIsLarge(config, front) ? PSTDD_FRONT_LOW_RANK : PSTDD_FRONT_DENSE;
  front[1].factor   = front->factor;
  front[1].scales   = front->scales;
  if (front->kind == PSTDD_FRONT_LOW_RANK) {
    analysis->nstepped += PSTDDFrontTiles(front);
    return;
  }
  front[1].scales += front->size + PSTDDFrontTiles(front) - nown;
  for (PetscInt k = front->size; k > 0; k -= PSTDD_TILE) /* from the last panel to the first */
    front[1].factor += (size_t)(front->size + front->nborder - PetscMax(k - PSTDD_TILE, 0)) * PetscMin(PSTDD_TILE, k);
}

/* A tile of integers takes half the room, and its scale. */
static size_t UpdateTiles(const PSTDDFront *front, PetscBool shortstack)
{
  const size_t tiles = PSTDDTriangle(PSTDDTiles(front->nborder));

  return PSTDDHasShortUpdate(front, shortstack) ? tiles * (PSTDD_AREA + 1) / (2 * PSTDD_AREA) + 1 : tiles;
}

/* A front writes its update matrix while it reads its children's. So odd and even depths of the tree use two stacks, which grow towards each other. */
static PetscErrorCode LayOutStack(PSTDDAnalysis *analysis, PetscBool shortstack)
{
  PSTDDFront *front  = analysis->front;
  size_t      top[2] = {0, 0}, most = 0;
  char       *odd;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(analysis->nfronts, &odd));
  for (PetscInt f = analysis->nfronts - 1; f >= 0; f--) odd[f] = (char)(front[f].parent && !odd[front[f].parent]);
  for (PetscInt f = 0; f < analysis->nfronts; f++) {
    const size_t length = UpdateTiles(front + f, shortstack);

    front[f].update[shortstack] = top[!!odd[f]] + (odd[f] ? length : 0);
    top[!!odd[f]] += length;
    most = PetscMax(most, top[0] + top[1]);
    for (PetscInt c = 0, child = f - 1; c < front[f].nchildren; c++, child = front[child].sibling) top[!odd[f]] -= UpdateTiles(front + child, shortstack);
  }
  for (PetscInt f = 0; f < analysis->nfronts; f++)
    if (odd[f]) front[f].update[shortstack] = most - front[f].update[shortstack];
  analysis->nstack[shortstack] = most;
  PetscCall(PetscFree(odd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The border of a front is the later nodes among its entries and its children's borders. */
static PetscErrorCode FindBorders(PSTDDAnalysis *analysis, const PetscInt rows[], const PetscInt j[], const PetscInt position[])
{
  PetscInt *seen, *row, *list, *waiting, nwaiting = 0, used = 0, room = analysis->n;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(analysis->n, &seen, analysis->n, &row, analysis->n, &list, analysis->nfronts, &waiting));
  PetscCall(PetscMalloc1(room, &analysis->position));
  PetscCall(PetscMalloc1(room, &analysis->inparent));
  for (PetscInt f = 0; f < analysis->nfronts; f++) {
    PSTDDFront    *front = &analysis->front[f];
    const PetscInt end = front->first + front->size, empty = PSTDD_TILE * PSTDDTiles(front->size) - front->size;
    PetscInt       m;

    nwaiting -= front->nchildren;
    for (PetscInt c = -1; c < front->nchildren; c++) {
      const PSTDDFront *child = c < 0 ? NULL : &analysis->front[waiting[nwaiting + c]];

      for (PetscInt k = 0; k < (child ? child->nborder : front->nentries); k++) {
        const PetscInt p =
          child ? analysis->position[child->border + k] : PetscMax(position[rows[front->entry + k]], position[j[analysis->entry[front->entry + k].source]]);

        if (p >= end && seen[p] != f + 1) list[front->nborder++] = p;
        seen[p] = f + 1;
      }
    }
    PetscCall(PetscIntSortSemiOrdered(front->nborder, list));
    m                  = front->size + front->nborder;
    analysis->mostrows = PetscMax(analysis->mostrows, m);
    if (used + front->nborder > room) {
      room = 2 * room + front->nborder;
      PetscCall(PetscRealloc(room * sizeof(PetscInt), &analysis->position));
      PetscCall(PetscRealloc(room * sizeof(PetscInt), &analysis->inparent));
    }
    front->border = used;
    PetscCall(PetscArraycpy(analysis->position + used, list, front->nborder));
    used += front->nborder;

    for (PetscInt k = 0; k < m; k++) row[k < front->size ? front->first + k : list[k - front->size]] = empty + k;
    for (PetscInt k = front->entry; k < front->entry + front->nentries; k++) {
      analysis->entry[k].row    = (uint16_t)row[position[rows[k]]];
      analysis->entry[k].column = (uint16_t)row[position[j[analysis->entry[k].source]]];
    }
    for (PetscInt c = 0; c < front->nchildren; c++) {
      PSTDDFront *child = &analysis->front[waiting[nwaiting + c]];

      child->parent  = f;
      child->sibling = c ? waiting[nwaiting + c - 1] : 0;
      for (PetscInt k = child->border; k < child->border + child->nborder; k++) analysis->inparent[k] = row[analysis->position[k]];
    }
    waiting[nwaiting++] = f;
  }
  analysis->front[analysis->nfronts].border = used;
  PetscCall(PetscFree4(seen, row, list, waiting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `place` is as PSTDDPlaceUnknowns() gives it. Unknowns that the dissection does not have are the last, and get no front here. */
PetscErrorCode PSTDDAnalysisCreate(PSTDDPattern A, const PSTDDDissection *dissection, const PetscInt place[], PSTDDAnalysisConfig config,
                                   PSTDDAnalysis **result)
{
  PSTDDAnalysis *analysis;
  PetscInt      *rows = NULL;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  analysis  = *result;
  *analysis = (PSTDDAnalysis){.references = 1, .n = A.n, .nfronts = dissection->nsupernodes};
  PetscCall(PetscCalloc1(analysis->nfronts + PSTDD_MAX_LEVELS, &analysis->front));
  for (PetscInt f = 0; f < analysis->nfronts; f++) {
    const PSTDDSupernode supernode = dissection->supernode[f];

    analysis->front[f]           = (PSTDDFront){.first = supernode.first, .size = supernode.size, .nchildren = supernode.nchildren};
    analysis->front[f + 1].first = supernode.first + supernode.size;
  }
  PetscCall(PetscMalloc1(A.n, &analysis->place));
  PetscCall(PetscArraycpy(analysis->place, place, A.n));
  PetscCall(DealEntries(analysis, A.i, A.j, analysis->place, config.symmetric, &rows));
  PetscCall(FindBorders(analysis, rows, A.j, analysis->place));
  PetscCall(PetscFree(rows));
  for (PetscInt f = 0; f < analysis->nfronts; f++) LayOutFactor(analysis, config, &analysis->front[f]);
  PetscCall(LayOutStack(analysis, PETSC_FALSE));
  PetscCall(LayOutStack(analysis, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up one reference. */
PetscErrorCode PSTDDAnalysisDestroy(PSTDDAnalysis **handle)
{
  PSTDDAnalysis *analysis = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!analysis || --analysis->references) PetscFunctionReturn(PETSC_SUCCESS);
  for (PSTDDShared *shared = analysis->shared; shared < analysis->shared + analysis->nshared; shared++) {
    PetscCall(PetscFree(shared->rows));
    PetscCall(PetscFree(shared->child));
    PetscCall(PetscFree4(shared->entry, shared->offset, shared->nsent, shared->nreceived));
  }
  PetscCall(PetscFree(analysis->shared));
  PetscCall(PetscFree(analysis->front));
  PetscCall(PetscFree(analysis->place));
  PetscCall(PetscFree(analysis->position));
  PetscCall(PetscFree(analysis->inparent));
  PetscCall(PetscFree(analysis->entry));
  PetscCall(PetscFree(analysis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
