"""The cases of the C programs, each on its rank counts and checked for leaks."""
import os
import re
import unittest

from support import BUILD, ROOT, SOLVE, debian_petsc, make_variable, run


def run_case(program, case, ranks, options="", **how):
    leaks = "" if program.name == "t_shortage" else "-malloc_dump"  # an error leaves the work space of its callers, as anywhere in PETSc
    output = run(f"'{program}' -case {case} {leaks} -options_left 0 {options}", ranks, **how)
    assert f"ok {case}" in output, output
    assert not re.search(r"\d+ bytes", output), f"memory leaked:\n{output[:3000]}"
    return output


class Cases(unittest.TestCase):
    def run_case(self, program, case, ranks):
        run_case(BUILD / "tests" / program, case, ranks)


for source in sorted((ROOT / "tests").glob("t_*.c")):
    for line in run(f"'{BUILD}/tests/{source.stem}' -list").splitlines():
        name, counts = line.split()
        for count in (int(digit, 16) for digit in counts):
            setattr(Cases, f"test_{source.stem[2:]}_{name}_on_{count}", lambda self, p=source.stem, c=name, n=count: self.run_case(p, c, n))


class HalfPrecision(unittest.TestCase):
    def test_it_costs_an_iteration_at_most(self):
        for case in ("defaults", "anything", "unstructured", "systems"):
            run_case(BUILD / "tests/t_property", case, 1, "-against_half -draws 10")


class Network(unittest.TestCase):
    def test_tcp_without_shared_memory(self):
        """With so low an eager limit, most messages wait for their receivers."""
        tcp = {**os.environ, "OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo", "OMPI_MCA_btl_tcp_eager_limit": "256",
               "OMPI_MCA_btl_tcp_rndv_eager_limit": "256", "MPIR_CVAR_NOLOCAL": "1"}
        run_case(BUILD / "tests/t_teams", "equals_direct", 4, env=tcp)
        run_case(BUILD / "tests/t_operator", "blocked", 5, env=tcp)


class Diagnostics(unittest.TestCase):
    def test_new_values_keep_the_analysis(self):
        output = run_case(BUILD / "tests/t_contract", "frequency_loop", 1, "-info :pc")
        self.assertEqual(output.count("Analysing a subproblem"), 4)

    def test_a_small_step_in_frequency_keeps_the_analyses_of_a_mesh(self):
        output = run_case(BUILD / "tests/t_untuned", "frequencies", 1, "-info :pc,mat")
        counts = [part.count("Analysing a subproblem") for part in re.split(r"Frequency \d", output)[1:]]
        self.assertEqual(counts, [1, 2 * 4, 0])  # the second frequency has a new solver too, to compare with

    def test_layers_by_cost_heed_a_limit_on_the_process(self):
        output = run(f"sh -c 'ulimit -d 2000000; exec \"{BUILD}/tests/t_krylov\" -case layers_by_cost -info'")
        megabytes = float(re.search(r"The factors may take (\d+) MB under ulimit -d", output)[1])
        self.assertTrue(400 < megabytes < 0.4 * 2048, megabytes)

    def test_too_little_work_space_is_retried(self):
        self.assertIn("(-9); retrying", run(f"'{SOLVE}' -velocity lens -shape 80,80 -frequency 10 -pstdd_sub_mat_mumps_icntl_14 -60 -info :pc"))

    def test_log_has_the_events(self):
        output = run(f"'{SOLVE}' -velocity lens -shape 80,80 -frequency 10 -log_view", 2)
        for event in ("Inspect", "Extract", "Factor", "Solve", "Transfer", "Scatter"):
            self.assertRegex(output, rf"(?m)^PSTDD{event} +[1-9]")


class WideIndices(unittest.TestCase):
    def test_64_bit_indices(self):
        cases = (("operator", "transpose", 3), ("operator", "blocked", 2), ("property", "defaults", 3), ("refusals", "coordinates", 2),
                 ("refusals", "failed_factorisation", 2), ("contract", "new_matrices", 2), ("graph", "operator", 3))
        targets = " ".join({f"build/int64/tests/t_{case[0]}" for case in cases})
        run(f"make -j2 -C '{ROOT}' BUILD=build/int64 PETSC_DIR={debian_petsc(('petsc64-', 'complex'))} CFLAGS=-O0 AVX= all {targets}", limit=900)
        for program, case, ranks in cases:
            run_case(BUILD / f"int64/tests/t_{program}", case, ranks, "-draws 6")
        run(f"'{BUILD}/int64/bin/pstdd-solve' -velocity basin -shape 90,60 -frequency 20", 2)
        flags = " ".join(make_variable(name, f"PETSC_DIR={debian_petsc(('petsc64-', 'complex'))}") for name in ("PETSC_CFLAGS", "PETSC_LIBS"))
        run(f"mpicc '{ROOT}/examples/plex.c' {flags} -lm -o '{BUILD}/int64/bin/plex'")
        mesh = "-dm_plex_simplex 0 -dm_plex_box_faces 40,20 -dm_plex_box_upper 8,4"
        output = run(f"'{BUILD}/int64/bin/plex' {mesh} -dll_append '{BUILD}/int64/lib/libpstdd.so' -pc_type pstdd", 2)
        self.assertLess(float(re.search(r"residual (\S+)", output)[1]), 1e-3)
