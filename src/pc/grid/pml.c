/*
  Builds a PML from the matrix's own rows.

  An element between two planes has the even part S and the couplings U and V, and so the odd part T = S - (U + V) and the cross term
  X = (U - V) / 2. Stretched by a, its diagonal block is (a S + T / a) / 2 and its couplings are (a S - T / a) / 2 +- X. The impedance
  of a half-space of such elements does not depend on a, so a change of a reflects nothing. All entries of a staggered component,
  which lies inside an element, are divided by a.
*/
#include "gridimpl.h"

#define LOOK_ANGLE 55.0 /* of the complex length over which an element averages the medium */

/*
  The matched stretching turns from the first angle to the last, in degrees, while the wave that it suits best falls from t to t / span.
  On a fine mesh the first element still suits the t `steepest`, for the evanescent waves, and the range needs more elements.
*/
typedef struct {
  PetscReal firstangle, lastangle, span, steepest;
} Profile;

static PetscBool IsStaggered(const PSTDDGridPlan *plan)
{
  for (PetscInt c = 0; c < plan->grid.dof; c++)
    if (PSTDDStagger(plan, c)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* On a staggered grid, charges raise evanescent waves that are 1 / (k h)^2 times as strong as the others, so its profile is tuned to absorb those. */
static Profile ProfileOf(const PSTDDGridPlan *plan)
{
  return IsStaggered(plan) ? (Profile){30, 45, 2, 0.6} : (Profile){55, 40, 4, 0.2};
}

PetscInt PSTDDDefaultPMLWidth(const PSTDDGridPlan *plan)
{
  const PetscReal kh = plan->traits.kh[plan->axes[0]], t = PetscTanReal(kh / 2);
  PetscReal       extra = 1.5 * PetscLogReal(PetscMax(ProfileOf(plan).steepest / t, 1) * PetscSqrtReal(plan->traits.spread[plan->axes[0]]));

  /* A slab's few elements do for a coarse Yee grid, but a fine one soon needs more. */
  if (IsStaggered(plan) && PSTDDGridDimension(&plan->grid) == 3) extra = 3.5 * PetscLogReal(PetscMax(0.26 / t, 1));
  if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC) return (PetscInt)PetscClipInterval(2 * PETSC_PI / kh + 0.5, 10, 30);
  if (PSTDDIsWide(plan)) return (PSTDDGridDimension(&plan->grid) == 3 ? 6 : 12) + (PetscInt)(3 * extra);
  /* In 3D the PML is a large part of a slab. A user who lowers the precision wants to save memory, and one element less costs about one iteration. */
  if (PSTDDGridDimension(&plan->grid) == 3) return (plan->options->precision == PC_PSTDD_PRECISION_DOUBLE ? 3 : 2) + (PetscInt)(extra + 0.5);
  return 7 + (PetscInt)(extra + 0.5);
}

/* How many planes beyond a subproblem its PML looks at: a few wavelengths, and less in 3D, where planes are large. */
PetscInt PSTDDPMLReach(const PSTDDGridPlan *plan)
{
  const PetscReal t = PetscTanReal(plan->traits.kh[plan->axes[0]] / 2);

  if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC || PSTDDIsWide(plan)) return plan->pmlwidth - 1;
  return (PetscInt)(PSTDDGridDimension(&plan->grid) == 3 ? PetscMin(2.5 / t, 8) : PetscMin(16 / t, 64));
}

/* The planes that a PML adds on one side. Components that lie behind their nodes, seen from inside, need one more for the last element. */
PetscInt PSTDDPMLPlanes(const PSTDDGridPlan *plan, PetscInt side)
{
  for (PetscInt c = 0; c < plan->grid.dof; c++)
    if (PSTDDStagger(plan, c) == (side == PSTDD_HIGH ? -1 : 1)) return plan->pmlwidth;
  return plan->pmlwidth - 1;
}

