/* The symbolic half of the frontal solver: the rows of each front, and where entries and updates go in it. */
#include "frontal.h"

#define MAX_FRONT 65000      /* its rows are numbered in 16 bits */
#define LEAF      PSTDD_TILE /* one panel; larger leaves take more memory, and no less time */
#define MERGED    (2 * LEAF) /* a graph's subtrees of up to this many nodes become one front */

/* An entry belongs to the front that eliminates the earlier of its two nodes. *rows gets the row of each. */
static PetscErrorCode DealEntries(PSTDDFronts *fronts, const PetscInt i[], const PetscInt j[], const PetscInt position[], PetscBool symmetric, PetscInt *rows[])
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
          fronts->entry[front->entry + front->nentries].source = k;
          (*rows)[front->entry + front->nentries]              = r;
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
    PetscCall(PetscMalloc1(total, &fronts->entry));
    PetscCall(PetscMalloc1(total, rows));
  }
  PetscCall(PetscFree(owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says where the next front starts. */
static void LayOutFactor(PSTDDFronts *fronts, PSTDDFront *front)
{
  const PetscInt nown = PSTDDTiles(front->size), nstrips = nown + PSTDDTiles(front->nborder);

  front[1].factor = front->factor;
  front[1].scales = front->scales + front->size + PSTDDTriangle(nstrips) - PSTDDTriangle(nstrips - nown) - nown;
  for (PetscInt k = front->size; k > 0; k -= PSTDD_TILE) /* from the last panel to the first */
    front[1].factor += (size_t)(front->size + front->nborder - PetscMax(k - PSTDD_TILE, 0)) * PetscMin(PSTDD_TILE, k);
  fronts->largest = PetscMax(fronts->largest, nstrips);
  fronts->npanels = PetscMax(fronts->npanels, (size_t)nown * nstrips);
}

/* An update is written while the children's are read. So generations alternate between two stacks, which grow towards each other. */
static PetscErrorCode LayOutStack(PSTDDFronts *fronts)
{
  PSTDDFront *front  = fronts->front;
  size_t      top[2] = {0, 0};
  char       *odd;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(fronts->nfronts, &odd));
  for (PetscInt f = fronts->nfronts - 1; f >= 0; f--) odd[f] = (char)(front[f].parent && !odd[front[f].parent]);
  for (PetscInt f = 0; f < fronts->nfronts; f++) {
    const size_t length = PSTDDTriangle(PSTDDTiles(front[f].nborder));

    front[f].update = top[!!odd[f]] + (odd[f] ? length : 0);
    top[!!odd[f]] += length;
    fronts->nstack = PetscMax(fronts->nstack, top[0] + top[1]);
    for (PetscInt c = 0, child = f - 1; c < front[f].nchildren; c++, child = front[child].sibling)
      top[!odd[f]] -= PSTDDTriangle(PSTDDTiles(front[child].nborder));
  }
  for (PetscInt f = 0; f < fronts->nfronts; f++)
    if (odd[f]) front[f].update = fronts->nstack - front[f].update;
  PetscCall(PetscFree(odd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The border of a front is the later nodes among its entries and its children's borders. */
static PetscErrorCode FindBorders(PSTDDFronts *fronts, const PetscInt rows[], const PetscInt j[], const PetscInt position[])
{
  PetscInt *seen, *row, *list, *waiting, nwaiting = 0, used = 0, room = fronts->n;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(fronts->n, &seen, fronts->n, &row, fronts->n, &list, fronts->nfronts, &waiting));
  PetscCall(PetscMalloc1(room, &fronts->position));
  PetscCall(PetscMalloc1(room, &fronts->inparent));
  for (PetscInt f = 0; f < fronts->nfronts; f++) {
    PSTDDFront    *front = &fronts->front[f];
    const PetscInt end = front->first + front->size, empty = PSTDD_TILE * PSTDDTiles(front->size) - front->size;
    PetscInt       m;

    nwaiting -= front->nchildren;
    for (PetscInt c = -1; c < front->nchildren; c++) {
      const PSTDDFront *child = c < 0 ? NULL : &fronts->front[waiting[nwaiting + c]];

      for (PetscInt k = 0; k < (child ? child->nborder : front->nentries); k++) {
        const PetscInt p =
          child ? fronts->position[child->border + k] : PetscMax(position[rows[front->entry + k]], position[j[fronts->entry[front->entry + k].source]]);

        if (p >= end && seen[p] != f + 1) list[front->nborder++] = p;
        seen[p] = f + 1;
      }
    }
    PetscCall(PetscSortInt(front->nborder, list));
    m = front->size + front->nborder;
    PetscCheck(m <= MAX_FRONT, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "A front of %" PetscInt_FMT " rows is too large for the frontal solver. Use more of -pc_pstdd_layers, or -pc_pstdd_solver mumps", m);
    if (used + front->nborder > room) {
      room = 2 * room + front->nborder;
      PetscCall(PetscRealloc(room * sizeof(PetscInt), &fronts->position));
      PetscCall(PetscRealloc(room * sizeof(PetscInt), &fronts->inparent));
    }
    front->border = used;
    PetscCall(PetscArraycpy(fronts->position + used, list, front->nborder));
    used += front->nborder;

    for (PetscInt k = 0; k < m; k++) row[k < front->size ? front->first + k : list[k - front->size]] = empty + k;
    for (PetscInt k = front->entry; k < front->entry + front->nentries; k++) {
      fronts->entry[k].row    = (uint16_t)row[position[rows[k]]];
      fronts->entry[k].column = (uint16_t)row[position[j[fronts->entry[k].source]]];
    }
    for (PetscInt c = 0; c < front->nchildren; c++) {
      PSTDDFront *child = &fronts->front[waiting[nwaiting + c]];

      child->parent  = f;
      child->sibling = c ? waiting[nwaiting + c - 1] : 0;
      for (PetscInt k = child->border; k < child->border + child->nborder; k++) fronts->inparent[k] = row[fronts->position[k]];
    }
    waiting[nwaiting++] = f;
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
  PetscInt        n, *rows = NULL;
  PetscBool       done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &i, &j, &done));
  if (factor->config.unstructured) PetscCall(PSTDDOrder(A, MERGED, &dissection));
  else PetscCall(PSTDDDissect(&factor->config.grid, factor->diagonal, LEAF, &dissection));
  PetscCall(PetscNew(&fronts));
  *fronts = (PSTDDFronts){.references = 1, .n = n, .nfronts = dissection.npieces, .pattern = factor->pattern};
  PetscCall(PetscCalloc1(fronts->nfronts + 1, &fronts->front));
  for (PetscInt f = 0; f < fronts->nfronts; f++)
    fronts->front[f] = (PSTDDFront){.first = dissection.piece[f].first, .size = dissection.piece[f].size, .nchildren = dissection.piece[f].nchildren};
  PetscCall(PetscMalloc3(n, &fronts->place, n, &fronts->listed[0], n, &fronts->listed[1]));
  for (PetscInt p = 0; p < n; p++) fronts->place[dissection.order[p]] = p;
  PetscCall(PSTDDDissectionDestroy(&dissection));
  PetscCall(DealEntries(fronts, i, j, fronts->place, factor->config.symmetric, &rows));
  PetscCall(FindBorders(fronts, rows, j, fronts->place));
  PetscCall(PetscFree(rows));
  PetscCall(LayOutStack(fronts));
  fronts->nmarked[0] = fronts->front[fronts->nfronts].factor;
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &i, &j, &done));
  *result = fronts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Points the pointer at `work` to that much work space, which starts on a cache line. */
PetscErrorCode PSTDDFrontsReserve(PSTDDFronts *fronts, size_t bytes, void *work)
{
  void *aligned;

  PetscFunctionBegin;
  if (bytes > fronts->nwork) {
    PetscCall(PetscFree(fronts->work));
    fronts->nwork = 0;
    PetscCall(PetscMalloc1(bytes + PSTDD_SLACK, &fronts->work));
    PSTDDAdviseHugePages(fronts->work, bytes);
    fronts->nwork = bytes;
  }
  aligned = PSTDDAligned(fronts->work);
  memcpy(work, &aligned, sizeof(aligned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the fronts of some nodes, and their ancestors: all that a source there reaches, and all that the solution there needs. */
PetscErrorCode PSTDDFrontsMark(PSTDDFronts *fronts, int list, PetscInt n, const PetscInt nodes[])
{
  PSTDDFront *front = fronts->front;
  const int   mark  = 1 << list;

  PetscFunctionBegin;
  if (n == fronts->nlisted[list] && (!n || !memcmp(nodes, fronts->listed[list], n * sizeof(PetscInt)))) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscArraycpy(fronts->listed[list], nodes, n));
  fronts->nlisted[list] = n;
  for (PetscInt f = 0; f < fronts->nfronts; f++) front[f].marks &= ~mark;
  for (PetscInt k = 0, f = 0; k < n; k++) {
    const PetscInt p = fronts->place[nodes[k]];

    if (p < front[f].first || p >= front[f].first + front[f].size) {
      f = 0;
      for (PetscInt end = fronts->nfronts, middle = end / 2; middle > f; middle = (f + end) / 2) *(front[middle].first <= p ? &f : &end) = middle;
    }
    for (PetscInt up = f; !(front[up].marks & mark); up = PetscMax(front[up].parent, up)) front[up].marks |= mark;
  }
  for (int lists = 1; lists < 4; lists++) {
    fronts->nmarked[lists] = 0;
    for (PetscInt f = 0; f < fronts->nfronts; f++) fronts->nmarked[lists] += front[f].marks & lists ? front[f + 1].factor - front[f].factor : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFrontsDestroy(PSTDDFronts **handle)
{
  PSTDDFronts *fronts = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!fronts || --fronts->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(fronts->front));
  PetscCall(PetscFree3(fronts->place, fronts->listed[0], fronts->listed[1]));
  PetscCall(PetscFree(fronts->position));
  PetscCall(PetscFree(fronts->inparent));
  PetscCall(PetscFree(fronts->entry));
  PetscCall(PetscFree(fronts->work));
  PetscCall(PetscFree(fronts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
