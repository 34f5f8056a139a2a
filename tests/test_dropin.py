"""Installation, and other people's programs: built outside the checkout, against an installed copy."""
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

from support import BUILD, ROOT, Scratch, debian_petsc, iterations, make_variable, run

PLUGIN = f"-dll_append '{BUILD}/lib/libpstdd.so' -pc_type pstdd"
EX11 = sorted(Path("/usr/share/petsc").glob("**/ksp/ksp/tutorials/ex11.c"))


class Programs(Scratch):
    def install(self, tree, arguments=""):
        prefix = self.folder / "prefix"
        run(f"make -j2 -C '{tree}' install prefix='{prefix}' {arguments}", limit=900)
        return run("pkg-config --cflags --libs pstdd", env={**os.environ, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}).strip()

    def build(self, source, flags, compiler="mpicc"):
        run(f"{compiler} '{source}' {flags} -lm -o program", cwd=self.folder)
        return f"'{self.folder}/program'"

    def solves(self, command, most, **how):
        output = run(f"{command} -ksp_rtol 1e-8 -ksp_view", 2, cwd=self.folder, **how)
        self.assertIn("factor memory", output)
        self.assertLessEqual(iterations(output), most)
        self.assertLess(float(re.search(r"iterations, residual (\S+)", output)[1]), 1e-6)
        return output

    def python(self, module):
        environment = {**os.environ, "PETSC_DIR": make_variable("PETSC_PREFIX"), "XDG_CACHE_HOME": str(self.folder)}
        environment.setdefault("SLEPC_DIR", environment["PETSC_DIR"].replace("petsc", "slepc"))  # as Debian lays them out
        if subprocess.run([sys.executable, "-c", f"import {module}"], env=environment, capture_output=True).returncode:
            self.skipTest(f"{module} is not installed")
        return environment

    def test_program_that_never_mentions_the_plugin(self):
        program = self.build(ROOT / "examples/dmda.c", make_variable("PETSC_CFLAGS") + " " + make_variable("PETSC_LIBS"))
        self.solves(f"{program} {PLUGIN}", 10)

    def test_the_view_warns_of_a_slow_blas(self):
        """The stand-in is the real one, after a sleep."""
        program = self.build(ROOT / "examples/dmda.c", make_variable("PETSC_CFLAGS") + " " + make_variable("PETSC_LIBS"))
        (self.folder / "slow.c").write_text("""#include <dlfcn.h>
            #include <unistd.h>
            void zgemm_(char *s, char *t, int *m, int *n, int *k, void *a, void *A, int *i, void *B, int *j, void *b, void *C, int *l) {
              if (*k > 50) usleep(*m * *n * *k / 100);
              ((void (*)())dlsym(RTLD_NEXT, "zgemm_"))(s, t, m, n, k, a, A, i, B, j, b, C, l);
            }""")
        run("cc -D_GNU_SOURCE -shared -fPIC slow.c -ldl -o slow.so", cwd=self.folder)
        for solver in ("", "-pc_type lu -pc_factor_mat_solver_type pstdd", "-pc_type lu -pc_factor_mat_solver_type pstdd -mat_mumps_icntl_33 1"):
            command = f"{program} {PLUGIN} {solver} -da_grid_x 30 -da_grid_y 30 -ksp_view"
            self.assertIn("the BLAS is slow", run(command, env={**os.environ, "LD_PRELOAD": str(self.folder / "slow.so")}))
        self.assertNotIn("the BLAS is slow", run(command))

    def test_cmake_package(self):
        if not shutil.which("cmake"):
            self.skipTest("cmake is not installed")
        self.install(ROOT)
        (self.folder / "CMakeLists.txt").write_text("""cmake_minimum_required(VERSION 3.16)
            project(mine C)
            find_package(pstdd 99 QUIET)
            message("too new: ${pstdd_FOUND}")
            find_package(pstdd 0.1 REQUIRED)
            message("plugin: ${pstdd_PLUGIN}")
            add_executable(program prefix/share/pstdd/examples/linked.c)
            target_link_libraries(program pstdd::pstdd m)""")
        output = run(f"cmake -S . -B out -DCMAKE_PREFIX_PATH='{self.folder}/prefix'", cwd=self.folder)
        self.assertIn("too new: 0\n", output)
        self.assertIn(f"plugin: {self.folder}/prefix/lib/libpstdd.so\n", output)
        run("cmake --build out", cwd=self.folder)
        self.solves("out/program", 14)

    def test_apples_linker_gets_its_own_flags(self):
        commands = run(f"make -n -C '{ROOT}' BUILD='{self.folder}' DARWIN=yes all install")
        self.assertRegex(commands, r"(?s)-dynamiclib -install_name @rpath/libpstdd\.0\.dylib.*@loader_path/\.\./lib")
        self.assertNotRegex(commands, r"-soname|version-script|as-needed|ORIGIN|libpstdd\.so")

    def test_linked_and_shell(self):
        flags = self.install(ROOT)
        for name in ("linked", "shell"):
            self.solves(self.build(ROOT / f"examples/{name}.c", flags), 14)

    def test_static_library(self):
        self.install(ROOT)
        flags = run("pkg-config --cflags --libs --static pstdd", env={**os.environ, "PKG_CONFIG_PATH": str(self.folder / "prefix/lib/pkgconfig")})
        program = self.build(ROOT / "examples/linked.c", flags.replace("-lpstdd", "-l:libpstdd.a"))
        self.assertNotIn("libpstdd", run(f"readelf -d {program}"))
        self.solves(program, 14)

    def test_pipeline(self):
        program = self.build(ROOT / "examples/pipeline.c", self.install(ROOT))
        self.assertRegex(run(f"{program} -pc_pstdd_groups 4 -wait 0 -nrhs 40", 4), r"[1-9]\d+ applications")

    def test_fortran(self):
        self.solves(self.build(ROOT / "examples/fortran.F90", self.install(ROOT), "mpif90 -ffree-line-length-none") + f" {PLUGIN}", 14)

    def test_petsc4py(self):
        self.solves(f"{sys.executable} '{ROOT}/examples/with_petsc4py.py' {PLUGIN}", 14, env=self.python("petsc4py.PETSc"))

    def test_fenicsx(self):
        self.solves(f"{sys.executable} '{ROOT}/examples/with_fenicsx.py' {PLUGIN}", 14, env=self.python("dolfinx"))

    def test_fenicsx_without_a_grid(self):
        for name, most in (("scatterer", 16), ("maxwell", 25)):
            self.solves(f"{sys.executable} -B '{ROOT}/examples/fenicsx_{name}.py' {PLUGIN} -ksp_pc_side right", most, env=self.python("dolfinx, gmsh"))

    def test_slepc_gives_the_eigenvalues_of_mumps(self):
        output = run(f"{sys.executable} '{ROOT}/examples/with_slepc.py' -dll_append '{BUILD}/lib/libpstdd.so'", 2, env=self.python("slepc4py.SLEPc"))
        self.assertLess(float(output.split()[-1]), 1e-9)

    def test_the_switch_through_the_environment(self):
        options = f"-dll_append {BUILD}/lib/libpstdd.so -ksp_type preonly -pc_type lu -pc_factor_mat_solver_type pstdd"
        self.solves(f"{sys.executable} '{ROOT}/examples/with_petsc4py.py'", 1, env={**self.python("petsc4py.PETSc"), "PETSC_OPTIONS": options})

    def test_make_takes_the_petsc_of_a_conda_environment(self):
        """A stand-in for one, whose only file leads to the PETSc in use."""
        (self.folder / "lib/pkgconfig").mkdir(parents=True)
        shutil.copy(make_variable("PETSC_PC"), self.folder / "lib/pkgconfig/PETSc.pc")
        self.assertEqual(make_variable("PETSC_PC", f"PETSC_DIR= CONDA_PREFIX='{self.folder}'"), f"{self.folder}/lib/pkgconfig/PETSc.pc")
        self.assertIn("building for PETSc 3.", run(f"make -C '{ROOT}' BUILD='{self.folder}' '{self.folder}/petsc.stamp'"))

    def test_plex_on_a_gmsh_file(self):
        random = np.random.default_rng(0)
        points = np.indices((49, 21)).reshape(2, -1).T / 4 - (6, 2.5)
        inside = (np.abs(points) < (6, 2.5)).all(axis=1)
        points[inside] += random.uniform(-0.06, 0.06, (inside.sum(), 2))
        triangles = Delaunay(points).simplices + 1
        (self.folder / "mesh.msh").write_text(
            f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n" + "".join(f"{k} {x} {y} 0\n" for k, (x, y) in enumerate(points, 1))
            + f"$EndNodes\n$Elements\n{len(triangles)}\n" + "".join(f"{k} 2 2 1 1 {a} {b} {c}\n" for k,
                                                                    (a, b, c) in enumerate(triangles, 1)) + "$EndElements\n")
        program = self.build(ROOT / "examples/plex.c", make_variable("PETSC_CFLAGS") + " " + make_variable("PETSC_LIBS"))
        for order in (2, 3):
            output = self.solves(f"{program} {PLUGIN} -dm_plex_filename mesh.msh -petscspace_degree {order} -pc_pstdd_layers 4 -ksp_pc_side right", 16)
            self.assertIn("along the coordinate x", output)
            self.assertAlmostEqual(float(re.search(r"about (\S+) wavelengths long", output)[1]), 12, delta=1.5)

    def test_vector_waves(self):
        for name, sizes in (("waveguide", ["-cells 40,24,20"]), ("halfspace", ["-nodes 150,70", "-nodes 26,18,10 -pc_pstdd_layers 2"])):
            program = self.build(ROOT / f"examples/{name}.c", "-O2 " + make_variable("PETSC_CFLAGS") + " " + make_variable("PETSC_LIBS"))
            for size in sizes:
                self.assertIn("unknowns per node", self.solves(f"{program} {PLUGIN} {size} -ksp_pc_side right", 10))

    def test_petscs_own_ex11(self):
        if not EX11:
            self.skipTest("PETSc's examples are not installed")
        program = self.build(EX11[0], make_variable("PETSC_CFLAGS") + " " + make_variable("PETSC_LIBS"))
        output = run(f"{program} {PLUGIN} -n 100 -norandom -pc_pstdd_layers 4 -ksp_rtol 1e-8", 2)
        error, count = re.search(r"Norm of error (\S+) iterations (\d+)", output).groups()
        self.assertLessEqual(int(count), 30)
        self.assertLess(float(error), 1e-5)

    def test_petscs_own_tests_of_mumps(self):
        """With only the solver's name changed, they print the same."""
        if not EX11:
            self.skipTest("PETSc's examples are not installed")
        runs = {"ex125": [(1, "-mat_solver_type 2"), (3, "-mat_solver_type 2 -cholesky -test_mumps_opts"), (2, "-mat_solver_type 2 -n 2500")],
                "ex134": [(2, "-mat_ignore_lower_triangular")]}
        for name, trials in runs.items():
            text, outputs = (EX11[0].parents[3] / f"mat/tests/{name}.c").read_text(), []
            for package in ("MATSOLVERMUMPS", '"pstdd"'):
                (self.folder / "test.c").write_text(text.replace("MATSOLVERMUMPS", package))
                program = self.build("test.c", make_variable("PETSC_CFLAGS") + " " + make_variable("PETSC_LIBS"))
                outputs.append([run(f"{program} -dll_append '{BUILD}/lib/libpstdd.so' {options}", ranks) for ranks, options in trials])
            self.assertEqual(*outputs)

    def test_another_petsc_is_named(self):
        (self.folder / "empty.c").write_text("#include <petscsys.h>\nint main(int c, char **v) { return PetscInitialize(&c, &v, 0, 0) || PetscFinalize(); }\n")
        for flavour, phrase in ((("petsc", "real"), "real scalars"), (("petsc64-", "complex"), "64-bit indices")):
            program = self.build("empty.c", run(f"pkg-config --cflags --libs {debian_petsc(flavour)}/lib/pkgconfig/PETSc.pc"))
            output = run(f"{program} {PLUGIN}", ok=False)
            self.assertIn(f"this program's PETSc has {phrase}", output)
            self.assertNotIn("signal", output)

    def test_another_version_is_named(self):
        """The program's own definition stands in for that of a PETSc 3.99."""
        (self.folder / "newer.c").write_text("""#include <petscsys.h>
            PetscErrorCode PetscGetVersionNumber(PetscInt *a, PetscInt *b, PetscInt *c, PetscInt *d) { *a = 3; *b = 99; return 0; }
            int main(int c, char **v) { return PetscInitialize(&c, &v, 0, 0) || PetscFinalize(); }""")
        program = self.build("newer.c", f"-rdynamic {make_variable('PETSC_CFLAGS')} {make_variable('PETSC_LIBS')}")
        self.assertIn("has version 3.99", run(f"{program} {PLUGIN}", ok=False))

    def test_make_says_what_petsc_lacks(self):
        self.assertIn("lacks complex arithmetic", run(f"make -n -C '{ROOT}' PETSC_DIR={debian_petsc(('petsc', 'real'))} SOLVER_LIBS=-lm", ok=False))
        self.assertIn("PETSc was not found", run(f"make -n -C '{ROOT}' PETSC_DIR='{self.folder}'", ok=False))

    def test_staged_install_and_uninstall(self):
        arguments = f"-C '{ROOT}' DESTDIR='{self.folder}' prefix=/opt/pstdd"
        run(f"make {arguments} install")
        prefix = self.folder / "opt/pstdd"
        self.assertIn("[libpstdd.so.0]", run(f"readelf -d '{prefix}/lib/libpstdd.so'"))
        self.assertIn("prefix=/opt/pstdd\n", (prefix / "lib/pkgconfig/pstdd.pc").read_text())
        exported = set(re.findall(r" [A-Zi] (\w+)", run(f"nm -D --defined-only '{prefix}/lib/libpstdd.so'")))
        self.assertEqual(exported, set(re.findall(r"PetscErrorCode (\w+)\(", (prefix / "include/pstdd.h").read_text())) | {"PetscDLLibraryRegister_pstdd"})
        run(f"'{prefix}/bin/pstdd-solve' -velocity lens -shape 40,40 -frequency 10")
        self.assertTrue((prefix / "share/man/man1/pstdd-solve.1").is_file())
        run(f"make {arguments} uninstall")
        self.assertEqual([path for path in prefix.rglob("*") if not path.is_dir()], [])

    def test_from_the_archive_of_a_clone_without_optional_libraries(self):
        name, tree = f"pstdd-{make_variable('VERSION')}", ROOT
        if (ROOT / ".git").exists():
            tree = self.folder / "clone"
            run(f"git clone --quiet '{ROOT}' '{tree}'")
        run(f"make -C '{tree}' BUILD='{self.folder}' dist")
        run(f"tar -xzf {name}.tar.gz", cwd=self.folder)
        libraries = " ".join(flag for flag in make_variable("SOLVER_LIBS").split() if "cmumps" not in flag)
        flags = self.install(self.folder / name, f"CFLAGS=-O0 AVX= PNG= ZLIB= LIBZIP= HDF5= MATIO= METIS_LIBS= SOLVER_LIBS='{libraries}'")
        shutil.copytree(self.folder / name / "examples", self.folder / "mine")
        shutil.rmtree(self.folder / name)
        program = self.build(self.folder / "mine/linked.c", flags)
        self.solves(program, 14)
        self.assertIn("MUMPS in double precision", self.solves(f"{program} -ksp_type fgmres -pc_pstdd_solver mumps -pc_pstdd_precision single", 14))
        self.solves(f"{program} -pc_pstdd_partition graph -pc_pstdd_blocks 1 -pc_pstdd_layers 2 -pc_pstdd_transfer interface -ksp_pc_side right", 20)
        solve = f"'{self.folder}/prefix/bin/pstdd-solve' -velocity lens -shape 40,40 -frequency 10"
        self.assertIn("needs libpng", run(f"{solve} -picture u.png", ok=False, cwd=self.folder))
        self.assertIn("true residual", run(solve))

    def test_slurm_script_hands_its_arguments_to_srun(self):
        srun = self.folder / "srun"
        srun.write_text('#!/bin/sh\nwhile [ "${1#--}" != "$1" ]; do echo "$1"; shift; done\nexec mpiexec -n 2 "$@"\n')
        srun.chmod(0o755)
        environment = {**os.environ, "PATH": f"{self.folder}:{BUILD}/bin:{os.environ['PATH']}"}
        model = "-velocity lens -shape 40,40 -frequency 10"
        for given, taken in (({}, "pmix"), ({"SLURM_MPI_TYPE": "pmi2"}, "pmi2")):
            output = run(f"'{ROOT}/runscripts/slurm.sh' {model}", env={**environment, **given, "SLURM_STEP_NUM_TASKS": "2"})
            self.assertRegex(output, rf"(?s)--mpi={taken}\n.*true residual")
            self.assertNotIn("warning", output)
        self.assertRegex(self.solve(model, env={**os.environ, "SLURM_STEP_NUM_TASKS": "2"}), r"(?s)srun started 2 tasks.*--mpi.*true residual")
