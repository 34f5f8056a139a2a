/* Dense kernels of the frontal solver, in the precision of the file that includes them. Matrices are column-major. */
#ifndef PSTDD_DENSE_H
#define PSTDD_DENSE_H

#include "factorimpl.h"

#if defined(PETSC_BLASLAPACK_UNDERSCORE)
#define BLAS_SYMBOL(name) name##_
#else
#define BLAS_SYMBOL(name) name
#endif

/* PETSc declares the BLAS of its own precision only. */
#if defined(PSTDD_SINGLE)
#define IN_PRECISION(name) name##Single
typedef float Real;
typedef float _Complex Number;
#define GEMM BLAS_SYMBOL(cgemm)
#define SWAPPED(v)                                                                                                                                             \
  {                                                                                                                                                            \
    (v)[1], (v)[0], (v)[3], (v)[2], (v)[5], (v)[4], (v)[7], (v)[6]                                                                                             \
  }
#define CONJUGATE                                                                                                                                              \
  {                                                                                                                                                            \
    1, -1, 1, -1, 1, -1, 1, -1                                                                                                                                 \
  }
#define EVEN_SUM(v) (((v)[0] + (v)[4]) + ((v)[2] + (v)[6]))
#else
#define IN_PRECISION(name) name##Double
typedef double Real;
typedef double _Complex Number;
#define GEMM               BLAS_SYMBOL(zgemm)
#define SWAPPED(v)                                                                                                                                             \
  {                                                                                                                                                            \
    (v)[1], (v)[0], (v)[3], (v)[2]                                                                                                                             \
  }
#define CONJUGATE                                                                                                                                              \
  {                                                                                                                                                            \
    1, -1, 1, -1                                                                                                                                               \
  }
#define EVEN_SUM(v) ((v)[0] + (v)[2])
#endif

typedef const PetscBLASInt *Size;
void GEMM(const char *, const char *, Size, Size, Size, const Number *, const Number *, Size, const Number *, Size, const Number *, Number *, Size);

/* A few complex numbers in a register. The kernels that use it run up to LANES - 1 entries past the end of a column. */
typedef Real Vector __attribute__((vector_size(32), aligned(sizeof(Real)), may_alias));
#define LANES      ((PetscInt)(sizeof(Vector) / sizeof(Number)))
#define LOOK_AHEAD (4096 / (PetscInt)sizeof(Number))
#define KERNEL     static inline __attribute__((always_inline))

/* Compiles a function twice, and picks by the processor at load time. Clang 14 makes its name global, so it needs IN_PRECISION(). */
#if defined(__x86_64__) && defined(__GLIBC__) && (!defined(__clang__) || __clang_major__ >= 14) && !defined(__FMA__)
#define DISPATCHED __attribute__((target_clones("fma", "default")))
#else
#define DISPATCHED
#endif

/* The product as the textbook has it. C's own looks for a NaN in the result, unless the compiler can be told not to, and is not vectorised. */
KERNEL Number Times(Number a, Number b)
{
  return __builtin_complex(__real__ a * __real__ b - __imag__ a * __imag__ b, __real__ a * __imag__ b + __imag__ a * __real__ b);
}

/* The two cache lines that one step of a kernel consumes. */
KERNEL void FetchAhead(const Number *address)
{
  __builtin_prefetch(address);
  __builtin_prefetch(address + 2 * LANES);
}

/* C -= A B^T, with C of m x n. */
static inline void SubtractOuter(PetscInt m, PetscInt n, PetscInt k, const Number A[], const Number B[], PetscInt ld, Number C[], PetscInt ldc)
{
  const PetscBLASInt M = (PetscBLASInt)m, N = (PetscBLASInt)n, K = (PetscBLASInt)k, LD = (PetscBLASInt)ld, LDC = (PetscBLASInt)ldc;
  const Number       minus = -1, one = 1;

  GEMM("N", "T", &M, &N, &K, &minus, A, &LD, B, &LD, &one, C, &LDC);
}

/* y -= A x, for up to PSTDD_PANEL columns. BLAS takes twice as long over so few, and does not fetch what follows them meanwhile. */
KERNEL void SubtractProduct(PetscInt m, PetscInt n, const Number A[], PetscInt ld, const Number x[], PetscInt incx, Number y[])
{
  const Vector  conjugate = CONJUGATE;
  const Number *column[PSTDD_PANEL];
  Real          re[PSTDD_PANEL], im[PSTDD_PANEL];

  for (PetscInt c = 0; c < PSTDD_PANEL; c++) {
    column[c] = A + (size_t)PetscMin(c, n - 1) * ld;
    re[c]     = c < n ? __real__ x[c * incx] : 0;
    im[c]     = c < n ? __imag__ x[c * incx] : 0;
  }
  for (PetscInt i = 0; i < m; i += LANES) {
    Vector straight = *(Vector *)(y + i), crossed = {0};

    for (PetscInt c = 0; c < PSTDD_PANEL; c++) {
      straight -= *(const Vector *)(column[c] + i) * re[c];
      crossed += *(const Vector *)(column[c] + i) * im[c];
    }
    *(Vector *)(y + i) = straight + conjugate * (Vector)SWAPPED(crossed);
    FetchAhead(A + PSTDD_PANEL * i + LOOK_AHEAD);
  }
}

/* y = A^T x, likewise, fetching what precedes A. x must end in LANES - 1 zeros. */
KERNEL void TransposedProduct(PetscInt m, PetscInt n, const Number A[], PetscInt ld, const Number x[], Number y[PSTDD_PANEL])
{
  const Vector  conjugate = CONJUGATE;
  const Number *column[PSTDD_PANEL];
  Vector        re[PSTDD_PANEL] = {{0}}, im[PSTDD_PANEL] = {{0}};

  for (PetscInt c = 0; c < PSTDD_PANEL; c++) column[c] = A + (size_t)PetscMin(c, n - 1) * ld;
  for (PetscInt i = 0; i < m; i += LANES) {
    const Vector v = *(const Vector *)(x + i), forre = v * conjugate, forim = SWAPPED(v);

    for (PetscInt c = 0; c < PSTDD_PANEL; c++) {
      re[c] += *(const Vector *)(column[c] + i) * forre;
      im[c] += *(const Vector *)(column[c] + i) * forim;
    }
    FetchAhead(A - PSTDD_PANEL * i - LOOK_AHEAD);
  }
  for (PetscInt c = 0; c < PSTDD_PANEL; c++) {
    const Vector real = re[c] + (Vector)SWAPPED(re[c]), imaginary = im[c] + (Vector)SWAPPED(im[c]);

    __real__ y[c] = EVEN_SUM(real);
    __imag__ y[c] = EVEN_SUM(imaginary);
  }
}

#endif
