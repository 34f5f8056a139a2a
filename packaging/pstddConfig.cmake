# find_package(pstdd) defines the target pstdd::pstdd, with the PETSc that it was built for, and pstdd_PLUGIN, the file for -dll_append.
include(CMakeFindDependencyMacro)
find_dependency(PkgConfig)

get_filename_component(_pstdd_pc "${CMAKE_CURRENT_LIST_DIR}/../../pkgconfig/pstdd.pc" ABSOLUTE)
pkg_get_variable(pstdd_PLUGIN "${_pstdd_pc}" plugin)

if(NOT TARGET pstdd::pstdd)
  pkg_check_modules(_pstdd REQUIRED QUIET IMPORTED_TARGET "${_pstdd_pc}")
  add_library(pstdd::pstdd INTERFACE IMPORTED)
  target_link_libraries(pstdd::pstdd INTERFACE PkgConfig::_pstdd)

  # PETSc's flags leave MPI to the compiler's wrapper, and a PETSc may have no MPI.
  find_package(MPI QUIET)
  target_link_libraries(pstdd::pstdd INTERFACE $<TARGET_NAME_IF_EXISTS:MPI::MPI_C> $<TARGET_NAME_IF_EXISTS:MPI::MPI_CXX>
                                               $<TARGET_NAME_IF_EXISTS:MPI::MPI_Fortran>)
endif()