/* t = tan(k h / 2) of the slowest wave on the plane, from t^2 = -rowsum(S) / rowsum(T). Rows at a boundary and pinned rows give t^2 < 0. */
static PetscErrorCode SlowestWave(const PSTDDGridPlan *plan, const PSTDDElement *element, PetscReal *t)
{
  const PetscReal typical = PetscTanReal(plan->traits.kh[plan->axes[0]] / 2);
  float          *squares;
  PetscInt        count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(plan->ncolumns + 1, &squares));
  for (PetscInt c = plan->firstcolumn; c < plan->firstcolumn + plan->ncolumns; c++) {
    PetscComplex S = 0, couplings = 0;

    for (PetscInt s = 0; s < element->n && !PSTDDStagger(plan, c); s++) {
      S += PSTDDElementPart(element, c, PSTDD_EVEN)[s];
      couplings += PSTDDElementPart(element, c, PSTDD_OUTWARD)[s] + PSTDDElementPart(element, c, PSTDD_BACK)[s];
    }
    if (S == couplings) continue;
    squares[count] = (float)creal(S / (couplings - S));
    count += squares[count] > 0;
  }
  PetscCall(PSTDDQuantile(plan->groups->comm, count, squares, 0.95, t));
  *t = PetscClipInterval(*t > 0 ? PetscSqrtReal(*t) : typical, typical / 8, 1.5);
  PetscCall(PetscFree(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex Turn(PetscReal degrees)
{
  return PetscExpComplex(PETSC_i * (degrees * PETSC_PI / 180));
}

/* The stretching of element j, counted outward from 0. */
static PetscComplex Stretching(const PSTDDGridPlan *plan, PetscReal t, PetscInt j)
{
  const PetscReal P = (PetscReal)plan->pmlwidth;
  PetscComplex    a;

  if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC) {
    /* exp(-k / 2 times the integral of sigma) is the decay */
    const PetscReal sigma0 = -3 * PetscLogReal(plan->options->pmldecay) / (P * PetscAtanReal(t));

    a = PetscCMPLX(1, sigma0 * PetscSqr(((PetscReal)j + 0.5) / P));
  } else {
    const Profile   profile = ProfileOf(plan);
    const PetscReal depth = P > 1 ? (PetscReal)j / (P - 1) : 0, angle = profile.firstangle + (profile.lastangle - profile.firstangle) * depth;
    const PetscReal first = PetscMax(t, profile.steepest);
    const PetscReal last  = t / (profile.span * PetscSqrtReal(plan->traits.spread[plan->axes[0]])) * PetscPowReal(t / first, 0.25);

    a = Turn(angle) / (first * PetscPowReal(last / first, depth));
  }
  return PSTDDInConvention(plan, a);
}

/*
  The medium of element j, whose middle lies at the complex distance x. The paper's PML takes that of plane j. A matched element stands for
  many planes, and a change in plane k reflects a wave with the phase exp(2 i xi k): weights that turn like that, for a wave as long as the
  element is deep, let the PML return part of what the medium outside would.
*/
static void MediumWeights(const PSTDDGridPlan *plan, PetscInt j, PetscComplex x, PetscInt count, PetscComplex weight[])
{
  const PetscInt P     = plan->pmlwidth;
  PetscComplex   total = 0;

  for (PetscInt k = 0; k < count; k++) {
    const PetscComplex w = PetscExpComplex(-(PetscReal)k / (cabs(x) * PSTDDInConvention(plan, Turn(LOOK_ANGLE))));

    if (plan->options->pmltype == PC_PSTDD_PML_QUADRATIC) weight[k * P + j] = k == PetscMin(j, count - 1);
    else weight[k * P + j] = cabs(w) > 1e-3 ? w : 0;
    total += weight[k * P + j];
  }
  for (PetscInt k = 0; k < count; k++) weight[k * P + j] /= total;
}

/* Adds an element, stretched by a, between planes j and j + 1 of the PML. From plane P on, the field on the nodes is zero. */
static void AddElement(const PSTDDGridPlan *plan, const PSTDDElement *element, PetscComplex a, PetscInt j, PetscInt outward, PSTDDSlab *pml)
{
  const PetscComplex inverse = 1 / a;
  const PetscBool    last    = (PetscBool)(j == plan->pmlwidth - 1);

  for (PetscInt c = 0, column = plan->firstcolumn; c < pml->ncolumns; c++, column++) {
    const PSTDDLink *link    = PSTDDLinks(plan, column);
    const PetscInt   stagger = PSTDDStagger(plan, column);

    for (PetscInt s = 0; s < element->n; s++) {
      const PetscComplex S = PSTDDElementPart(element, column, PSTDD_EVEN)[s], U = PSTDDElementPart(element, column, PSTDD_OUTWARD)[s];
      const PetscComplex V = PSTDDElementPart(element, column, PSTDD_BACK)[s], T = S - (U + V);
      const PetscInt     other = PSTDDStagger(plan, link[s].c), shift = (stagger | other) == -outward; /* the plane that stores what is inside */
      PetscComplex      *near = PSTDDSlabRow(pml, c, j) + PSTDDSlot(plan, s), *far = j + 1 < pml->hi ? PSTDDSlabRow(pml, c, j + 1) + PSTDDSlot(plan, s) : near,
                   *inside = shift ? far : near;

      if (stagger && other) inside[0] = S * inverse;
      else if (stagger) {
        inside[-shift * outward] = V * inverse;
        if (!last) inside[(1 - shift) * outward] = U * inverse;
      } else if (other) {
        near[shift * outward] = U * inverse;
        if (!last) far[(shift - 1) * outward] = V * inverse;
      } else {
        near[0] += (a * S + inverse * T) / 2;
        if (last) continue;
        far[0] += (a * S + inverse * T) / 2;
        near[outward] = (a * S - inverse * T + (U - V)) / 2;
        far[-outward] = (a * S - inverse * T - (U - V)) / 2;
      }
    }
  }
}

/* Plane 0 of the PML is the subproblem's last one, less the application's own element outside it. */
static PetscErrorCode TakeOff(const PSTDDGridPlan *plan, const PSTDDSlab *slab, PetscInt plane, PetscInt outward, const PSTDDElement *own, PSTDDSlab *pml)
{
  PetscFunctionBegin;
  for (PetscInt c = 0, column = plan->firstcolumn; c < slab->ncolumns; c++, column++) {
    PetscComplex *row = PSTDDSlabRow(pml, c, 0);

    if (PSTDDStagger(plan, column) != outward) PetscCall(PetscArraycpy(row, PSTDDSlabRow(slab, c, plane), slab->nslots));
    for (PetscInt s = 0; s < own->n && !PSTDDStagger(plan, column); s++) {
      if (PSTDDStagger(plan, PSTDDLinks(plan, column)[s].c)) continue;
      row[PSTDDSlot(plan, s)] -=
        PSTDDElementPart(own, column, PSTDD_EVEN)[s] - (PSTDDElementPart(own, column, PSTDD_OUTWARD)[s] + PSTDDElementPart(own, column, PSTDD_BACK)[s]) / 2;
      row[PSTDDSlot(plan, s) + outward] = 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps a pinned unknown pinned: it has its own value on the subproblem's last plane, and is zero in the PML. The nodes of the PML's extra plane are zero too. */
static void Pin(const PSTDDGridPlan *plan, const PSTDDSlab *slab, PetscInt plane, PetscInt outward, PSTDDSlab *pml)
{
  for (PetscInt c = 0, column = plan->firstcolumn; c < slab->ncolumns; c++, column++) {
    const PetscComplex *row      = PSTDDSlabRow(slab, c, plane);
    const PetscInt      diagonal = PSTDDDiagonalSlot(plan, column);

    if (PSTDDStagger(plan, column) == -outward) continue;
    if (pml->hi > plan->pmlwidth) PSTDDSlabRow(pml, c, plan->pmlwidth)[diagonal] = 1;
    for (PetscInt j = 0; j < plan->pmlwidth && PSTDDStencilIsPinned(plan, column, row); j++) {
      PetscComplex *centre = PSTDDSlabRow(pml, c, j) + diagonal;

      centre[0]       = row[diagonal];
      centre[outward] = 0;
      if (j) centre[-outward] = 0;
    }
  }
}

/* The rows that replace the subproblem's last plane on one side (plane 0 of pml) and continue it outward. Plane 0 holds the memory of all. */
PetscErrorCode PSTDDBuildPML(const PSTDDGridPlan *plan, const PSTDDPlanes *sub, const PSTDDSlab *slab, PetscInt side, PSTDDSlab *pml)
{
  const PetscInt outward = side == PSTDD_HIGH ? 1 : -1, plane = side == PSTDD_HIGH ? sub->hi - 1 : sub->lo;
  const PetscInt P = plan->pmlwidth, count = (sub->seen[side] - plane) * outward + 1;
  PSTDDElement   own, *elements;
  PetscComplex  *weight, distance = 0;
  PetscReal      t = 0;

  PetscFunctionBegin;
  *pml = (PSTDDSlab){.hi = PSTDDPMLPlanes(plan, side) + 1, .ncolumns = slab->ncolumns, .nslots = slab->nslots};
  PetscCall(PetscMalloc1(pml->hi, &pml->plane));
  PetscCall(PetscCalloc1((size_t)pml->hi * slab->ncolumns * slab->nslots + 1, &pml->plane[0]));
  for (PetscInt j = 1; j < pml->hi; j++) pml->plane[j] = pml->plane[j - 1] + (size_t)slab->ncolumns * slab->nslots;
  PetscCall(PetscMalloc2(P, &elements, count * P, &weight));
  PetscCall(PSTDDElementsCreate(plan, slab, plane, outward, 1, 1, (PetscComplex[]){1}, &own));
  PetscCall(SlowestWave(plan, &own, &t));
  PetscCall(TakeOff(plan, slab, plane, outward, &own, pml));
  PetscCall(PetscFree(own.a));
  for (PetscInt j = 0; j < P; j++) {
    MediumWeights(plan, j, distance + Stretching(plan, t, j) / 2, count, weight);
    distance += Stretching(plan, t, j);
  }
  PetscCall(PSTDDElementsCreate(plan, slab, plane, outward, count, P, weight, elements));
  for (PetscInt j = 0; j < P; j++) AddElement(plan, &elements[j], Stretching(plan, t, j), j, outward, pml);
  PetscCall(PetscFree(elements[0].a));
  Pin(plan, slab, plane, outward, pml);
  PetscCall(PetscFree2(elements, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}
