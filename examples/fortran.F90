! A Fortran program needs no binding: the plugin and all its settings are options.
! A point source in a uniform medium, by the 5-point stencil with impedance boundaries.
!
!   mpif90 -ffree-line-length-none fortran.F90 $(pkg-config --cflags --libs pstdd) -o fortran
!   mpiexec -n 2 ./fortran -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd
program helmholtz
#include <petsc/finclude/petscksp.h>
  use petscksp
#if PETSC_VERSION_LT(3,22,0)
#define PETSC_NULL_INTEGER_ARRAY PETSC_NULL_INTEGER
#endif
  implicit none
  PetscInt, parameter :: nx = 200, ny = 120, one = 1, five = 5
  PetscReal, parameter :: kh = 0.6d0
  PetscScalar, parameter :: unit = 1
  PetscInt :: lo, hi, row, columns(5), iterations
  PetscScalar :: values(5)
  PetscReal :: residual
  PetscMPIInt :: rank
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: b, u, r
  KSP :: ksp

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, nx*ny, nx*ny, five, PETSC_NULL_INTEGER_ARRAY, five, PETSC_NULL_INTEGER_ARRAY, A, ierr))
  PetscCallA(MatGetOwnershipRange(A, lo, hi, ierr))
  do row = lo, hi - 1
    columns = [row, row - 1, row + 1, row - nx, row + nx]
    where ([.false., mod(row, nx) == 0, mod(row, nx) == nx - 1, row < nx, row >= nx*(ny - 1)]) columns = -1
    values = -1
    values(1) = 4 - kh**2 - count(columns < 0)*exp(PETSC_i*kh)
    PetscCallA(MatSetValues(A, one, [row], five, columns, values, INSERT_VALUES, ierr))
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, u, b, ierr))
  PetscCallA(VecSetValues(b, one, [nx/4 + ny/2*nx], [unit], INSERT_VALUES, ierr))
  PetscCallA(VecAssemblyBegin(b, ierr))
  PetscCallA(VecAssemblyEnd(b, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, u, ierr))

  PetscCallA(VecDuplicate(b, r, ierr))
  PetscCallA(MatResidual(A, b, u, r, ierr))
  PetscCallA(VecNorm(r, NORM_2, residual, ierr))
  PetscCallA(KSPGetIterationNumber(ksp, iterations, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  if (rank == 0) print '(i0, a, es7.1)', iterations, ' iterations, residual ', residual
  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(VecDestroy(r, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))
end program helmholtz
