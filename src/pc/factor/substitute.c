/*
  The solves of the frontal solver, compiled once for each precision. One right-hand side does nothing but stream the factor, and
  several are multiplied by it together. Fronts that neither a source nor a wanted value touches are skipped.
*/
#include "dense.h"

#define ALIGNMENT 64
#define TILE      32 /* unknowns that are turned from columns into lanes at a time */

KERNEL PetscBool IsZero(const Real x[], size_t n)
{
  for (size_t k = 0; k < n; k++)
    if (x[k] != 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* x holds the unknowns in the order of elimination; w has room for a front's rows and LANES more. */
DISPATCHED static void IN_PRECISION(Forward)(const PSTDDFronts *fronts, const PSTDDFront *front, const Number P[], PetscInt unused, void *unknowns, void *work)
{
  const PetscInt *border = fronts->position + front->border, s = front->size, m = s + front->nborder;
  Number *restrict x = (Number *)unknowns, *restrict w = (Number *)work;

  if (IsZero((const Real *)(x + front->first), 2 * (size_t)s)) return;
  memcpy(w, x + front->first, s * sizeof(Number));
  memset(w + s, 0, (m + LANES - s) * sizeof(Number));
  for (PetscInt k = 0; k < s; k += PSTDD_PANEL) {
    const PetscInt n = PetscMin(PSTDD_PANEL, s - k), rows = m - k;
    Number         y[PSTDD_PANEL] = {0};

    for (PetscInt i = 0; i < n; i++) {
      y[i] = w[k + i];
      for (PetscInt j = 0; j < i; j++) y[i] -= Times(P[i + j * rows], y[j]);
      x[front->first + k + i] = Times(y[i], P[i + i * rows]);
    }
    SubtractProduct(rows - n, n, P + n, rows, y, 1, w + k + n);
    P += (size_t)rows * n;
  }
  for (PetscInt i = s; i < m; i++) x[border[i - s]] += w[i];
}

/* Q points to the end of the front's panels. */
DISPATCHED static void IN_PRECISION(Backward)(const PSTDDFronts *fronts, const PSTDDFront *front, const Number *Q, PetscInt unused, void *unknowns, void *work)
{
  const PetscInt *border = fronts->position + front->border, s = front->size, m = s + front->nborder;
  Number *restrict x = (Number *)unknowns, *restrict w = (Number *)work;

  for (PetscInt i = s; i < m; i++) w[i] = x[border[i - s]];
  memset(w + m, 0, LANES * sizeof(Number));
  for (PetscInt k = (s - 1) / PSTDD_PANEL * PSTDD_PANEL; k >= 0; k -= PSTDD_PANEL) {
    const PetscInt n = PetscMin(PSTDD_PANEL, s - k), rows = m - k;
    Number        *unknown = x + front->first + k, y[PSTDD_PANEL];

    Q -= (size_t)rows * n;
    TransposedProduct(rows - n, n, Q + n, rows, w + k + n, y);
    for (PetscInt j = n - 1; j >= 0; j--) {
      y[j] = unknown[j] - y[j];
      for (PetscInt i = j + 1; i < n; i++) y[j] -= Times(Q[i + j * rows], y[i]);
      unknown[j] = w[k + j] = y[j];
    }
  }
}

#define BYTES       32
#define NAMED(name) IN_PRECISION(name##32)
#define TARGET      DISPATCHED
#include "lanes.h"

#if defined(__x86_64__)
#define BYTES       64
#define NAMED(name) IN_PRECISION(name##64)
#define TARGET      __attribute__((target("avx512f")))
#include "lanes.h"
#endif

typedef void Substitution(const PSTDDFronts *, const PSTDDFront *, const Number *, PetscInt, void *, void *);

/* An unknown has nv times: the real parts of `lanes` right-hand sides, then their imaginary parts. */
typedef struct {
  PetscInt      lanes, nv;
  Substitution *forward, *backward;
} Layout;

static Layout LayoutFor(PetscInt nrhs)
{
  const PetscInt lanes = 32 / (PetscInt)sizeof(Real);

  if (nrhs == 1) return (Layout){1, 1, IN_PRECISION(Forward), IN_PRECISION(Backward)};
#if defined(__x86_64__)
  if (nrhs > lanes && __builtin_cpu_supports("avx512f"))
    return (Layout){2 * lanes, (nrhs + 2 * lanes - 1) / (2 * lanes), IN_PRECISION(Forward64), IN_PRECISION(Backward64)};
#endif
  return (Layout){lanes, (nrhs + lanes - 1) / lanes, IN_PRECISION(Forward32), IN_PRECISION(Backward32)};
}

/* Copies the listed unknowns, or all, from the columns b into x, or else from x into the columns `solution`. */
static void Transfer(const PC_PSTDDFactor *factor, Layout layout, const PSTDDSolve *solve, PetscBool listed, PetscBool out, Real x[])
{
  const PSTDDFronts *fronts = factor->fronts;
  const PetscInt     count = listed ? solve->nlisted : fronts->n, tile = layout.lanes > 1 ? TILE : PETSC_MAX_INT / 2;
  const size_t       width = 2 * (size_t)layout.lanes * layout.nv;

  for (PetscInt first = 0; first < count; first += tile) {
    const PetscInt end = PetscMin(first + tile, count);

    for (PetscInt k = 0; k < solve->nrhs; k++) {
      Real           *lane   = x + k / layout.lanes * 2 * layout.lanes + k % layout.lanes;
      const size_t    column = (size_t)k * fronts->n;
      const PetscReal gain   = out ? 1 / solve->gain[k] : solve->gain[k];

      for (PetscInt i = first; i < end; i++) {
        const PetscInt  r     = listed ? solve->listed[i] : i;
        const PetscReal scale = factor->scale[r] * gain;
        Real           *value = lane + fronts->place[r] * width;

        if (out) solve->x[column + r] = PetscCMPLX(value[0] * scale, value[layout.lanes] * scale);
        else {
          value[0]            = (Real)(PetscRealPart(solve->b[column + r]) * scale);
          value[layout.lanes] = (Real)(PetscImaginaryPart(solve->b[column + r]) * scale);
        }
      }
    }
  }
}

PetscErrorCode IN_PRECISION(PSTDDSubstitute)(PC pc, const PSTDDSolve *solve)
{
  const PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  PSTDDFronts          *fronts = factor->fronts;
  const Layout          layout = LayoutFor(solve->nrhs);
  const size_t          second = factor->config.symmetric ? 0 : fronts->nfactor, width = (size_t)layout.lanes * layout.nv;
  const Number         *P = (Number *)factor->data + (solve->transpose ? second : 0), *Q = (Number *)factor->data + (solve->transpose ? 0 : second);
  const PetscBool       padded  = (PetscBool)(width > (size_t)solve->nrhs);
  PetscLogDouble        entries = 0;
  Number               *x, *w;

  PetscFunctionBegin;
  PetscCall(PSTDDFrontsReserve(fronts, (width * (fronts->n + fronts->largest) + LANES) * sizeof(Number) + ALIGNMENT));
  x = (Number *)(fronts->work + (ALIGNMENT - (uintptr_t)fronts->work % ALIGNMENT) % ALIGNMENT);
  w = x + width * fronts->n;
  if (solve->sparse || solve->partial) PSTDDFrontsMark(fronts, solve->nlisted, solve->listed);
  for (const PSTDDFront *front = fronts->front; front < fronts->front + fronts->nfronts && (solve->sparse || padded); front++)
    if (front->marked || !solve->sparse || !solve->partial) memset(x + width * front->first, 0, width * front->size * sizeof(Number));
  Transfer(factor, layout, solve, solve->sparse, PETSC_FALSE, (Real *)x);
  for (const PSTDDFront *front = fronts->front; front < fronts->front + fronts->nfronts; front++) {
    if (solve->sparse && !front->marked) continue;
    layout.forward(fronts, front, P + front->factor, layout.nv, x, w);
    entries += (PetscLogDouble)(front[1].factor - front->factor);
  }
  for (PetscInt f = fronts->nfronts - 1; f >= 0; f--) {
    const PSTDDFront *front = &fronts->front[f];

    if (solve->partial && !front->marked) continue;
    layout.backward(fronts, front, Q + front[1].factor, layout.nv, x, w);
    entries += (PetscLogDouble)(front[1].factor - front->factor);
  }
  Transfer(factor, layout, solve, solve->partial, PETSC_TRUE, (Real *)x);
  PetscCall(PetscLogFlops(2.0 * (PetscReal)solve->nrhs * entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
