/* Makes the preconditioner, its Krylov method and the solver package known to PETSc, when linked or when loaded with -dll_append. */
#include "../ksp/ksp.h"
#include "package/package.h"
#include "pstddimpl.h"

static PetscBool registered;

static PetscErrorCode Unregister(void)
{
  registered = PETSC_FALSE;
  return PETSC_SUCCESS;
}

static size_t SizeInLibrary(const char name[])
{
  PetscDataType type;
  size_t        size = 0;
  union {
    PetscBool value;
    int       room; /* the width of a PetscBool depends on the release */
  } found = {.room = 0};

  if (PetscDataTypeFromString(name, &type, &found.value) || !found.room || PetscDataTypeGetSize(type, &size)) return 0;
  return size;
}

/*
  PETSc loads any plugin, whatever it was built for. Until this has passed, no structure and no PetscInt may cross into the library,
  which rules out PetscFunctionBegin and PetscCall().
*/
static PetscErrorCode CheckLibrary(void)
{
  const size_t scalar = SizeInLibrary("scalar"), real = SizeInLibrary("real"), index = SizeInLibrary("int");
  PetscInt     major = PETSC_VERSION_MAJOR, minor     = PETSC_VERSION_MINOR;
  char         message[PSTDD_MESSAGE_LENGTH], has[64] = "";

  if (index == sizeof(PetscInt)) (void)PetscGetVersionNumber(&major, &minor, NULL, NULL);
  if ((scalar == real) != (PSTDD_PARTS == 2)) (void)snprintf(has, sizeof(has), "%s scalars", scalar == real ? "real" : "complex");
  else if (scalar != sizeof(PetscScalar)) (void)snprintf(has, sizeof(has), "scalars of %zu bytes", scalar);
  else if (index != sizeof(PetscInt)) (void)snprintf(has, sizeof(has), "%zu-bit indices", 8 * index);
  else if (major != PETSC_VERSION_MAJOR || minor != PETSC_VERSION_MINOR) (void)snprintf(has, sizeof(has), "version %d.%d", (int)major, (int)minor);
  else if (PETSC_COMM_WORLD != MPI_COMM_NULL) return PETSC_SUCCESS;
  if (!has[0]) { /* our own copy of PETSc answered, as it does when the application has loaded another one privately */
    (void)fprintf(
      stderr,
      "pstdd: the PETSc that the plugin was built for is not initialised. Call PetscInitialize() first, or rebuild the plugin for the application's PETSc\n");
    return PETSC_ERR_ORDER;
  }
  (void)snprintf(
    message, sizeof(message),
    "pstdd was built for PETSc %d.%d with %s scalars and %zu-bit indices, but this program's PETSc has %s. Build both with the same PETSC_DIR and PETSC_ARCH",
    PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PSTDD_PARTS == 2 ? "real" : "complex", 8 * sizeof(PetscInt), has);
  return PetscError(MPI_COMM_SELF, __LINE__, __func__, __FILE__, PETSC_ERR_LIB, PETSC_ERROR_INITIAL, "%s", message);
}

static PetscErrorCode Register(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = PETSC_TRUE;
  PetscCall(PCRegister(PCPSTDD, PCCreate_PSTDD));
  PetscCall(PCRegister(PCPSTDDFACTOR, PCCreate_PSTDDFactor));
  PetscCall(KSPRegister(KSPPSTDD, KSPCreate_PSTDD));
  PetscCall(PSTDDRegisterPackage());
  PetscCall(PetscLogEventRegister("PSTDDSweep", KSP_CLASSID, &PSTDD_Sweep));
  PetscCall(PetscLogEventRegister("PSTDDReflect", KSP_CLASSID, &PSTDD_Reflect));
  PetscCall(PetscLogEventRegister("PSTDDInspect", PC_CLASSID, &PSTDD_Inspect));
  PetscCall(PetscLogEventRegister("PSTDDExtract", PC_CLASSID, &PSTDD_Extract));
  PetscCall(PetscLogEventRegister("PSTDDFactor", PC_CLASSID, &PSTDD_Factor));
  PetscCall(PetscLogEventRegister("PSTDDSolve", PC_CLASSID, &PSTDD_Solve));
  PetscCall(PetscLogEventRegister("PSTDDTransfer", PC_CLASSID, &PSTDD_Transfer));
  PetscCall(PetscLogEventRegister("PSTDDScatter", PC_CLASSID, &PSTDD_Scatter));
  PetscCall(PetscRegisterFinalize(Unregister));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDRegister - Makes `PCPSTDD`, `KSPPSTDD` and `MATSOLVERPSTDD` available in a program that links the library.

  Not Collective

  Note:
  Call it after `PetscInitialize()`. Further calls do nothing.

  Level: beginner

.seealso: `PCPSTDD`, `PCPSTDDAttachToShell()`
@*/
PetscErrorCode PCPSTDDRegister(void)
{
  const PetscErrorCode mismatch = CheckLibrary();

  return mismatch ? mismatch : Register();
}

PSTDD_EXTERN PetscErrorCode PetscDLLibraryRegister_pstdd(void);

/* PETSc derives this name from the name of the file that -dll_append loads. */
PetscErrorCode PetscDLLibraryRegister_pstdd(void)
{
  return PCPSTDDRegister();
}
