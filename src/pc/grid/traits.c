/*
  Reads the physics off the entries: absorbers and resolution.
  Rows vote, on ratios of their own entries, so that neither scaling nor the number of ranks nor a few odd rows decide anything.
*/
#include "gridimpl.h"

#define ROUNDING         1e-10
#define VOTERS_PER_PLANE 200 /* larger planes are sampled */
#define MOST_SPREAD      16.0
#define NBINS            96 /* of the histogram of (k h)^2, from 4 downwards in quarter octaves */

enum { VOTERS, GRADED, STEEP, LOSSY, NCOUNTS };

typedef struct {
  PetscInt *all, size;
  PetscInt *plane[3]; /* NCOUNTS for each plane */
  PetscInt *bins[3];  /* NBINS for each component */
} Ballot;

static void Vote(const PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt r, Ballot *ballot)
{
  const PSTDDGrid *grid = &plan->grid;
  const int       *here = plan->node[r].x;
  PetscComplex     sum = 0, diagonal = 0, side[3][2] = {{0}};
  PetscReal        scale = 0;

  PSTDD_FOR_ENTRIES (rows, r, c, a) {
    if (a == 0) continue;
    if (c == r) diagonal = a;
    sum += a;
    scale += PSTDDMagnitude(a);
    for (PetscInt d = 0; d < 3; d++) { /* by second moments, a wide stencil looks like a compact one */
      const int step = PSTDDStep(here[d], plan->node[c].x[d], grid->n[d], grid->periodic[d]);

      side[d][step > 0] += a * (step * step);
    }
  }
  if (PSTDDIsPinned(PSTDDMagnitude(diagonal), scale - PSTDDMagnitude(diagonal))) return;
  sum /= scale;

  for (PetscInt d = 0; d < 3; d++) {
    const PetscComplex L = side[d][0] / scale, U = side[d][1] / scale, turn = U * conj(L);
    const PetscReal    size = PSTDDMagnitude(turn), phase = PetscAbsReal(cimag(turn));
    PetscInt          *count = ballot->plane[d] + (size_t)NCOUNTS * here[d];
    PetscReal          kh2;

    if (PetscMin(PSTDDMagnitude(L), PSTDDMagnitude(U)) < 1e-14) continue;
    /* A stretching that varies turns U against L. Graded spacing and density change only their moduli. */
    count[VOTERS]++;
    count[GRADED] += phase > ROUNDING * size;
    count[LOSSY] += PetscAbsReal(cimag(sum * conj(U))) > 0.15 * PetscAbsReal(creal(sum * conj(U)));
    count[STEEP] += phase > 5e-3 * size;
    if (4 * here[d] < grid->n[d] || 4 * here[d] > 3 * grid->n[d]) continue; /* it may be in a PML, which stretches h */
    kh2 = creal(sum * conj(U)) / creal(U * conj(U));                        /* 2 - 2 cos(k h) */
    if (kh2 > 0) ballot->bins[d][plan->node[r].c * NBINS + (PetscInt)PetscClipInterval(4 * (2 - PetscLog2Real(kh2)), 0, NBINS - 1)]++;
  }
}

/* The planes at one end of an axis that a cut must avoid: a graded PML, or all beyond the start of a constant one. */
static PetscInt AbsorberDepth(const PetscInt counts[], PetscInt n, PetscInt side)
{
  PetscInt graded = 0, steep = 0;

  for (PetscInt k = 0; k < n / 2; k++) {
    const PetscInt *count = counts + NCOUNTS * (side == PSTDD_LOW ? k : n - 1 - k);

    if (graded == k && 2 * count[GRADED] >= count[VOTERS]) graded++;
    if (k < n / 3 && 2 * count[STEEP] > count[VOTERS]) steep = k + 1;
  }
  if (graded == n / 2) graded = 0; /* it never ends, so it is the medium's own attenuation */
  return PetscMax(graded, steep);
}

