/* Reads the elements between planes off the rows, and averages them. A plane's block row (L, D, U) gives the even part S = (L + D + U) / 2. */
#include "../../sys/blas.h"
#include "gridimpl.h"

#define AHEAD    2   /* columns whose rows are prefetched: the planes are too many streams for the hardware */
#define TOGETHER 128 /* entries of an element, whose sums are one product */

/* Keeps a symmetric matrix symmetric, for which it needs the neighbours' columns. */
static PetscErrorCode Symmetrise(const PSTDDGridPlan *plan, PSTDDElement *element)
{
  const PetscInt first = plan->firstcolumn, *neighbour = plan->halo.neighbour;
  PetscComplex  *ghosts = PSTDDElementPart(element, first + plan->ncolumns, 0);
  MPI_Datatype   column;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_contiguous(2 * PSTDD_NPARTS * (int)element->n, MPIU_REAL, &column));
  PetscCallMPI(MPI_Type_commit(&column));
  PetscCall(PetscSFBcastBegin(plan->halo.forest, column, element->a, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(plan->halo.forest, column, element->a, ghosts, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&column));
  for (PetscInt c = first; c < first + plan->ncolumns; c++, neighbour += element->n) {
    const PSTDDLink *link = PSTDDLinks(plan, c);

    for (PetscInt s = 0; s < element->n; s++) {
      PetscComplex *mine, *theirs;

      if (neighbour[s] < 0) continue;
      mine   = PSTDDElementPart(element, c, PSTDD_EVEN) + s;
      theirs = PSTDDElementPart(element, first + neighbour[s], PSTDD_EVEN) + link[s].mirror;
      *mine = *theirs                             = (*mine + *theirs) / 2;
      PSTDDElementPart(element, c, PSTDD_BACK)[s] = PSTDDElementPart(element, first + neighbour[s], PSTDD_OUTWARD)[link[s].mirror];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  What the next row of a column must be multiplied by to have the scale of this one: their couplings to each other then have one
  modulus, and their couplings to both sides together one phase. A staggered component goes by its couplings to the others.
*/
static PetscComplex Rescaling(const PSTDDGridPlan *plan, PetscInt column, const PetscComplex *row[2], PetscInt outward)
{
  const PSTDDLink *link      = PSTDDLinks(plan, column);
  const PetscBool  inside    = (PetscBool)(PSTDDStagger(plan, column) != 0);
  PetscComplex     facing[2] = {0, 0}, phase[2] = {0, 0};

  for (int k = 0; k < 2; k++) {
    if (inside) phase[k] = row[k][PSTDDDiagonalSlot(plan, column)];
    for (PetscInt s = 0; s < plan->stencil.nlinks; s++) {
      const PetscComplex *a = row[k] + PSTDDSlot(plan, s);

      if (inside) facing[k] += PSTDDMagnitude(a[-1]) + PSTDDMagnitude(a[1]);
      if (inside || link[s].c != column % plan->grid.dof) continue;
      facing[k] += a[k ? -outward : outward];
      phase[k] += a[-1] + a[1];
    }
  }
  if (facing[0] == 0 || facing[1] == 0 || phase[0] == 0 || phase[1] == 0) return 1;
  return phase[0] / phase[1] * (cabs(facing[0] / facing[1]) * cabs(phase[1] / phase[0]));
}

/*
  One column's part of an element, from the row that lies in it or on its near side, and the row on its far side if that is known.
  For a staggered component, U and V are its couplings to the far and the near plane; for a link to one, those from the near and the far plane.
*/
static void Read(const PSTDDGridPlan *plan, PetscInt column, const PetscComplex *row[2], const PetscComplex scale[2], PetscInt outward, PetscComplex parts[])
{
  const PSTDDLink *link = PSTDDLinks(plan, column);
  const PetscInt   n = plan->stencil.nlinks, stagger = PSTDDStagger(plan, column);

  for (PetscInt s = 0; s < n; s++) {
    const PetscInt      other = PSTDDStagger(plan, link[s].c), shift = (stagger | other) == -outward, back = other ? (shift - 1) * outward : -outward;
    const PetscComplex *a = row[0] + PSTDDSlot(plan, s);
    PetscComplex        S = 0, U = 0, V = 0;

    if (stagger && other) S = a[0];
    else if (stagger) {
      U = a[(1 - shift) * outward];
      V = a[-shift * outward];
    } else {
      S = other ? 0 : (a[-1] + a[0] + a[1]) / 2;
      U = a[other ? shift * outward : outward];
      V = other ? a[back] : U;
    }
    parts[PSTDD_EVEN * n + s]    = S * scale[0];
    parts[PSTDD_OUTWARD * n + s] = U * scale[0];
    parts[PSTDD_BACK * n + s]    = row[1] && !stagger ? row[1][PSTDDSlot(plan, s) + back] * scale[1] : V * scale[0];
  }
}

/* One column's part of the elements of `count` planes outward, which lie `stride` apart in `parts`. A column that meets a pinned row stays as it was before. */
static void ReadColumn(const PSTDDGridPlan *plan, const PSTDDSlab *slab, PetscInt c, PetscInt plane, PetscInt outward, PetscInt count, size_t stride,
                       PetscComplex parts[])
{
  const PetscInt column   = plan->firstcolumn + c;
  PetscComplex   scale[2] = {1, 1};
  PetscBool      stopped  = PETSC_FALSE;

  for (PetscInt k = 0, p = plane + (PSTDDStagger(plan, column) == -outward ? outward : 0); k < count; k++, p += outward, parts += stride) {
    const PetscComplex *row[2] = {PSTDDSlabRow(slab, c, p), NULL};

    for (PetscInt s = 0; s < slab->nslots; s += 4) __builtin_prefetch(row[0] + AHEAD * slab->nslots + s);
    stopped = (PetscBool)(stopped || PSTDDStencilIsPinned(plan, column, row[0]));
    if (!plan->traits.symmetric && !stopped && p + outward >= slab->lo && p + outward < slab->hi) row[1] = PSTDDSlabRow(slab, c, p + outward);
    if (row[1] && PSTDDStencilIsPinned(plan, column, row[1])) row[1] = NULL;
    scale[0] = scale[1];
    if (row[1]) scale[1] *= Rescaling(plan, column, row, outward);
    if (!k || !stopped) Read(plan, column, row, scale, outward, parts);
    else memcpy(parts, parts - stride, (size_t)PSTDD_NPARTS * plan->stencil.nlinks * sizeof(PetscComplex));
  }
}

/* The n elements outside a plane: element j is the sum over `count` planes k outward with weight[k n + j]. The first holds the memory of all. */
PetscErrorCode PSTDDElementsCreate(const PSTDDGridPlan *plan, const PSTDDSlab *slab, PetscInt plane, PetscInt outward, PetscInt count, PetscInt n,
                                   const PetscComplex weight[], PSTDDElement elements[])
{
  const PetscInt     length = PSTDD_NPARTS * plan->stencil.nlinks, together = 1 + TOGETHER / length;
  const PetscBLASInt stride = (PetscBLASInt)(together * length), each = (PetscBLASInt)((plan->ncolumns + plan->halo.nghost + 1) * length);
  const PetscBLASInt nplanes = (PetscBLASInt)count, nelements = (PetscBLASInt)n;
  const PetscComplex one = 1;
  PetscComplex      *parts, *sums;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)n * each, &sums));
  PetscCall(PetscMalloc1((size_t)count * stride, &parts));
  for (PetscInt first = 0; first < slab->ncolumns; first += together) {
    const PetscInt     some = PetscMin(together, slab->ncolumns - first);
    const PetscBLASInt rows = (PetscBLASInt)(some * length);

    for (PetscInt c = 0; c < some; c++) ReadColumn(plan, slab, first + c, plane, outward, count, (size_t)stride, parts + c * length);
    PetscCallBLAS("gemm",
                  PSTDDgemm("N", "T", &rows, &nelements, &nplanes, &one, parts, &stride, weight, &nelements, &one, sums + (size_t)first * length, &each));
  }
  PetscCall(PetscFree(parts));
  for (PetscInt j = 0; j < n; j++) {
    elements[j] = (PSTDDElement){plan->firstcolumn, plan->stencil.nlinks, sums + (size_t)j * each};
    if (plan->traits.symmetric) PetscCall(Symmetrise(plan, &elements[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
