/* The planner alone, without any matrix: a table of evidence and decisions, and searches played through with drawn outcomes. */
#include "../src/pc/plan/planner.h"
#include "cases.h"

#define DOUBLE PC_PSTDD_PRECISION_DOUBLE
#define SINGLE PC_PSTDD_PRECISION_SINGLE
#define HALF   PC_PSTDD_PRECISION_HALF
#define OPEN   PETSC_DECIDE
#define GB     1e9

static const PSTDDBody flat = {{600, 400, 1}, 1, 12, 16, PETSC_TRUE}, solid = {{200, 200, 200}, 1, 12, 16, PETSC_TRUE};

/* An attempt that has been made, and the decision that must follow. */
typedef struct {
  PSTDDReason      reason;
  PetscInt         layers;
  PCPSTDDPrecision precision;
  PetscBool        pivoted;
} Step;

typedef struct { /* NOLINT(clang-analyzer-optin.performance.Padding): the order is that of the table */
  const char      *name;
  const PSTDDBody *body;
  PetscReal        budget;
  Step             made; /* none, if it has no reason */
  PSTDDEvent       event;
  Step             wanted;
  PSTDDTrial       trial;
  PCFailedReason   failure;
  PetscReal        spent, left;
  PetscBool        packaged, learnt, zeros, deficient, doubtful, layersgiven;
} Row;

static PSTDDOptions Given(PCPSTDDPrecision precision, PetscInt layers, PCPSTDDConvention convention)
{
  return (PSTDDOptions){.pieces     = {layers, 1, 1},
                        .solver     = PC_PSTDD_SOLVER_FRONTAL,
                        .axis       = PC_PSTDD_AXIS_AUTO,
                        .convention = convention,
                        .precision  = precision,
                        .tolerance  = OPEN,
                        .memory     = OPEN,
                        .solves     = 1};
}

/* As a partition would carry it out, which takes `layers` if it is left to choose. */
static PSTDDAttempt *Make(PSTDDEvidence *evidence, PSTDDDecision decision, PSTDDBody body, PetscInt layers)
{
  PSTDDAttempt   *attempt = &evidence->attempt[evidence->nattempts++];
  const PetscReal rows    = body.n[0] * body.n[1] * body.n[2];

  *attempt = (PSTDDAttempt){decision.reason, decision.plan, decision.plan, body, body.n[2] > 1 ? 6 : 2};
  if (attempt->used.pieces[0] == OPEN) attempt->used.pieces[0] = layers;
  if (attempt->used.convention == PC_PSTDD_CONVENTION_AUTO) attempt->used.convention = PC_PSTDD_CONVENTION_MINUS;
  attempt->used.tolerance = PSTDDFactorTolerance(&decision.plan);
  attempt->factored       = (PSTDDFactored){.own = PETSC_TRUE, .entries = 50 * rows, .flops = 4e4 * rows, .expansion = 1};
  return attempt;
}