/* Whether both ends of an axis absorb, by a PML or by a sponge. Losses that are also in the middle are the medium's own. */
static PetscBool EndsAbsorb(const PetscInt counts[], PetscInt n)
{
  const PetscInt planes[3] = {0, n - 1, n / 2};
  PetscBool      lossy[3];

  for (int k = 0; k < 3; k++) lossy[k] = (PetscBool)(2 * counts[NCOUNTS * planes[k] + LOSSY] > counts[NCOUNTS * planes[k] + VOTERS]);
  return (PetscBool)((AbsorberDepth(counts, n, PSTDD_LOW) > 1 && AbsorberDepth(counts, n, PSTDD_HIGH) > 1) || (lossy[0] && lossy[1] && !lossy[2]));
}

static PetscInt Turnout(const PetscInt bins[])
{
  PetscInt total = 0;

  for (PetscInt b = 0; b < NBINS; b++) total += bins[b];
  return total;
}

/* Returns a typical upper value of k h, the wave number times the spacing: the one that a tenth of the rows exceed. */
static PetscReal Resolution(const PetscInt bins[])
{
  const PetscInt total = Turnout(bins);
  PetscInt       seen  = 0, b;

  for (b = 0; b < NBINS - 1; b++) {
    seen += bins[b];
    if (seen > total / 10) break;
  }
  return 2 * PetscAsinReal(PetscPowReal(2, -((PetscReal)b + 0.5) / 8));
}

/* Components with few votes lie inside the cells along this axis, and carry no wave of their own. */
static void Speeds(PSTDDGridPlan *plan, PetscInt d, const PetscInt bins[])
{
  const PetscInt *n = plan->grid.n;
  /* Waves longer than the domain, or none at all, leave the domain's lowest mode as the scale. */
  const PetscReal lowest  = PETSC_PI / (PetscReal)PetscMax(PetscMax(n[0], n[1]), PetscMax(n[2], 8));
  PetscReal       slowest = lowest, fastest = PETSC_PI;
  PetscInt        most = 0;

  for (PetscInt c = 0; c < plan->grid.dof; c++) most = PetscMax(most, Turnout(bins + c * NBINS));
  for (PetscInt c = 0; c < plan->grid.dof; c++) {
    if (2 * Turnout(bins + c * NBINS) < most) continue;
    slowest = PetscMax(slowest, Resolution(bins + c * NBINS));
    fastest = PetscMin(fastest, Resolution(bins + c * NBINS));
  }
  plan->traits.kh[d]     = slowest;
  plan->traits.spread[d] = PetscMin(slowest / PetscMax(fastest, lowest), MOST_SPREAD);
}

PetscErrorCode PSTDDFindTraits(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PSTDDTraits    *traits = &plan->traits;
  const PetscInt *n = plan->grid.n, nbins = NBINS * plan->grid.dof;
  Ballot          ballot   = {.size = 3 * nbins + NCOUNTS * (n[0] + n[1] + n[2])};
  const PetscInt  smallest = n[0] * n[1] * n[2] / PetscMax(PetscMax(n[0], n[1]), n[2]);
  const uint64_t  turnout  = 1 + 64 * VOTERS_PER_PLANE / (uint64_t)smallest; /* in 64ths */
  PetscInt       *next;

  PetscFunctionBegin;
  traits->symmetric  = plan->host->symmetric;
  traits->convention = plan->host->convention;
  PetscCall(PetscCalloc1(ballot.size, &ballot.all));
  next = ballot.all;
  for (PetscInt d = 0; d < 3; d++) {
    ballot.bins[d]  = next;
    ballot.plane[d] = next + nbins;
    next += nbins + NCOUNTS * n[d];
  }
  for (PetscInt r = 0; r < rows->m; r++)
    if (PSTDDHash((uint64_t)plan->natural[r]) % 64 < turnout) Vote(plan, rows, r, &ballot);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ballot.all, (PetscMPIInt)ballot.size, MPIU_INT, MPI_SUM, PSTDDPlanComm(plan)));
  for (PetscInt d = 0; d < 3; d++) {
    Speeds(plan, d, ballot.bins[d]);
    traits->seam[d] = (PetscBool)(plan->grid.periodic[d] && EndsAbsorb(ballot.plane[d], n[d]));
    for (PetscInt side = 0; side < 2 && !plan->cut; side++) traits->absorber[d][side] = PetscMax(AbsorberDepth(ballot.plane[d], n[d], side), plan->grid.rim[d]);
  }
  PetscCall(PetscFree(ballot.all));
  if (!plan->cut) PetscCall(PSTDDMeasureRoughness(plan, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
