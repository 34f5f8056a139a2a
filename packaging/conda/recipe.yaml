# rattler-build build --recipe packaging/conda --channel conda-forge
package:
  name: pstdd
  version: 0.3.0

source:
  path: ../..

build:
  number: 0
  string: ${{ scalar }}_${{ mpi }}_h${{ hash }}_0
  python:
    version_independent: true # the module calls the plugin through ctypes
  skip: win
  script:
    - export PETSC_DIR="$PREFIX" CC="$(basename "$CC")"
    - $PYTHON -m pip install --no-build-isolation --no-deps --no-index .

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ stdlib("c") }}
    - make
    - pkg-config
  host:
    - petsc * ${{ scalar }}_*
    - petsc4py
    - ${{ mpi }}
    - mumps-mpi
    - libblas * *openblas
    - liblapack
    - metis
    - hdf5 * mpi_${{ mpi }}_*
    - libmatio
    - libpng
    - libzip
    - zlib
    - libiconv
    - python
    - pip
    - setuptools
  run:
    - petsc * ${{ scalar }}_*
    - petsc4py
    - libblas * *openblas # BLIS may come with a generic kernel, which is seven times slower
    - numpy
    - python >=3.9
  ignore_run_exports:
    from_package: [python]

tests:
  - python:
      imports: [pstdd]
      pip_check: false
  - script:
      - pstdd-solve --version | grep "libpng, zlib, libzip, libhdf5, libmatio"
      - mpiexec -n 2 pstdd-solve -velocity lens -shape 80,80 -frequency 10 -picture lens.png

about:
  summary: A PETSc preconditioner and solver package for time-harmonic waves
  license: BSD-2-Clause
  license_file: LICENSE
