"""The cases of like_lu.py, planning.py, whole_jobs.py and real_forms.py, each on its rank counts, and most of them on a real PETSc too."""
import os
import sys
import unittest

from support import BUILD, ROOT, debian_petsc, make_variable, real_build, run

RANKS = {"units_of_the_unknowns": "12", "range_of_the_right_hand_side": "2", "si_units": "12", "scaled_without_a_diagonal": "1",
         "pivoting_costs_what_it_costs_mumps": "1", "empty_rows": "2", "many_pivoted_factors": "1", "recovers_from_a_nan": "2",
         "recovers_from_a_shortage": "12", "a_failed_solve_leaves_no_trace": "12", "singular_with_a_solution": "12", "coarse_level_of_a_multigrid": "1",
         "one_linear_operator": "12", "one_triangle": "13", "formats": "13", "mumps_getters": "12", "gathered_right_hand_sides": "3",
         "penalty_that_holds_the_source": "1", "one_piece_has_no_cuts_to_blame": "1", "any_matrix": "13"}

PLANNING = {"a_flat_mesh_is_factored_once": "12", "the_monitor_has_a_line_for_each": "2", "a_zero_pivot_goes_straight_to_pivoting": "1",
            "multipliers_need_no_pivoting": "123", "two_physics_need_no_double_precision": "12",
            "gmres_solves_a_singular_system": "1", "factors_too_large_are_refused_beforehand": "12",
            "a_new_matrix_with_the_same_pattern_keeps_the_plan": "13", "iterating_ends_once_the_factors_are_exact": "1"}
JOBS = {"a_band_needs_few_factorisations": "12", "runs_repeat_bit_for_bit": "2", "others_factor_each_matrix": "1", "earlier_solutions_give_the_start": "1",
        "an_application_gets_the_present_factors": "1", "few_iterations_still_suffice": "1", "resonances_end_the_tries": "1",
        "many_sources_buy_exact_factors": "12", "many_sources_buy_one_piece_if_it_fits": "1", "transposed_blocks_go_together": "2", "any_sequence": "13"}
FORMS = {"every_layout_is_folded": "3", "separate_bodies_and_any_order": "3", "units_and_rounding_do_not_mislead": "2", "every_kind_of_sweep": "3",
         "a_sweep_takes_the_iterations_of_the_complex_system": "1", "blocks_of_right_hand_sides": "1", "other_real_matrices_are_solved_as_they_are": "2",
         "new_values_may_end_the_form": "1", "the_operator_need_not_be_a_form": "1", "pivoting_stays_with_the_complex_system": "1",
         "the_last_resort_has_the_programs_matrix": "2", "grids_coordinates_and_masses_are_folded_too": "2",
         "a_staggered_grid_and_a_plex_are_folded_too": "1", "another_solver_of_a_subproblem_needs_complex_scalars": "1"}
SCRIPTS = {"like_lu": RANKS, "planning": PLANNING, "whole_jobs": JOBS, "real_forms": FORMS}

# The first few set single entries or triangles of a complex matrix, or expect what only that leads to. The others take long, and cross no border of their own.
NOT_REAL = {"recovers_from_a_nan", "recovers_from_a_shortage", "one_triangle", "formats", "penalty_that_holds_the_source",
            "a_zero_pivot_goes_straight_to_pivoting",
            "many_pivoted_factors", "factors_too_large_are_refused_beforehand", "resonances_end_the_tries", "many_sources_buy_one_piece_if_it_fits"}


def run_cases(script, names, ranks, build, petsc, options=""):
    command = f"{sys.executable} -B '{ROOT}/tests/{script}.py' {','.join(names)} -dll_append '{build}/lib/libpstdd.so' -seed {100 * ranks} {options}"
    output = run(command, ranks, limit=90 + 20 * len(names), env={**os.environ, "PETSC_DIR": str(petsc)})
    assert all(f"ok {name}" in output for name in names), output


class Cases(unittest.TestCase):
    def run_case(self, script, name, ranks):
        run_cases(script, [name], ranks, BUILD, make_variable("PETSC_PREFIX"))


class RealScalars(unittest.TestCase):
    """Each case runs on the most of its rank counts, and those of a script share a process."""

    def run_script(self, script, names, ranks):
        build, petsc = (BUILD, make_variable("PETSC_PREFIX")) if make_variable("REAL") else (real_build(), debian_petsc(("petsc", "real")))
        run_cases(script, names, ranks, build, petsc, "-draws 40")


for file, cases in SCRIPTS.items():
    for case, counts in cases.items():
        for count in counts:
            setattr(Cases, f"test_{case}_on_{count}", lambda self, script=file, name=case, ranks=int(count): self.run_case(script, name, ranks))
    for count in "123":
        if chosen := [case for case, counts in cases.items() if max(counts) == count and case not in NOT_REAL]:
            setattr(RealScalars, f"test_{file}_on_{count}", lambda self, script=file, names=chosen, ranks=int(count): self.run_script(script, names, ranks))
