/*
  Builds a PML from the matrix's own rows.

  Along the sweep axis a plane has the block row (L, D, U), with U pointing out of the subproblem. The element outside the plane has the
  even part S = (L + D + U) / 2 and the odd part T = S - 2 U. Stretched by a, its diagonal block is (a S + T / a) / 2 and its coupling
  (a S - T / a) / 2. The impedance of a half-space of such elements does not depend on a, so a change of a reflects nothing.
*/
#include "gridimpl.h"

/* The matched stretching turns from the first angle to the last, in degrees, while the wave that it suits best falls from t to t / SPAN. */
#define FIRST_ANGLE 55.0
#define LAST_ANGLE  40.0
#define SPAN        4.0
#define STEEPEST    0.2  /* on a fine mesh the first element still suits this t, for the evanescent waves, and the range needs more elements */
#define LOOK_ANGLE  55.0 /* of the complex length over which an element averages the medium */

/* S and U for every column of a plane, as stencils within the plane. */
typedef struct {
  PetscInt     ncolumns, n;
  PetscScalar *a;
} Element;

static inline PetscScalar *Even(const Element *element, PetscInt column)
{
  return element->a + (size_t)column * 2 * element->n;
}

static inline PetscScalar *Coupling(const Element *element, PetscInt column)
{
  return Even(element, column) + element->n;
}

PetscInt PSTDDDefaultPMLWidth(const PSTDDGridPlan *plan)
{
  const PetscReal kh = plan->traits.kh[plan->axes[0]], extra = 1.5 * PetscLogReal(PetscMax(STEEPEST / PetscTanReal(kh / 2), 1));

  if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC) return (PetscInt)PetscClipInterval(2 * PETSC_PI / kh + 0.5, 10, 30);
  /* In 3D the PML is a large part of a slab. Who chooses single precision is after the memory, and one element less costs about one iteration. */
  if (PSTDDGridDimension(&plan->grid) == 3) return (plan->options->precision == PC_PSTDD_PRECISION_SINGLE ? 2 : 3) + (PetscInt)(extra + 0.5);
  return 7 + (PetscInt)(extra + 0.5);
}

/* How many planes beyond a subproblem its PML looks at: a few wavelengths, and less in 3D, where planes are large. */
PetscInt PSTDDPMLReach(const PSTDDGridPlan *plan)
{
  const PetscReal t = PetscTanReal(plan->traits.kh[plan->axes[0]] / 2);

  if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC) return plan->pmlwidth - 1;
  return (PetscInt)(PSTDDGridDimension(&plan->grid) == 3 ? PetscMin(2.5 / t, 8) : PetscMin(16 / t, 64));
}

static PetscBool IsPinned(const PetscScalar stencil[], PetscInt nslots)
{
  PetscReal others = 0;

  for (PetscInt s = 0; s < nslots; s++)
    if (s != nslots / 2) others += PSTDDMagnitude(stencil[s]);
  return PSTDDIsPinned(PSTDDMagnitude(stencil[nslots / 2]), others);
}