static PetscErrorCode CheckRow(const Row *row)
{
  const PSTDDOptions given    = Given(row->made.precision, row->layersgiven ? row->made.layers : OPEN, PC_PSTDD_CONVENTION_AUTO);
  PSTDDOptions       plan     = given;
  PSTDDEvidence      evidence = {.event = row->event, .budget = row->budget, .bound = *row->body, .packaged = row->packaged, .learnt = row->learnt};
  PSTDDDecision      next;

  PetscFunctionBegin;
  evidence.size.rows    = row->body->n[0] * row->body->n[1] * row->body->n[2];
  evidence.size.entries = 7 * evidence.size.rows;
  evidence.diagonal     = (PSTDDDiagonal){row->zeros, row->deficient};
  evidence.spent        = row->spent;
  evidence.left         = row->left;
  plan.pivoted          = row->made.pivoted;
  if (row->made.layers == 1) plan.pieces[0] = 1;
  if (row->made.reason) {
    PSTDDAttempt *attempt = Make(&evidence, (PSTDDDecision){row->made.reason, plan}, *row->body, row->made.layers);

    attempt->trial             = row->failure ? (PSTDDTrial){INFINITY, INFINITY} : row->trial;
    attempt->failure           = row->failure;
    attempt->factored.doubtful = row->doubtful;
  }
  next = PSTDDDecide(&given, &plan, &evidence);
  Check(next.reason == row->wanted.reason, "%s: the reason is %d, not %d", row->name, (int)next.reason, (int)row->wanted.reason);
  Check(!next.reason || (next.plan.pieces[0] == row->wanted.layers && next.plan.precision == row->wanted.precision && next.plan.pivoted == row->wanted.pivoted),
        "%s: %d layers, precision %d, pivoted %d", row->name, (int)next.plan.pieces[0], (int)next.plan.precision, (int)next.plan.pivoted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Table(void)
{
  static const PSTDDBody small = {{150, 150, 1}, 1, 12, 4, PETSC_TRUE};
  const Step             none = {PSTDD_KEEP, OPEN, DOUBLE}, nonehalf = {PSTDD_KEEP, OPEN, HALF}, keep = {PSTDD_KEEP};
  const Step             sweep = {PSTDD_FIRST_GUESS, 16, DOUBLE}, halfsweep = {PSTDD_FIRST_GUESS, 16, HALF};
  const Step             whole = {PSTDD_SMALL, 1, DOUBLE}, halfwhole = {PSTDD_SMALL, 1, HALF}, pivoted = {PSTDD_ZERO_DIAGONAL, 1, DOUBLE, PETSC_TRUE};
  const PSTDDTrial       sound = {0.3}, wrong = {1e12, INFINITY};
  const PCFailedReason   pivots = PC_FACTOR_NUMERIC_ZEROPIVOT;
  const Row              rows[] = {
                 {"a new matrix", &small, GB, none, PSTDD_NEW_VALUES, {PSTDD_FIRST_GUESS, OPEN, DOUBLE}},
                 {"a small one, for the package", &small, GB, nonehalf, PSTDD_NEW_VALUES, halfwhole, .packaged = PETSC_TRUE},
                 {"a large one, for the package", &solid, GB, nonehalf, PSTDD_NEW_VALUES, {PSTDD_FIRST_GUESS, OPEN, HALF}, .packaged = PETSC_TRUE},
                 {"a saddle point", &flat, GB, nonehalf, PSTDD_NEW_VALUES, pivoted, .deficient = PETSC_TRUE},
                 {"new values", &flat, GB, {PSTDD_KEEP, 1, HALF}, PSTDD_NEW_VALUES, {PSTDD_AS_BEFORE, 1, HALF}, .learnt = PETSC_TRUE},
                 {"a flat mesh", &flat, GB, none, PSTDD_MESH_MEASURED, whole},
                 {"a flat mesh that does not fit", &flat, 1e6, none, PSTDD_MESH_MEASURED, keep},
                 {"a solid mesh", &solid, 1e4 * GB, none, PSTDD_MESH_MEASURED, keep},
                 {"a sound sweep", &flat, GB, sweep, PSTDD_ATTEMPTED, keep, sound},
                 {"a wrong sweep of a flat grid", &flat, GB, sweep, PSTDD_ATTEMPTED, {PSTDD_POOR_SWEEP, 1, DOUBLE}, wrong},
                 {"a wrong sweep of a solid one", &solid, 1e4 * GB, sweep, PSTDD_ATTEMPTED, {PSTDD_OTHER_CONVENTION, OPEN, DOUBLE}, wrong},
                 {"a wrong sweep of given layers", &flat, GB, sweep, PSTDD_ATTEMPTED, {PSTDD_OTHER_CONVENTION, 16, DOUBLE}, wrong, .layersgiven = PETSC_TRUE},
                 {"a sweep that amplifies, and yet is quick", &flat, GB, sweep, PSTDD_ATTEMPTED, keep, {5, 15}},
                 {"noise", &solid, 30 * GB, halfsweep, PSTDD_ATTEMPTED, {PSTDD_NOISY_FACTORS, OPEN, HALF}, {0.9, 0, 0.5}},
                 {"resonances in given layers", &solid, 100 * GB, halfsweep, PSTDD_ATTEMPTED, {PSTDD_RESONANCES, 16, SINGLE}, {1.1}, .layersgiven = PETSC_TRUE},
                 {"lost pivots in a layer", &flat, GB, halfsweep, PSTDD_ATTEMPTED, {PSTDD_BAD_PIVOTS, 1, DOUBLE}, .failure = pivots},
                 {"one piece", &flat, GB, halfwhole, PSTDD_ATTEMPTED, keep},
                 {"one piece of doubtful factors", &flat, GB, halfwhole, PSTDD_ATTEMPTED, keep, .doubtful = PETSC_TRUE},
                 {"those, with no iteration", &flat, GB, halfwhole, PSTDD_APPLIED_UNWATCHED, {PSTDD_UNWATCHED, 1, DOUBLE}, .doubtful = PETSC_TRUE},
                 {"lost pivots", &flat, GB, halfwhole, PSTDD_ATTEMPTED, {PSTDD_BAD_PIVOTS, 1, DOUBLE}, .failure = pivots},
                 {"those, where double does not fit", &flat, 0.1 * GB, halfwhole, PSTDD_ATTEMPTED, {PSTDD_BAD_PIVOTS, 1, SINGLE}, .failure = pivots},
                 {"those, with zeros on the diagonal",
                  &flat,
                  GB,
                  halfwhole,
                  PSTDD_ATTEMPTED,
                  {PSTDD_BAD_PIVOTS, 1, DOUBLE, PETSC_TRUE},
                  .failure = pivots,
                  .zeros   = PETSC_TRUE},
                 {"those, in double", &flat, GB, whole, PSTDD_ATTEMPTED, {PSTDD_BAD_PIVOTS, 1, DOUBLE, PETSC_TRUE}, .failure = pivots},
                 {"a singular matrix", &flat, GB, pivoted, PSTDD_ATTEMPTED, keep, .failure = pivots},
                 {"no memory", &flat, GB, sweep, PSTDD_ATTEMPTED, keep, .failure = PC_FACTOR_OUTMEMORY},
                 {"a solve that has just begun", &flat, GB, sweep, PSTDD_SOLVE_SLOW, keep, sound, .spent = 10, .left = 500},
                 {"trapped waves", &flat, GB, sweep, PSTDD_SOLVE_SLOW, {PSTDD_SLOW, 1, DOUBLE}, sound, .spent = 20, .left = 500},
                 {"a solve that is nearly done", &flat, GB, sweep, PSTDD_SOLVE_SLOW, keep, sound, .spent = 20, .left = 5},
                 {"trapped waves in given layers", &flat, GB, sweep, PSTDD_SOLVE_SLOW, keep, sound, .spent = 200, .left = 500, .layersgiven = PETSC_TRUE},
                 {"trapped waves, where one piece does not fit", &solid, 250 * GB, sweep, PSTDD_SOLVE_SLOW, keep, sound, .spent = 20, .left = 5000},
                 {"those, when the rent has come to the price", &solid, 250 * GB, sweep, PSTDD_SOLVE_SLOW, {PSTDD_SLOW, 4, DOUBLE}, sound, .spent = 2000, .left = 5000},
                 {"slow refinement", &flat, GB, halfwhole, PSTDD_SOLVE_SLOW, {PSTDD_SLOW, 1, DOUBLE}, .spent = 20, .left = 100},
                 {"a solution that rounding shows in", &flat, GB, halfsweep, PSTDD_SOLUTION_SENSITIVE, {PSTDD_BEHIND_LU, 1, DOUBLE}, sound},
                 {"one by exact factors", &flat, GB, whole, PSTDD_SOLUTION_SENSITIVE, keep},
                 {"an inaccurate one by those", &flat, GB, whole, PSTDD_SOLUTION_INACCURATE, {PSTDD_BEHIND_LU, 1, DOUBLE, PETSC_TRUE}},
  };

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(rows); k++) PetscCall(CheckRow(&rows[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One piece in half precision of a solid that takes as long to factor as 70 iterations. */
static PetscErrorCode Jobs(void)
{
  const struct { /* NOLINT(clang-analyzer-optin.performance.Padding): the order is that of the table */
    const char   *name;
    PSTDDEvent    event;
    PSTDDJobSoFar job;
    PSTDDReason   wanted;
    PetscReal     budget, left;
  } rows[] = {
    {"a second matrix", PSTDD_VALUES_CHANGED, {.before = 1, .served = 1, .total = 9, .last = 1}, PSTDD_KEEP},
    {"one after a dear step", PSTDD_VALUES_CHANGED, {.before = 1, .served = 6, .total = 24, .last = 5}, PSTDD_AS_BEFORE},
    {"one during a rest", PSTDD_VALUES_CHANGED, {.before = 1, .served = 1, .total = 9, .last = 1, .rest = 2}, PSTDD_AS_BEFORE},
    {"one after many sources", PSTDD_VALUES_CHANGED, {.before = 500, .served = 1, .total = 9, .last = 1, .pace = 7}, PSTDD_MANY_SOLVES},
    {"that, where double does not fit", PSTDD_VALUES_CHANGED, {.before = 500, .served = 1, .pace = 7}, PSTDD_AS_BEFORE, GB},
    {"a third source", PSTDD_SOLVE_BEGINS, {.solves = 2, .pace = 7}, PSTDD_KEEP},
    {"a hundredth", PSTDD_SOLVE_BEGINS, {.solves = 99, .pace = 7}, PSTDD_MANY_SOLVES},
    {"the usual source of outdated factors", PSTDD_SOLVE_BEGINS, {.before = 1, .pace = 7, .outdated = PETSC_TRUE}, PSTDD_KEEP},
    {"a tenth one", PSTDD_SOLVE_BEGINS, {.before = 1, .solves = 9, .iterations = 180, .pace = 7, .outdated = PETSC_TRUE}, PSTDD_OUTDATED},
    {"outdated factors that will do", PSTDD_SOLVE_SLOW, {.before = 1, .solves = 1, .seconds = 1, .outdated = PETSC_TRUE}, PSTDD_KEEP, .left = 20},
    {"some that will not", PSTDD_SOLVE_SLOW, {.before = 1, .solves = 1, .seconds = 1, .outdated = PETSC_TRUE}, PSTDD_OUTDATED, .left = 1000},
    {"some that let rounding show", PSTDD_SOLUTION_SENSITIVE, {.before = 1, .solves = 1, .outdated = PETSC_TRUE}, PSTDD_OUTDATED},
  };
  const PSTDDOptions given = Given(HALF, OPEN, PC_PSTDD_CONVENTION_AUTO), plan = Given(HALF, 1, PC_PSTDD_CONVENTION_AUTO);

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(rows); k++) {
    PSTDDEvidence evidence = {rows[k].event, rows[k].budget > 0 ? rows[k].budget : 100 * GB, {5e5, 1e7}, .anyprecision = PETSC_TRUE, .patient = PETSC_TRUE};
    PSTDDReason   reason;

    Make(&evidence, (PSTDDDecision){PSTDD_SMALL, plan}, solid, 1)->factored = (PSTDDFactored){6e8, PETSC_TRUE, PETSC_FALSE, 1.5e8, 5e11, 1.5};
    evidence.job                                                            = rows[k].job;
    evidence.job.width                                                      = 1;
    evidence.left                                                           = rows[k].left;
    reason                                                                  = PSTDDDecide(&given, &plan, &evidence).reason;
    Check(reason == rows[k].wanted, "%s: the reason is %d, not %d", rows[k].name, (int)reason, (int)rows[k].wanted);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Draw(uint64_t *state, int count)
{
  return (int)((*state = PSTDDHash(*state + 1)) % (uint64_t)count);
}

/* Whatever comes of each attempt, a set-up ends after a few, and with the layers and the convention that the user gave. */
static PetscErrorCode Searches(void)
{
  const PSTDDTrial trials[] = {{0.05}, {0.9, 0, 0.5}, {1.1}, {5, 15}, {5, 80}, {100, PSTDD_ITERATIONS_STALLED}, {1e12, INFINITY}};
  PetscInt         most     = 0;

  PetscFunctionBegin;
  for (uint64_t seed = 0; seed < 20000; seed++) {
    uint64_t                state      = PSTDDHash(seed);
    const PetscInt          layers     = Draw(&state, 3) ? OPEN : 6;
    const PCPSTDDConvention convention = Draw(&state, 3) ? PC_PSTDD_CONVENTION_AUTO : PC_PSTDD_CONVENTION_PLUS;
    const PSTDDOptions      given      = Given((PCPSTDDPrecision)Draw(&state, 3), layers, convention);
    const PSTDDBody         body       = Draw(&state, 2) ? flat : solid;
    PSTDDEvidence           evidence   = {
                  .budget = PetscPowRealInt(10, 7 + Draw(&state, 6)), .event = PSTDD_NEW_VALUES, .size = {1e6, 7e6}, .doubtful = (PetscBool)Draw(&state, 2)};
    PSTDDOptions plan   = given;
    PetscBool    failed = PETSC_FALSE;

    for (PSTDDDecision next = PSTDDDecide(&given, &plan, &evidence); next.reason; next = PSTDDDecide(&given, &plan, &evidence)) {
      PSTDDAttempt *attempt = Make(&evidence, next, body, 16);

      plan           = next.plan;
      evidence.event = PSTDD_ATTEMPTED;
      if (!Draw(&state, 6)) attempt->failure = Draw(&state, 3) ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_FACTOR_OUTMEMORY;
      if (attempt->failure) attempt->trial = (PSTDDTrial){INFINITY, INFINITY};
      else if (!PSTDDIsWhole(plan)) attempt->trial = trials[Draw(&state, COUNT(trials))];
      failed = (PetscBool)(attempt->failure != PC_NOERROR);
    }
    most = PetscMax(most, evidence.nattempts);
    Check(failed || layers == OPEN || plan.pieces[0] == layers, "draw %d ends with %d layers", (int)seed, (int)plan.pieces[0]);
    Check(failed || convention == PC_PSTDD_CONVENTION_AUTO || plan.convention == convention, "draw %d ends with the other convention", (int)seed);
  }
  Check(most <= 12, "a set-up took %d factorisations", (int)most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"table", "1", Table}, {"jobs", "1", Jobs}, {"searches", "1", Searches}};

  return RunCasesAfter(argc, argv, COUNT(cases), cases, NULL);
}
