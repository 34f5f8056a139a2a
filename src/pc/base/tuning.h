/* The constants of the planner and of its cost model. "The tests" are the matrices of tests/, and "the benchmark" those of runscripts/. */
#ifndef PSTDD_TUNING_H
#define PSTDD_TUNING_H

/* What one sweep leaves of a pseudo-random residual. On the tests, sound sweeps leave under 1, trapped waves about 1, and wrong plans up to 1e60. */
#define PSTDD_GROWTH_CERTAIN    0.1  /* settles a time convention on which the losses disagree: a tenth of what a sound sweep may leave */
#define PSTDD_GROWTH_CONFIRMING 0.5  /* bears out what was guessed of the waves; it changes only the view */
#define PSTDD_GROWTH_TRAPPED    1.0  /* beyond this there may be resonances, on which half precision took twice the iterations of double */
#define PSTDD_GROWTH_TRUSTED    1.3  /* what trapped waves leave, with a margin */
#define PSTDD_GROWTH_NOISY      10.0 /* beyond this the errors of rounded factors spread off the cuts */
#define PSTDD_GROWTH_WRONG      30.0 /* a sweep that stalls and amplifies so much is at fault itself; trapped waves stall with less */
#define PSTDD_GROWTH_HOPELESS   1e4  /* costs a solve a quarter of its digits, so its pace is not worth measuring */
#define PSTDD_GROWTH_USELESS    1e8  /* costs half of them, from which no Krylov method recovers */

/* The part of that residual which lies off the cuts, where exact factors leave nothing. */
#define PSTDD_NOISE_HARMLESS 0.02 /* of the source: less than a good sweep leaves on its cuts */
#define PSTDD_NOISE_LIMITING 0.2  /* of the residual: beyond this the factors, and not the cuts, set the pace */

/* Iterations. */
#define PSTDD_TRIAL_STEPS        12     /* from which a doubtful sweep's pace is extrapolated: two halves, of which the first is transient */
#define PSTDD_TRIAL_GOAL         1e-6   /* the residual to which it is extrapolated, which is the benchmark's */
#define PSTDD_ITERATIONS_QUICK   22.0   /* no other plan is tried below this, which sound sweeps on meshes take */
#define PSTDD_ITERATIONS_STALLED 1000.0 /* stands for no convergence */
#define PSTDD_ITERATIONS_EXACT   4.0    /* that one piece takes on the benchmark's matrices */
#define PSTDD_PACE_WINDOW        8      /* over which a solve's pace is measured: twice what one piece takes */
#define PSTDD_PACE_SWEEP_WARM_UP 16     /* before which a sweep's pace says little: the waves must first cross all layers and return */
#define PSTDD_RENT_SHARE         3.0    /* a set-up that is sure to end a solve may cost this many times the iterations so far */
#define PSTDD_BLOCK_AS_ONE       8.0    /* right-hand sides of a block that take as long as one alone, since that is bound by memory */
#define PSTDD_FEWER_LAYERS       4      /* times as few in each step, so that two steps lead from the usual 16 to one */

/* One piece. */
#define PSTDD_ROWS_EXACT       2000   /* up to which the solver package factors in double precision, which then takes no longer */
#define PSTDD_ROWS_UNSWEPT     60000  /* up to which it takes one piece: that takes less time than finding a sweep might */
#define PSTDD_MOST_LOST_PIVOTS 30     /* that iteration makes up for, at about one step each. Matrices on which it failed had thousands */
#define PSTDD_SEEKING_TIME     1.5e-6 /* seconds for each entry of a mesh: the benchmark's triangles are factored sooner, and its tetrahedra later */

/* Whole jobs, from the benchmark's. */
#define PSTDD_ITERATIONS_SWEPT    10.0 /* that a sweep is taken to need until some have been counted */
#define PSTDD_ITERATIONS_OUTDATED 10.0 /* that factors which are a few per cent out of date add to a solve */
#define PSTDD_SOLVES_TO_COME      2.0  /* times those that have come, if nothing else is known of their number */
#define PSTDD_WORTH_A_CHANGE      0.8  /* of the time that another plan may take at most, since the model is no better than that */
#define PSTDD_KEPT_SOLUTIONS      10   /* for one port. Twice as many give no better start */
#define PSTDD_MOST_PORTS          16   /* right-hand sides for each matrix, beyond which none are kept */
#define PSTDD_KEPT_BYTES          64.0 /* for a row of each: in both directions, and twice in the Krylov space */

/* The rates of one core in single precision, from profiles of the benchmark. Only their ratios matter. */
#define PSTDD_FACTOR_RATE    8e10   /* flops a second */
#define PSTDD_SOLVE_RATE     7e10   /* for a block of right-hand sides */
#define PSTDD_STREAM_RATE    1.5e10 /* bytes a second, for one right-hand side */
#define PSTDD_SETUP_TIME     1.5e-6 /* for each unknown of a subproblem, beside its flops */
#define PSTDD_VISIT_TIME     8e-9   /* likewise */
#define PSTDD_REFACTOR_TIME  5e-7   /* for each unknown of one piece that has been analysed */
#define PSTDD_KRYLOV_TIME    5e-8   /* for each unknown, in an iteration on all of them */
#define PSTDD_PRODUCT_TIME   1.5e-9 /* for each entry of the matrix, likewise */
#define PSTDD_CUT_TIME       3e-7   /* for each unknown on the cuts, in an iteration there */
#define PSTDD_CUT_ITERATIONS 6.0    /* on the cuts, for one solve with one cut, fitted to the benchmark's surveys */
#define PSTDD_CUTS_POWER     0.2    /* of the number of cuts, with which those grow */
#define PSTDD_MEMORY_SHARE   0.4    /* of the room, for the factors; the rest is for the set-up's copies, the Krylov space and the program */

/* What a group of several ranks loses for each doubling of its ranks, from emulated runs. */
#define PSTDD_FRONTAL_LOSS 0.2 /* of its speed */
#define PSTDD_MUMPS_LOSS   0.45
#define PSTDD_TEAM_LATENCY 2e-4 /* seconds, in a visit */
#define PSTDD_FULL_BATCH   16.0 /* right-hand sides, of which fewer take nearly as long */

/* A mesh with one right-hand side, from the benchmark's meshes. */
#define PSTDD_MESH_FILL       0.5  /* of the entries and flops of its box, since a graph's separators may run in any direction */
#define PSTDD_MESH_ITERATIONS 25.0 /* which hardly depend on the number of layers */
#define PSTDD_ENTRY_TIME      8e-8 /* to extract, order and analyse an entry of a subproblem; a matrix in one piece takes half */
#define PSTDD_ENTRY_BYTES     44.0 /* for it meanwhile; likewise a quarter */
#define PSTDD_FRONT_BYTES     6.0  /* of work space, for the square of the largest front's rows */

#endif
