"""The Spack recipe. It names no address, so build it in a checkout: spack dev-build pstdd@0.3.0"""
from typing import Any

from spack.package import Package, depends_on, variant, version


class Pstdd(Package):  # type: ignore[misc]
    """A PETSc preconditioner and solver package for time-harmonic waves."""

    version("0.3.0")

    variant("formats", default=True, description="Let pstdd-solve draw, and read gzip, .npz, HDF5 and MATLAB files")

    depends_on("c", type="build")
    depends_on("gmake", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("petsc@3.18: +mumps +double +mpi")
    depends_on("mumps@5.3: +double +complex +float")
    depends_on("mpi")
    depends_on("metis@5:")
    for library in ("hdf5", "libpng", "libzip", "matio", "zlib-api"):
        depends_on(library, when="+formats")

    def install(self, spec: Any, prefix: Any) -> None:
        without = [f"{name}=" for name in ("PNG", "ZLIB", "LIBZIP", "HDF5", "MATIO") if spec.satisfies("~formats")]
        self.module.make("install", f"BUILD=build/spack-{spec.dag_hash(7)}", f"PETSC_DIR={spec['petsc'].prefix}", "PETSC_ARCH=", f"CC={spec['mpi'].mpicc}",
                         f"prefix={prefix}", *without)
