/*
  Solves to the accuracy of LU with the solver in force, and says whether that was reached.

  A plain residual cannot tell: it may hide an error of any size, and an exact solution may leave a large one. So the measure is the backward
  error in the system's own units, and the forward error is estimated from the corrections of iterative refinement.
*/
#include "../../sys/product.h"
#include "packageimpl.h"

#define STABLE      1e-14 /* the backward error to reach. MUMPS leaves 1e-16 to 1e-13, and rounding the solution alone 1e-16 */
#define FORWARD     1e-11 /* the estimated forward error to reach, if rounding allows */
#define VISIBLE     1e-8  /* rounding that moves a solution further than this would show in an eigensolver's results, at SLEPc's default tolerance */
#define NO_DIGIT    0.1   /* a correction of this share leaves nothing of the solution */
#define SOLVED      1e-3  /* the relative residual beyond which a matrix may be singular, which only the last resort decides */
#define FIRST_RTOL  1e-7  /* of an iteration. Two of these make STABLE, and one is in reach of any matrix on which iterating is sound */
#define LAST_RTOL   1e-2  /* the loosest that still shows the size of the error */
#define PROGRESS    4.0   /* a refinement that gains less has met the floor of rounding */
#define MODERATE    1e10  /* a right-hand side this far from 1 is left as it is */
#define MOST_PASSES 8

/* Over the columns, the worst of each. */
typedef struct {
  PetscReal backward; /* the residual over its terms */
  PetscReal residual; /* over the right-hand side, equilibrated */
  PetscReal plain;    /* the same in the user's units */
  PetscReal either;   /* the smaller of the two */
} Errors;

typedef struct {
  Mat                 F;
  const PSTDDSystems *systems;
  const PSTDDUnits   *units;
  PetscInt            m;
  PetscReal          *gain;   /* of each right-hand side, which the solution has too until the end; 0 for one that is not finite */
  PetscReal          *sums;   /* work space */
  PetscComplex       *R, *D;  /* the residuals, and their corrections */
  Errors              errors; /* of the solutions so far */
} Refinement;

enum { RESIDUAL, RIGHT, TERMS, PLAIN_RESIDUAL, PLAIN_RIGHT, NSUMS };

/* The larger of a number and a ratio, which is zero if its numerator is, and infinite if it is no number. */
static PetscReal Worse(PetscReal worst, PetscReal numerator, PetscReal denominator)
{
  if (numerator == 0) return worst;
  return isfinite(numerator) && isfinite(denominator) ? PetscMax(worst, numerator / denominator) : INFINITY;
}

static PetscComplex RightHandSide(const Refinement *refinement, PetscInt k, PetscInt r)
{
  return refinement->gain[k] == 0 ? 0 : refinement->gain[k] * refinement->systems->B[k * refinement->systems->ldb + r];
}

