/*
  A sparse direct solver for complex matrices, with MUMPS and a multifrontal method of its own behind one interface.

  PSTDDFactorCompute() scales the matrix, eliminates it in a fixed order and checks the factors with one solve. For a whole matrix it then reports.
  One subproblem among many that proves inaccurate is factored again here: with a tighter tolerance, with more precision, and at last by MUMPS
  with its own matching, scaling, ordering and pivoting. All functions but the last two are collective.
*/
#ifndef PSTDD_FACTOR_H
#define PSTDD_FACTOR_H

#include "../sys/progress.h"
#include "../sys/room.h"
#include "../sys/shortage.h"
#include "ordering/lattice.h"
#include "solve.h"

#define PSTDD_COMPRESSED      500  /* rows, from which a front gets low-rank blocks */
#define PSTDD_USUAL_TOLERANCE 1e-4 /* of those: about what half precision loses anyway */

#define PSTDD_ICNTL_NULL_PIVOTS 24
#define PSTDD_ICNTL_LOW_RANK    35
#define PSTDD_NICNTL            60
#define PSTDD_NCNTL             15

/* The frontal solver pivots only within a tile. MUMPS takes over from it where that will not do. */
typedef enum { PSTDD_BY_MUMPS, PSTDD_BY_FRONTAL } PSTDDMethod;

/* What the caller knows of the matrix, and how it would like it factored. */
typedef struct {
  PSTDDGrid   grid; /* on which the matrix lies in natural order, unless it is unstructured */
  PetscBool   unstructured, symmetric;
  PetscBool   real;      /* whether no entry has an imaginary part, so that MUMPS may work in real arithmetic */
  PetscBool   unchecked; /* whether to leave out the check of the factors */
  PetscBool   singular;  /* whether the matrix is meant to be singular, so that MUMPS is to look for null pivots */
  PetscBool   empty;     /* whether it is known to have an empty row or column, which otherwise fails at once */
  PetscBool   whole; /* whether it is the user's matrix rather than a subproblem. It is then factored once, and fails only if an iteration could not use it */
  PetscBool   pivoted;
  PetscInt    mostlost; /* the pivots that rounding may destroy before the frontal solver gives up for good; with 0, only a zero pivot stops it */
  PSTDDMethod method;
  PSTDDPrecision precision;
  double         tolerance; /* of the frontal solver's low-rank blocks, in a matrix whose rows have the largest entry 1; 0 for none */
  PSTDDRoom      share;     /* of its machine, which this rank may fill. Factors that the analysis finds too large for it are refused */
  PSTDDProgress *progress;  /* of the frontal solver; may be NULL */
} PSTDDFactorConfig;

/* Settings for experts. */
typedef struct {
  PetscInt    bits;       /* the width of the widest vectors that the frontal solver may use */
  PetscInt    compressed; /* replaces PSTDD_COMPRESSED, unless it is 0 */
  PetscBool   icntlset[PSTDD_NICNTL], cntlset[PSTDD_NCNTL];
  PetscInt    icntl[PSTDD_NICNTL]; /* MUMPS's ICNTL(k + 1), where icntlset[k] says so */
  PetscReal   cntl[PSTDD_NCNTL];   /* likewise CNTL(k + 1) */
  PetscObject log;                 /* is named in the lines of -info; may be NULL */
} PSTDDFactorControls;

typedef enum {
  PSTDD_FACTOR_OK,
  PSTDD_FACTOR_INACCURATE, /* by the trial solve */
  PSTDD_FACTOR_SINGULAR,   /* a pivot is zero */
  PSTDD_FACTOR_NO_MEMORY,
  PSTDD_FACTOR_NO_COMMUNICATORS,
  PSTDD_FACTOR_LARGE_FRONT,
  PSTDD_FACTOR_FAILED
} PSTDDFactorStatus;

/* Whether MUMPS's INFOG(1) asks for a larger ICNTL(14). */
static inline PetscBool PSTDDMumpsLacksSpace(int infog)
{
  return (PetscBool)(infog == -8 || infog == -9 || infog == -17 || infog == -20);
}

/* What MUMPS's INFOG(1) means. */
static inline PSTDDFactorStatus PSTDDMumpsStatus(int infog)
{
  if (infog >= 0) return PSTDD_FACTOR_OK;
  if (infog == -6 || infog == -10) return PSTDD_FACTOR_SINGULAR;
  return infog == -5 || infog == -7 || infog == -13 || infog == -19 || PSTDDMumpsLacksSpace(infog) ? PSTDD_FACTOR_NO_MEMORY : PSTDD_FACTOR_FAILED;
}

/* The outcome of the last factorisation, or of a solve that has failed since. All but its last member is the same on all ranks. */
typedef struct {
  PSTDDFactorStatus status;
  char              cause[PSTDD_MESSAGE_LENGTH / 2]; /* of a failure, in words */
  PSTDDMethod       method;                          /* this and the next four tell what was used, which may be more careful than what was asked for */
  PSTDDPrecision    precision;
  double            tolerance;
  PetscBool         pivoted, real;
  PetscBool         delays;            /* whether MUMPS may put pivots off, within our ordering */
  PetscBool         doubtful;          /* whether the trial solve left more than the precision explains */
  double            flops, entries;    /* real operations; the entries that the analysis gives the factors */
  double            saved;             /* the bytes that low-rank blocks have saved */
  double            widened, narrowed; /* among factors in half precision, the bytes that hold parts of 32 bits, and of 8 */
  double            bytes;             /* of the factors' entries, over all ranks */
  double            ownbytes;          /* those on this rank */
} PSTDDFactorReport;

typedef struct PSTDDFactor PSTDDFactor;

extern const char *const PSTDDPrecisionNames[];

PetscErrorCode           PSTDDFactorCreate(PSTDDFactor **);
PetscErrorCode           PSTDDFactorShareAnalysis(PSTDDFactor *, const PSTDDFactor *);
PetscErrorCode           PSTDDFactorCompute(PSTDDFactor *, const PSTDDSparse *, const PSTDDFactorConfig *, const PSTDDFactorControls *);
PetscErrorCode           PSTDDFactorSolve(PSTDDFactor *, PSTDDSolve *);
PetscErrorCode           PSTDDFactorDestroy(PSTDDFactor **);
const PSTDDFactorReport *PSTDDFactorGetReport(const PSTDDFactor *);
size_t                   PSTDDFactorMemoBytes(const PSTDDFactor *);

#endif
