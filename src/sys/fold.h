/* The border between a program's vectors of PETSc's scalars and the plugin's complex ones. */
#ifndef PSTDD_FOLD_H
#define PSTDD_FOLD_H

#include "matrix.h"

typedef enum {
  PSTDD_AS_IS,   /* the program's arrays are complex ones */
  PSTDD_WIDENED, /* a real number stands for a complex one without an imaginary part */
  PSTDD_PAIRED   /* two rows of a real matrix stand for one complex row */
} PSTDDFoldKind;

/* Of a pair, the first unknown is the real part and the second the imaginary one. The second equation is `factor` times the imaginary part of the complex one. */
typedef struct {
  PSTDDFoldKind kind;
  MPI_Comm      comm;
  PetscInt      m; /* this rank's complex unknowns */
  PetscInt (*pair)[2];
  PetscReal *factor;
} PSTDDFold;

/* What a vector is to the system, or to its transpose. */
typedef struct {
  PetscBool source, transpose; /* the first for a right-hand side or a residual, and not for a solution */
} PSTDDRole;

/* Right-hand sides and their solutions, as columns of this rank's rows: as the program gives them, and as they are solved. */
typedef struct {
  PetscBool          transpose;
  PetscInt           n;
  const PetscScalar *B;
  PetscScalar       *X;
  size_t             ldb, ldx;
} PSTDDGiven;

typedef struct {
  PetscBool           transpose;
  PetscInt            n;
  const PetscComplex *B;
  PetscComplex       *X;
  size_t              ldb, ldx;
} PSTDDSystems;

/* At most `size` of the columns, from `first` on. */
static inline PSTDDGiven PSTDDSomeOf(const PSTDDGiven *given, PetscInt first, PetscInt size)
{
  return (PSTDDGiven){given->transpose, PetscMin(size, given->n - first), given->B + first * given->ldb, given->X + first * given->ldx, given->ldb, given->ldx};
}

PSTDDFold      PSTDDUnpairedFold(Mat);
PetscErrorCode PSTDDFoldDestroy(PSTDDFold *);
void           PSTDDFoldVector(const PSTDDFold *, PSTDDRole, int, int, const PetscScalar[], PetscComplex[]);
void           PSTDDUnfoldVector(const PSTDDFold *, PSTDDRole, int, int, const PetscComplex[], PetscScalar[]);
PetscErrorCode PSTDDGivenOpen(PetscBool, Mat, Mat, PSTDDGiven *);
PetscErrorCode PSTDDGivenClose(Mat, Mat, PSTDDGiven *);
PetscErrorCode PSTDDFoldSystems(const PSTDDFold *, const PSTDDGiven *, PetscBool, PSTDDSystems *);
PetscErrorCode PSTDDUnfoldSystems(const PSTDDFold *, PSTDDSystems *, const PSTDDGiven *);
PetscErrorCode PSTDDFoldSuits(const PSTDDFold *, Mat, PetscBool *);

#endif