/* Right-hand sides whose squares might leave the range of numbers are scaled by powers of two, which changes no digit. Says whether none is. */
static PetscErrorCode FindGains(Refinement *refinement, PetscBool *plain)
{
  const PSTDDSystems *systems = refinement->systems;
  PetscReal          *gain    = refinement->gain;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < systems->n; k++) {
    PetscReal largest = 0;

    for (PetscInt r = 0; r < refinement->m; r++) largest = Worse(largest, PSTDDMagnitude(systems->B[k * systems->ldb + r]), 1);
    gain[k] = largest;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gain, (PetscMPIInt)systems->n, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)refinement->F)));
  *plain = PETSC_TRUE;
  for (PetscInt k = 0; k < systems->n; k++) {
    if (gain[k] > 1 / MODERATE && gain[k] < MODERATE) gain[k] = 1;
    else gain[k] = isfinite(gain[k]) ? PSTDDGainFor(gain[k]) : 0;
    if (gain[k] != 1) *plain = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the first solutions, in the caller's own arrays if those will do. */
static PetscErrorCode Begin(Refinement *refinement, PetscReal rtol, KSPConvergedReason *reason)
{
  const PSTDDSystems *systems = refinement->systems;
  const size_t        m       = (size_t)refinement->m;
  const PetscComplex *B       = systems->B;
  PetscComplex       *X       = systems->n == 1 || systems->ldx == m ? systems->X : refinement->D;
  PetscBool           plain   = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FindGains(refinement, &plain));
  if (!plain || (systems->n > 1 && systems->ldb != m)) B = refinement->R;
  for (PetscInt k = 0; k < systems->n && B != systems->B; k++)
    for (PetscInt r = 0; r < refinement->m; r++) refinement->R[k * m + r] = RightHandSide(refinement, k, r);
  PetscCall(PSTDDApplySolver(refinement->F, systems->transpose, rtol, systems->n, B, X, reason));
  for (PetscInt k = 0; k < systems->n && X != systems->X; k++) PetscCall(PetscArraycpy(systems->X + k * systems->ldx, X + k * m, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void End(const Refinement *refinement)
{
  for (PetscInt k = 0; k < refinement->systems->n; k++) {
    PetscComplex *x = refinement->systems->X + k * refinement->systems->ldx;

    for (PetscInt r = 0; r < refinement->m && refinement->gain[k] != 1; r++) x[r] = refinement->gain[k] == 0 ? INFINITY : x[r] * (1 / refinement->gain[k]);
  }
}

static void Correct(const Refinement *refinement)
{
  for (PetscInt k = 0; k < refinement->systems->n; k++)
    for (PetscInt r = 0; r < refinement->m; r++) refinement->systems->X[k * refinement->systems->ldx + r] += refinement->D[(size_t)k * refinement->m + r];
}

/* Finds the residuals, and the errors; without the units, only the plain one. */
static PetscErrorCode Measure(Refinement *refinement)
{
  const PSTDDSystems *systems = refinement->systems;
  const PSTDDUnits   *units   = refinement->units;
  Mat_PSTDD          *package = (Mat_PSTDD *)refinement->F->data;
  Errors              errors  = {0};

  PetscFunctionBegin;
  PetscCall(PSTDDMultiplyBlock(package->A, &package->halo, systems->transpose, systems->n, systems->X, systems->ldx, refinement->R));
  for (PetscInt k = 0; k < systems->n; k++) {
    PetscComplex *residual    = refinement->R + (size_t)k * refinement->m;
    PetscReal     sums[NSUMS] = {0};

    for (PetscInt r = 0; r < refinement->m; r++) {
      const PetscComplex b = RightHandSide(refinement, k, r);

      residual[r] = b - residual[r];
      sums[PLAIN_RESIDUAL] += PSTDDSquare(residual[r]);
      sums[PLAIN_RIGHT] += PSTDDSquare(b);
      if (!units->equations) continue;
      sums[RESIDUAL] += PSTDDSquare(units->equations[r] * residual[r]);
      sums[RIGHT] += PSTDDSquare(units->equations[r] * b);
      sums[TERMS] += PSTDDSquare(units->unknowns[r] * systems->X[k * systems->ldx + r]);
    }
    PetscCall(PetscArraycpy(refinement->sums + k * NSUMS, sums, NSUMS));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, refinement->sums, NSUMS * (PetscMPIInt)systems->n, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)refinement->F)));
  for (const PetscReal *sums = refinement->sums; sums < refinement->sums + NSUMS * systems->n; sums += NSUMS) {
    errors.backward = Worse(errors.backward, sums[RESIDUAL], sums[TERMS] + sums[RIGHT]);
    errors.residual = Worse(errors.residual, sums[RESIDUAL], sums[RIGHT]);
    errors.plain    = Worse(errors.plain, sums[PLAIN_RESIDUAL], sums[PLAIN_RIGHT]);
    errors.either   = PetscMax(errors.either, PetscMin(Worse(0, sums[RESIDUAL], sums[RIGHT]), Worse(0, sums[PLAIN_RESIDUAL], sums[PLAIN_RIGHT])));
  }
  refinement->errors = (Errors){PetscSqrtReal(errors.backward), PetscSqrtReal(errors.residual), PetscSqrtReal(errors.plain), PetscSqrtReal(errors.either)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest share that a correction has of its solution, in the user's units or in the system's own. */
static PetscErrorCode MeasureChange(const Refinement *refinement, PetscReal *change)
{
  const PSTDDSystems *systems = refinement->systems;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < systems->n; k++) {
    PetscReal largest[4] = {0, 0, 0, 0};

    for (PetscInt r = 0; r < refinement->m; r++) {
      const PetscReal d = PSTDDMagnitude(refinement->D[(size_t)k * refinement->m + r]), x = PSTDDMagnitude(systems->X[k * systems->ldx + r]);

      largest[0] = isnan(d) ? INFINITY : PetscMax(largest[0], d);
      largest[1] = PetscMax(largest[1], x);
      largest[2] = PetscMax(largest[2], d * refinement->units->unknowns[r]);
      largest[3] = PetscMax(largest[3], x * refinement->units->unknowns[r]);
    }
    PetscCall(PetscArraycpy(refinement->sums + 4 * k, largest, 4));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, refinement->sums, 4 * (PetscMPIInt)systems->n, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)refinement->F)));
  *change = 0;
  for (PetscInt k = 0; k < 4 * systems->n; k += 2) *change = Worse(*change, refinement->sums[k], refinement->sums[k + 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds corrections for the residuals. *change is infinite if that failed; a residual that falls no further is judged here. */
static PetscErrorCode Propose(Refinement *refinement, PetscReal rtol, PetscReal *change)
{
  KSPConvergedReason reason = KSP_CONVERGED_ITS;

  PetscFunctionBegin;
  ((Mat_PSTDD *)refinement->F->data)->refinements++;
  PetscCall(PSTDDApplySolver(refinement->F, refinement->systems->transpose, rtol, refinement->systems->n, refinement->R, refinement->D, &reason));
  PetscCall(MeasureChange(refinement, change));
  if (reason < 0 && reason != KSP_DIVERGED_BREAKDOWN) *change = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What MUMPS gives stands if it satisfies the equations, or does so roughly and has a digit that refinement leaves alone. */
static PetscErrorCode JudgeLastResort(Refinement *refinement, PSTDDVerdict *verdict)
{
  PetscReal change = INFINITY;

  PetscFunctionBegin;
  if (refinement->errors.either > SOLVED && refinement->errors.either < NO_DIGIT && refinement->errors.backward <= VISIBLE)
    PetscCall(Propose(refinement, 0, &change));
  *verdict = refinement->errors.either <= SOLVED ? PSTDD_ACCURATE : (change < NO_DIGIT ? PSTDD_SENSITIVE : PSTDD_INACCURATE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds out from the first column alone whether a block needs corrections. A column of zeros tells nothing. */
static PetscErrorCode TryFirstColumn(const Refinement *refinement, PetscBool *needless)
{
  PSTDDSystems first  = *refinement->systems;
  Refinement   narrow = *refinement;
  PetscReal    change = 0;

  PetscFunctionBegin;
  first.n        = 1;
  narrow.systems = &first;
  PetscCall(Propose(&narrow, 0, &change));
  *needless = (PetscBool)(change > 0 && change <= FORWARD);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Factors with little or no pivoting may need refinement. But that feeds the rounding of a residual back in, differently for each right-hand
  side, and an eigensolver near a null space relies on one linear operator. So where rounding is visible, the first solution stands or falls.
  Once a correction has proved needless or unusable, later solves make none while their backward errors are small.
  A real matrix is factored with MUMPS's pivoting, and needs none if that leaves what it usually does.
*/
static PetscErrorCode RefineDirect(Refinement *refinement, PSTDDVerdict *verdict)
{
  const Errors *errors    = &refinement->errors;
  PetscBool    *unrefined = &((Mat_PSTDD *)refinement->F->data)->unrefined[refinement->systems->transpose];
  PetscReal     change    = 0;

  PetscFunctionBegin;
  *verdict = PSTDD_ACCURATE;
  if (((Mat_PSTDD *)refinement->F->data)->fold.kind == PSTDD_WIDENED && errors->backward <= PSTDD_ROUNDING) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*unrefined && errors->backward <= STABLE && refinement->systems->n > 1) PetscCall(TryFirstColumn(refinement, unrefined));
  if (*unrefined && errors->backward <= STABLE) PetscFunctionReturn(PETSC_SUCCESS);
  for (int pass = 0; pass < MOST_PASSES; pass++) {
    const PetscReal before = errors->backward;
    PetscBool       usable;

    PetscCall(Propose(refinement, 0, &change));
    usable = (PetscBool)(change < NO_DIGIT && change * PetscMin(PETSC_MACHINE_EPSILON / before, 1) <= VISIBLE);
    if (!pass && before > 0) *unrefined = (PetscBool)(change <= FORWARD || !usable);
    if (!usable) {
      *verdict = before <= STABLE && (change < NO_DIGIT || errors->residual <= FORWARD) ? PSTDD_SENSITIVE : PSTDD_INACCURATE;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    Correct(refinement);
    if (before > STABLE) PetscCall(Measure(refinement));
    if (errors->backward <= STABLE) PetscFunctionReturn(PETSC_SUCCESS);
    if (!(errors->backward < before / PROGRESS)) break;
  }
  *verdict = PSTDD_INACCURATE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each correction shows how large an error a given backward error hides. From the floor of rounding, it is the error that rounding makes. */
static PetscErrorCode RefineIterated(Refinement *refinement, PSTDDVerdict *verdict)
{
  const Errors *errors = &refinement->errors;
  PetscReal     change = 0, goal = STABLE;
  PetscBool     hopeless = PETSC_FALSE;

  PetscFunctionBegin;
  *verdict = PSTDD_INACCURATE;
  if (errors->residual * PETSC_MACHINE_EPSILON > VISIBLE * errors->backward) PetscCall(PSTDDCanSharpen(refinement->F, PSTDD_SENSITIVE, &hopeless));
  for (int pass = 0; pass < MOST_PASSES && !hopeless && isfinite(errors->backward); pass++) {
    const PetscReal before = errors->backward;
    PetscBool       stalled;

    PetscCall(Propose(refinement, PetscClipInterval(goal / before / 2, FIRST_RTOL / 10, LAST_RTOL), &change));
    if (!isfinite(change)) break;
    Correct(refinement);
    PetscCall(Measure(refinement));
    stalled = (PetscBool)(errors->backward >= before / PROGRESS);
    goal    = PetscClipInterval(FORWARD * before / change, PETSC_MACHINE_EPSILON, STABLE);
    if (errors->backward <= STABLE && (stalled || change * errors->backward <= FORWARD * before))
      *verdict = stalled && change > VISIBLE ? PSTDD_SENSITIVE : PSTDD_ACCURATE;
    if (stalled || *verdict != PSTDD_INACCURATE) break;
  }
  if (*verdict == PSTDD_SENSITIVE && change >= NO_DIGIT) *verdict = PSTDD_INACCURATE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Refinement *refinement, PSTDDVerdict *verdict)
{
  const PSTDDSystems *systems = refinement->systems;
  Mat_PSTDD          *package = (Mat_PSTDD *)refinement->F->data;
  const PetscBool     direct = PSTDDIsDirect(refinement->F), final = (PetscBool)(package->lu && package->final);
  KSPConvergedReason  reason = KSP_CONVERGED_ITS;

  PetscFunctionBegin;
  package->refinements = package->iterations = 0;
  PetscCall(Begin(refinement, package->rtol > 0 ? package->rtol : FIRST_RTOL, &reason));
  *verdict = PSTDD_INACCURATE;
  if (PSTDDIsDirect(refinement->F) != direct) PetscFunctionReturn(PETSC_SUCCESS); /* the iteration has given way to exact factors */
  *verdict                 = PSTDD_ACCURATE;
  refinement->errors.plain = NAN;
  if (!direct && package->rtol > 0 && reason > 0) PetscFunctionReturn(Measure(refinement));
  if (final && (package->allowsingular || PSTDDIsUnchecked(package))) PetscFunctionReturn(PETSC_SUCCESS);
  *verdict = PSTDD_INACCURATE;
  if (!direct && reason < 0 && reason != KSP_DIVERGED_BREAKDOWN) PetscFunctionReturn(PETSC_SUCCESS);
  if (!refinement->units->equations) PetscCall(PSTDDUnitsCreate(package->A, systems->transpose, &package->units[systems->transpose]));
  PetscCall(Measure(refinement));
  PetscCall((direct ? RefineDirect : RefineIterated)(refinement, verdict));
  if (final) PetscCall(JudgeLastResort(refinement, verdict));
  else if (refinement->errors.either > SOLVED || PSTDDIsDirect(refinement->F) != direct) *verdict = PSTDD_INACCURATE;
  PetscCall(PetscInfo(refinement->F, "After %" PetscInt_FMT " refinements the backward error is %g, and the relative residual %g\n", package->refinements,
                      (double)refinement->errors.backward, (double)refinement->errors.residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A right-hand side that is not finite gets an infinite solution, as from LU. *residual is the plain, relative one, or NaN if MUMPS is taken at its word. */
PetscErrorCode PSTDDRefine(Mat F, const PSTDDSystems *systems, PSTDDVerdict *verdict, PetscReal *residual)
{
  Mat_PSTDD     *package    = (Mat_PSTDD *)F->data;
  const size_t   count      = (size_t)systems->n * package->fold.m + 1;
  Refinement     refinement = {.F = F, .systems = systems, .units = &package->units[systems->transpose], .m = package->fold.m};
  PetscErrorCode error;

  PetscFunctionBegin;
  error = PSTDDShareError(PetscObjectComm((PetscObject)F),
                          PetscMalloc4(count, &refinement.R, count, &refinement.D, systems->n, &refinement.gain, NSUMS * systems->n, &refinement.sums));
  if (!error) error = Run(&refinement, verdict);
  if (!error) End(&refinement);
  PetscCall(PetscFree4(refinement.R, refinement.D, refinement.gain, refinement.sums));
  PetscCall(error);
  *residual = refinement.errors.plain;
  PetscFunctionReturn(PETSC_SUCCESS);
}
