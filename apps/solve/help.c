/* The help screen and the version. */
#include "cli.h"

const char Help[] = "pstdd-solve: solves Laplace(u) + (omega / c)^2 u = -delta, with exp(-i omega t)\n"
                    "  -velocity FILE|NUMBER|lens|basin   SEG-Y, SU, RSF, HDF5, .mat, .npy, text, raw\n"
                    "  -shape nx,nz | nx,ny,nz            if the file has none; depth is fastest\n"
                    "  -spacing h | hx,hz | hx,hy,hz      if the file has none\n"
                    "  -origin x,z | x,y,z | file         of the first sample; default: 0\n"
                    "  -frequency F[,F...]                in Hz; a range is FIRST:LAST:STEP\n"
                    "  -source x,z | x,y,z                once for each shot; default: the centre\n"
                    "  -sources FILE, -receivers FILE     one point a line\n"
                    "  -source_columns x,-,z, -receiver_columns x,-,z, -length_unit m|km|ft\n"
                    "  -output FILE.npy|.vti|.vtk, -picture FILE.png   for each shot and frequency\n"
                    "  -data FILE.npy|.csv                the field at the receivers\n"
                    "  -free_surface, -q FILE|NUMBER, -density FILE|NUMBER\n"
                    "  -velocity_array NAME, -density_array NAME, -q_array NAME   one of several\n"
                    "  -scheme compact|q1|fd              default: compact\n"
                    "  -ppw N                             resample to N points per wavelength\n"
                    "  -pml_cells N                       default: 12 in 2D, 8 in 3D\n"
                    "  -velocity_scale S                  1000 for a model in km/s\n"
                    "  -transpose, -trust_shape, -byte_order little|big, -decimal point|comma\n"
                    "  -resume false, -reciprocity false  redo finished shots; never swap sides\n"
                    "  -shift B                           precondition with (1 + i B) k^2\n"
                    "  -traceback, -version               after an error; of this program\n"
                    "Example: mpiexec -n 2 pstdd-solve -velocity basin -frequency 20 -picture u.png\n"
                    "More in man pstdd-solve. PETSc's options apply too; -help lists them.\n";

/* Answers --help, -h and the version without PETSc's banners. Beside other options, -version is also PETSc's, which goes on to solve. */
PetscErrorCode AnswerQuestions(int argc, char **argv, PetscBool *answered)
{
  PetscBool help = PETSC_FALSE, version = PETSC_FALSE;

  for (int k = 1; k < argc; k++) {
    help    = (PetscBool)(help || !strcmp(argv[k], "--help") || !strcmp(argv[k], "-h"));
    version = (PetscBool)(version || !strcmp(argv[k], "--version") || (argc == 2 && !strcmp(argv[k], "-version")));
  }
  *answered = (PetscBool)(help || version);
  if (!*answered) return PETSC_SUCCESS;
  PetscCall(PetscInitializeNoArguments());
  if (help) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", Help));
  else PetscCall(PrintVersion());
  return PetscFinalize();
}

PetscErrorCode PrintVersion(void)
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "pstdd-solve %d.%d.%d\nbuilt with PETSc %d.%d.%d%s\n", PSTDD_VERSION_MAJOR, PSTDD_VERSION_MINOR, PSTDD_VERSION_PATCH,
                        PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR, Libraries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
