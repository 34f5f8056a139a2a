/* The help screen and the version. */
#include "cli.h"

const char Help[] = "pstdd-solve: solves Laplace(u) + (omega / c)^2 u = -delta, with exp(-i omega t)\n"
                    "  -velocity FILE|NUMBER|lens|basin   SEG-Y, SU, RSF, HDF5, NIfTI, .mat, .npy...\n"
                    "  -shape nx,[ny,]nz, -spacing h|hx,[hy,]hz   if the file has none\n"
                    "  -origin x,[y,]z|file               of the first sample; default: 0\n"
                    "  -frequency F[,F...], -damping S    in Hz (a range: FIRST:LAST:STEP); in 1/s\n"
                    "  -source x,[y,]z                    once for each shot; default: the centre\n"
                    "  -sources FILE, -receivers FILE     one point a row, in text or .npy\n"
                    "  -array FILE                        x, z, amplitude, phase, delay, shot\n"
                    "  -traces FILE                       sx, sz, gx, gz; or SEG-Y or SU headers\n"
                    "  -source_columns x,-,z, -receiver_columns, -array_columns, -trace_columns\n"
                    "  -data FILE.npy|.csv                the field at the receivers\n"
                    "  -output FILE.npy|.vti|.vtk, -picture FILE.png   for each shot and frequency\n"
                    "  -picture_db RANGE, -picture_slice x,y,z\n"
                    "  -free_surface, -q FILE|NUMBER, -density FILE|NUMBER, -reference_density R\n"
                    "  -attenuation FILE|NUMBER, -attenuation_power Y   in dB/cm/MHz^Y\n"
                    "  -velocity_unit km/s|s/m|s2/km2, -velocity_scale S, -length_unit m|km|mm|ft\n"
                    "  -velocity_array NAME, -density_array, -q_array, -attenuation_array\n"
                    "  -transpose, -swap_xy, -trust_shape, -byte_order big, -decimal comma\n"
                    "  -scheme compact|q1|fd, -pml_cells N, -shift B\n"
                    "  -ppw N                             resample to N points per wavelength\n"
                    "  -resume false, -reciprocity false, -traceback, -version\n"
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
