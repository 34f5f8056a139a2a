/*
  The state of the solver package. A factor has one of three solvers, and moves on to the next when a solution is not as accurate as LU's:

    1. KSPPSTDD with the tuned PCPSTDD, inside iterative refinement;
    2. that PC with the whole matrix in double precision, applied once;
    3. PETSc's own MUMPS, the last resort. A symmetric matrix gets its LDL^T first, which is faster, and scales and pivots less surely than its LU.
*/
#ifndef PSTDD_PACKAGEIMPL_H
#define PSTDD_PACKAGEIMPL_H

#include <petsc/private/matimpl.h>
#include "../pstddimpl.h"

/* The values of MUMPS's INFOG(1) that the package reports itself. */
enum { PSTDD_INFO_SINGULAR = -10, PSTDD_INFO_MEMORY = -13 };

/* Weights that take the units out of a system, or out of its transpose. */
typedef struct {
  PetscReal *equations; /* multiply the residual */
  PetscReal *unknowns;  /* the norms of the columns of the weighted equations. They multiply the solution, which then has the size of its terms */
} PSTDDUnits;

/* What the Python module shows. It finds this in a container under the name "pstdd_report", and python/pstdd/_plugin.py has the same layout. */
typedef struct {
  double bytes, layers, factorisations; /* the last since the factor was made */
  double iterations, residual;          /* of the last solve: the most, and the worst relative one, over its columns */
  char   plan[PSTDD_MESSAGE_LENGTH];
} PSTDDReport;

typedef struct {
  /* While the factor lives. */
  PSTDDReport         report;
  PSTDDFactorControls program, options; /* MUMPS's controls, from its setters and from the options; the latter win */
  PetscBool           allowsingular;    /* whether a right-hand side without a solution is answered as LU answers it */
  PetscBool           monitor;

  /* While the pattern stays. */
  PSTDDFold fold;
  Mat       A; /* a complex copy, since the program may change or destroy its own while it uses the factor */
  PetscSF   halo;
  KSP       ksp;
  PetscBool own;      /* whether the options have left that a KSPPSTDD */
  Mat       whole;    /* the program's matrix again, for the last resort, if it has been folded */
  Mat       lu;       /* the last resort; there is no KSP beside it */
  PetscBool final;    /* whether that is MUMPS's LU, or else just what the user has asked for */
  PetscReal rtol;     /* the user's, or 0 */
  PetscBool relapsed; /* whether the last matrix got the first solver again after an earlier one had needed the last resort */

  /* While the values stay. */
  PSTDDUnits     units[2];
  PetscBool      symmetric, nullspace;         /* whether Cholesky was asked for and applies; whether the matrix has a null space attached */
  PetscBool      unrefined[2];                 /* whether the direct solver in force goes without refinement, for the system and for its transpose */
  int            status;                       /* as INFOG(1) */
  char           reason[PSTDD_MESSAGE_LENGTH]; /* for the last resort, or of the failure */
  PetscLogDouble flops[2];                     /* of the factorisation, on this rank and on all */
  PetscLogDouble bytes[3];                     /* of the factors: on this rank, on the largest, and on all */
  PetscInt       refinements, iterations;      /* in the last solve */
  PSTDDEvidence  tried;                        /* before the last resort */
} Mat_PSTDD;

typedef enum {
  PSTDD_ACCURATE,
  PSTDD_SENSITIVE, /* as accurate as LU, but the matrix is so ill-conditioned that rounding shows in the solution */
  PSTDD_INACCURATE
} PSTDDVerdict;

/* copy.c, units.c */
PetscErrorCode PSTDDCopyMatrix(Mat, Mat, PetscBool *);
PetscErrorCode PSTDDMarkCopy(Mat, Mat);
PetscErrorCode PSTDDInspectTriangles(Mat, PetscBool *, int[2]);
PetscErrorCode PSTDDUnitsCreate(Mat, PetscBool, PSTDDUnits *);
PetscErrorCode PSTDDForgetUnits(Mat);

/* controls.c */
PetscErrorCode PSTDDComposeControls(Mat, PetscBool);

/* lastresort.c */
PetscInt       PSTDDIcntl(const Mat_PSTDD *, int);
const char    *PSTDDAsksForMumps(const Mat_PSTDD *);
PetscErrorCode PSTDDFactorByMumps(Mat, PetscBool);
PetscBool      PSTDDIsUnchecked(const Mat_PSTDD *);

/* solvers.c */
PetscErrorCode PSTDDDropSolver(Mat);
PetscErrorCode PSTDDPrepareSolver(Mat);
PetscErrorCode PSTDDUseLastResort(Mat, const char[], PetscBool);
PetscErrorCode PSTDDCanSharpen(Mat, PSTDDVerdict, PetscBool *);
PetscErrorCode PSTDDSharpen(Mat);
PetscErrorCode PSTDDBeginSolve(Mat, PetscInt);
PetscErrorCode PSTDDEndSolve(Mat, const PSTDDSystems *);
PetscErrorCode PSTDDUpdateReport(Mat);
PetscBool      PSTDDIsDirect(Mat);
PetscErrorCode PSTDDApplySolver(Mat, PetscBool, PetscReal, PetscInt, const PetscComplex[], PetscComplex[], KSPConvergedReason *);

/* refine.c, solves.c */
PetscErrorCode PSTDDRefine(Mat, const PSTDDSystems *, PSTDDVerdict *, PetscReal *);
PetscErrorCode PSTDDProbeRank(Mat);
void           PSTDDSetSolves(Mat);

#endif
