"""The cases of like_lu.py, planning.py and whole_jobs.py, each on its rank counts."""
import os
import sys
import unittest

from support import BUILD, ROOT, make_variable, run

RANKS = {"units_of_the_unknowns": "12", "range_of_the_right_hand_side": "2", "si_units": "12", "scaled_without_a_diagonal": "1",
         "pivoting_costs_what_it_costs_mumps": "1", "empty_rows": "2", "many_pivoted_factors": "1", "recovers_from_a_nan": "2",
         "recovers_from_a_shortage": "12", "a_failed_solve_leaves_no_trace": "12", "singular_with_a_solution": "12", "coarse_level_of_a_multigrid": "1",
         "one_linear_operator": "12", "one_triangle": "13", "formats": "13", "mumps_getters": "12", "gathered_right_hand_sides": "3",
         "penalty_that_holds_the_source": "1", "one_piece_has_no_cuts_to_blame": "1", "any_matrix": "13"}

PLANNING = {"a_flat_mesh_is_factored_once": "12", "the_monitor_has_a_line_for_each": "2", "a_zero_pivot_goes_straight_to_pivoting": "1",
            "gmres_solves_a_singular_system": "1", "factors_too_large_are_refused_beforehand": "12",
            "a_new_matrix_with_the_same_pattern_keeps_the_plan": "13", "iterating_ends_once_the_factors_are_exact": "1"}
JOBS = {"a_band_needs_few_factorisations": "12", "runs_repeat_bit_for_bit": "2", "others_factor_each_matrix": "1", "earlier_solutions_give_the_start": "1",
        "an_application_gets_the_present_factors": "1", "few_iterations_still_suffice": "1", "resonances_end_the_tries": "1",
        "many_sources_buy_exact_factors": "12", "many_sources_buy_one_piece_if_it_fits": "1", "transposed_blocks_go_together": "2", "any_sequence": "13"}


class Cases(unittest.TestCase):
    def run_case(self, name, ranks):
        script = "planning" if name in PLANNING else "whole_jobs" if name in JOBS else "like_lu"
        command = f"{sys.executable} -B '{ROOT}/tests/{script}.py' {name} -dll_append '{BUILD}/lib/libpstdd.so' -seed {100 * ranks}"
        self.assertIn(f"ok {name}", run(command, ranks, limit=90, env={**os.environ, "PETSC_DIR": make_variable("PETSC_PREFIX")}))


for case, counts in {**RANKS, **PLANNING, **JOBS}.items():
    for count in counts:
        setattr(Cases, f"test_{case}_on_{count}", lambda self, name=case, ranks=int(count): self.run_case(name, ranks))
