/*
  The substitutions for a block of right-hand sides, as products of each panel with the block. It is included once for each width of
  vector: BYTES, with NAMED() for its names and TARGET for its functions. A lane is a right-hand side. Unknown p has nv pairs of vectors
  in x, one with the real parts and one with the imaginary; the work space w has the same for a front's rows, with the rows fastest.
*/
typedef Real NAMED(Lanes) __attribute__((vector_size(BYTES), may_alias));
typedef struct {
  NAMED(Lanes) re, im;
} NAMED(Pair);

#define Pair NAMED(Pair)

/* *y -= a x */
KERNEL void NAMED(Subtract)(Pair *y, const Number *a, const Pair *x)
{
  const Real re = ((const Real *)a)[0], im = ((const Real *)a)[1];

  y->re -= re * x->re;
  y->im -= re * x->im;
  y->re += im * x->im;
  y->im -= im * x->re;
}

/* For a panel of n columns. Inlined with a constant n, the loops over them vanish and y stays in registers. */
KERNEL void NAMED(ForwardPanel)(PetscInt rows, PetscInt n, const Number P[], Pair *restrict w, Pair *restrict x, PetscInt nv)
{
  Pair y[PSTDD_PANEL];

  for (PetscInt c = 0; c < n; c++) {
    const Number minus = -P[c + c * rows];

    y[c] = w[c];
    for (PetscInt j = 0; j < c; j++) NAMED(Subtract)(&y[c], P + c + j * rows, &y[j]);
    x[c * nv] = (Pair){{0}, {0}};
    NAMED(Subtract)(&x[c * nv], &minus, &y[c]);
  }
  for (PetscInt i = n; i < rows; i++) {
    Pair sum = w[i];

    for (PetscInt c = 0; c < n; c++) NAMED(Subtract)(&sum, P + i + c * rows, &y[c]);
    w[i] = sum;
    __builtin_prefetch(P + PSTDD_PANEL * (rows + i));
  }
}

KERNEL void NAMED(BackwardPanel)(PetscInt rows, PetscInt n, const Number Q[], Pair *restrict w, Pair *restrict x, PetscInt nv)
{
  Pair y[PSTDD_PANEL];

  for (PetscInt c = 0; c < n; c++) y[c] = x[c * nv];
  for (PetscInt i = n; i < rows; i++) {
    const Pair known = w[i];

    for (PetscInt c = 0; c < n; c++) NAMED(Subtract)(&y[c], Q + i + c * rows, &known);
    __builtin_prefetch(Q - PSTDD_PANEL * i);
  }
  for (PetscInt c = n - 1; c >= 0; c--) {
    for (PetscInt i = c + 1; i < n; i++) NAMED(Subtract)(&y[c], Q + i + c * rows, &y[i]);
    x[c * nv] = w[c] = y[c];
  }
}

TARGET static void NAMED(Forward)(const PSTDDFronts *fronts, const PSTDDFront *front, const Number P[], PetscInt nv, void *unknowns, void *work)
{
  const PetscInt *border = fronts->position + front->border, s = front->size, m = s + front->nborder;
  Pair           *x = (Pair *)unknowns, *own = x + (size_t)front->first * nv, *w = (Pair *)work;

  if (IsZero((const Real *)own, (size_t)s * nv * sizeof(Pair) / sizeof(Real))) return;
  for (PetscInt v = 0; v < nv; v++) {
    for (PetscInt i = 0; i < s; i++) w[v * m + i] = own[i * nv + v];
    for (PetscInt i = s; i < m; i++) w[v * m + i] = x[(size_t)border[i - s] * nv + v];
  }
  for (PetscInt k = 0; k < s; k += PSTDD_PANEL) {
    for (PetscInt v = 0; v < nv; v++) {
      if (s - k >= PSTDD_PANEL) NAMED(ForwardPanel)(m - k, PSTDD_PANEL, P, w + v * m + k, own + k * nv + v, nv);
      else NAMED(ForwardPanel)(m - k, s - k, P, w + v * m + k, own + k * nv + v, nv);
    }
    P += (size_t)(m - k) * PSTDD_PANEL;
  }
  for (PetscInt v = 0; v < nv; v++)
    for (PetscInt i = s; i < m; i++) x[(size_t)border[i - s] * nv + v] = w[v * m + i];
}

/* Q points to the end of the front's panels. */
TARGET static void NAMED(Backward)(const PSTDDFronts *fronts, const PSTDDFront *front, const Number *Q, PetscInt nv, void *unknowns, void *work)
{
  const PetscInt *border = fronts->position + front->border, s = front->size, m = s + front->nborder;
  Pair           *x = (Pair *)unknowns, *own = x + (size_t)front->first * nv, *w = (Pair *)work;

  for (PetscInt v = 0; v < nv; v++)
    for (PetscInt i = s; i < m; i++) w[v * m + i] = x[(size_t)border[i - s] * nv + v];
  for (PetscInt k = (s - 1) / PSTDD_PANEL * PSTDD_PANEL; k >= 0; k -= PSTDD_PANEL) {
    Q -= (size_t)(m - k) * PetscMin(PSTDD_PANEL, s - k);
    for (PetscInt v = 0; v < nv; v++) {
      if (s - k >= PSTDD_PANEL) NAMED(BackwardPanel)(m - k, PSTDD_PANEL, Q, w + v * m + k, own + k * nv + v, nv);
      else NAMED(BackwardPanel)(m - k, s - k, Q, w + v * m + k, own + k * nv + v, nv);
    }
  }
}

#undef Pair
#undef BYTES
#undef NAMED
#undef TARGET