/* Lets every rank of the group see the whole plane, and keeps a symmetric matrix symmetric. */
static PetscErrorCode Complete(const PSTDDGridPlan *plan, Element *element)
{
  PetscMPIInt size, *counts, *starts;
  PetscInt    neighbour[9];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(plan->groups->comm, &size));
  PetscCall(PetscMalloc2(size, &counts, size + 1, &starts));
  for (PetscMPIInt k = 0; k <= size; k++) PetscCall(PetscMPIIntCast(2 * element->n * PSTDDShareStart(element->ncolumns, size, k), &starts[k]));
  for (PetscMPIInt k = 0; k < size; k++) counts[k] = starts[k + 1] - starts[k];
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, element->a, counts, starts, MPIU_SCALAR, plan->groups->comm));
  PetscCall(PetscFree2(counts, starts));
  for (PetscInt c = 0; c < element->ncolumns && plan->traits.symmetric; c++) {
    PSTDDNeighbours(plan, c, neighbour);
    for (PetscInt s = 0; s < element->n / 2; s++) {
      if (neighbour[s] < 0) continue;
      for (PetscInt block = 0; block < 2; block++) {
        PetscScalar *mine = Even(element, c) + block * element->n + s, *mirror = Even(element, neighbour[s]) + block * element->n + element->n - 1 - s;

        *mine = *mirror = (*mine + *mirror) / 2;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The n elements outside a plane: element j is the sum over `count` planes k outward with weight[k n + j].
  A column that meets a pinned row stays as it was before.
*/
static PetscErrorCode ElementsCreate(const PSTDDGridPlan *plan, const PSTDDSlab *slab, PetscInt plane, PetscInt outward, PetscInt count, PetscInt n,
                                     const PetscScalar weight[], Element elements[])
{
  const PetscInt nneighbours = slab->nslots / 3;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    elements[j] = (Element){.ncolumns = PSTDDColumnCount(plan), .n = nneighbours};
    PetscCall(PetscCalloc1((size_t)elements[j].ncolumns * 2 * nneighbours, &elements[j].a));
  }
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    PetscScalar parts[18] = {0};
    PetscBool   stopped   = PETSC_FALSE;

    for (PetscInt k = 0; k < count; k++) {
      const PetscScalar *row = PSTDDSlabRow(slab, c, plane + k * outward);

      stopped = (PetscBool)(stopped || IsPinned(row, slab->nslots));
      for (PetscInt s = 0; s < nneighbours && (!k || !stopped); s++) {
        parts[s]               = (row[3 * s] + row[3 * s + 1] + row[3 * s + 2]) / 2;
        parts[nneighbours + s] = row[3 * s + 1 + outward];
      }
      for (PetscInt j = 0; j < n; j++) {
        const PetscScalar w   = weight[k * n + j];
        PetscScalar      *sum = Even(&elements[j], plan->firstcolumn + c);

        if (w == 0) continue;
        for (PetscInt s = 0; s < 2 * nneighbours; s++) sum[s] += w * parts[s];
      }
    }
  }
  for (PetscInt j = 0; j < n; j++) PetscCall(Complete(plan, &elements[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* t = tan(k h / 2) of the slowest wave on the plane, from t^2 = -rowsum(S) / rowsum(T). Rows at a boundary and pinned rows give t^2 < 0. */
static PetscErrorCode SlowestWave(const PSTDDGridPlan *plan, const Element *element, PetscReal *t)
{
  const PetscReal typical = PetscTanReal(plan->traits.kh[plan->axes[0]] / 2);
  PetscReal      *squares;
  PetscInt        count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(element->ncolumns, &squares));
  for (PetscInt c = 0; c < element->ncolumns; c++) {
    PetscScalar S = 0, U = 0;

    for (PetscInt s = 0; s < element->n; s++) {
      S += Even(element, c)[s];
      U += Coupling(element, c)[s];
    }
    if (S == 2 * U) continue;
    squares[count] = PetscRealPart(S / (2 * U - S));
    count += squares[count] > 0;
  }
  PetscCall(PetscSortReal(count, squares));
  *t = count ? PetscSqrtReal(squares[(PetscInt)(0.95 * (PetscReal)count)]) : typical;
  *t = PetscClipInterval(*t, typical / 8, 1.5);
  PetscCall(PetscFree(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar Turn(PetscReal degrees)
{
  return PetscExpComplex(PETSC_i * (degrees * PETSC_PI / 180));
}

/* The formulas are for exp(-i omega t). */
static PetscScalar InConvention(const PSTDDGridPlan *plan, PetscScalar z)
{
  return plan->traits.convention == PC_PSTDD_CONVENTION_PLUS ? PetscConj(z) : z;
}

/* The stretching of element j, counted outward from 0. */
static PetscScalar Stretching(const PSTDDGridPlan *plan, PetscReal t, PetscInt j)
{
  const PetscReal P = (PetscReal)plan->pmlwidth;
  PetscScalar     a;

  if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC) {
    /* exp(-k / 2 times the integral of sigma) is the decay */
    const PetscReal sigma0 = -3 * PetscLogReal(plan->options->pmldecay) / (P * PetscAtanReal(t));

    a = PetscCMPLX(1, sigma0 * PetscSqr(((PetscReal)j + 0.5) / P));
  } else {
    const PetscReal depth = P > 1 ? (PetscReal)j / (P - 1) : 0, angle = FIRST_ANGLE + (LAST_ANGLE - FIRST_ANGLE) * depth;
    const PetscReal first = PetscMax(t, STEEPEST), last = t / SPAN * PetscPowReal(t / first, 0.25);

    a = Turn(angle) / (first * PetscPowReal(last / first, depth));
  }
  return InConvention(plan, a);
}

/*
  The medium of element j, whose middle lies at the complex distance x. The paper's PML takes that of plane j. A matched element stands for
  many planes, and a change in plane k reflects a wave with the phase exp(2 i xi k): weights that turn like that, for a wave as long as the
  element is deep, let the PML return part of what the medium outside would.
*/
static void MediumWeights(const PSTDDGridPlan *plan, PetscInt j, PetscScalar x, PetscInt count, PetscScalar weight[])
{
  const PetscInt P     = plan->pmlwidth;
  PetscScalar    total = 0;

  for (PetscInt k = 0; k < count; k++) {
    const PetscScalar w = PetscExpComplex(-(PetscReal)k / (PetscAbsScalar(x) * InConvention(plan, Turn(LOOK_ANGLE))));

    if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC) weight[k * P + j] = k == PetscMin(j, count - 1);
    else weight[k * P + j] = PetscAbsScalar(w) > 1e-3 ? w : 0;
    total += weight[k * P + j];
  }
  for (PetscInt k = 0; k < count; k++) weight[k * P + j] /= total;
}

/* Adds an element, stretched by a, between planes j and j + 1 of the PML. Beyond the last plane the field is zero. */
static void AddElement(const PSTDDGridPlan *plan, const Element *element, PetscScalar a, PetscInt j, PetscInt outward, PSTDDSlab *pml)
{
  const PetscScalar inverse = 1 / a;

  for (PetscInt c = 0; c < pml->ncolumns; c++) {
    PetscScalar *inner = PSTDDSlabRow(pml, c, j), *outer = inner + pml->nslots;

    for (PetscInt s = 0; s < element->n; s++) {
      const PetscScalar S = Even(element, plan->firstcolumn + c)[s], T = S - 2 * Coupling(element, plan->firstcolumn + c)[s];

      inner[3 * s + 1] += (a * S + inverse * T) / 2;
      if (j == pml->hi - 1) continue;
      outer[3 * s + 1] += (a * S + inverse * T) / 2;
      inner[3 * s + 1 + outward] = outer[3 * s + 1 - outward] = (a * S - inverse * T) / 2;
    }
  }
}

/* The rows that replace the subproblem's last plane on one side (plane 0 of pml) and continue it outward (planes 1 to P - 1). */
PetscErrorCode PSTDDBuildPML(const PSTDDGridPlan *plan, const PSTDDSlab *slab, PetscInt plane, PetscInt side, PSTDDSlab *pml)
{
  const PetscInt outward = side == PSTDD_HIGH ? 1 : -1, count = side == PSTDD_HIGH ? slab->hi - plane : plane - slab->lo + 1;
  const PetscInt P = plan->pmlwidth, nslots = slab->nslots;
  Element        own, *elements;
  PetscScalar   *weight, distance = 0;
  PetscReal      t = 0;

  PetscFunctionBegin;
  *pml = (PSTDDSlab){.hi = P, .ncolumns = slab->ncolumns, .nslots = nslots};
  PetscCall(PetscCalloc1((size_t)P * slab->ncolumns * nslots, &pml->a));
  PetscCall(PetscMalloc2(P, &elements, count * P, &weight));

  /* Take the application's own element off the last plane. */
  PetscCall(ElementsCreate(plan, slab, plane, outward, 1, 1, (PetscScalar[]){1}, &own));
  PetscCall(SlowestWave(plan, &own, &t));
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    PetscScalar *row = PSTDDSlabRow(pml, c, 0);

    PetscCall(PetscArraycpy(row, PSTDDSlabRow(slab, c, plane), nslots));
    for (PetscInt s = 0; s < own.n; s++) {
      row[3 * s + 1] -= Even(&own, plan->firstcolumn + c)[s] - Coupling(&own, plan->firstcolumn + c)[s];
      row[3 * s + 1 + outward] = 0;
    }
  }
  PetscCall(PetscFree(own.a));

  for (PetscInt j = 0; j < P; j++) {
    MediumWeights(plan, j, distance + Stretching(plan, t, j) / 2, count, weight);
    distance += Stretching(plan, t, j);
  }
  PetscCall(ElementsCreate(plan, slab, plane, outward, count, P, weight, elements));
  for (PetscInt j = 0; j < P; j++) {
    AddElement(plan, &elements[j], Stretching(plan, t, j), j, outward, pml);
    PetscCall(PetscFree(elements[j].a));
  }

  /* A pinned value stays exactly what it is, and is zero throughout the PML. */
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    for (PetscInt j = 0; j < P && IsPinned(PSTDDSlabRow(slab, c, plane), nslots); j++) {
      PetscScalar *centre = PSTDDSlabRow(pml, c, j) + nslots / 2;

      centre[0]       = PSTDDSlabRow(slab, c, plane)[nslots / 2];
      centre[outward] = 0;
      if (j) centre[-outward] = 0;
    }
  }
  PetscCall(PetscFree2(elements, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}
