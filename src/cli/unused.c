/* Turns a misspelt option into an error, where PETSc would only mention it at the end. */
#include "cli.h"

/* Options that PETSc reads only while it sets the solver up, by their start. */
static const char *const setup[] = {"ksp_", "pc_", "pstdd_", "sub_", "mg_",     "mat_",  "matmatmult_", "matptap_",    "vec_",       "vecscatter_",
                                    "sf_",  "dm_", "da_",    "is_",  "viewer_", "draw_", "redundant_",  "fieldsplit_", "telescope_", "build_twosided",
                                    NULL};

/* And those that it reads after a solve, or when it ends. */
static const char *const late[] = {"log_view",        "log_view_memory",      "log_all",     "log",          "options_left", "options_view",
                                   "malloc_dump",     "malloc_view",          "memory_view", "objects_dump", "mpidump",      "citations",
                                   "get_total_flops", "ksp_converged_reason", NULL};

static PetscBool IsListed(const char name[], const char *const list[], PetscBool prefix)
{
  for (; *list; list++)
    if (!strncmp(name, *list, strlen(*list) + !prefix)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Checks the command line: without a solver, what cannot be the solver's; with one that is set up, everything. */
PetscErrorCode CheckOptionsUsed(KSP ksp)
{
  PetscBool pstdd = PETSC_TRUE, isoption, used;
  char    **argv;
  int       argc, anywhere;
  PC        pc;

  PetscFunctionBegin;
  if (ksp) {
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &pstdd));
  }
  PetscCall(PetscGetArgs(&argc, &argv));
  for (int k = 1; k < argc; k++) {
    const char *name = argv[k] + 1;

    PetscCall(PetscOptionsValidKey(argv[k], &isoption));
    if (!isoption) {
      PetscCall(PetscOptionsValidKey(argv[k - 1], &isoption));
      Require(k > 1 && isoption, "\"%s\" follows no option. Lists have commas and no blanks, as in -shape 767,251", argv[k]);
      continue;
    }
    if (IsListed(name, late, PETSC_FALSE) || IsListed(name, (const char *[]){"options_file", "prefix_p", NULL}, PETSC_TRUE) ||
        (!ksp && IsListed(name, setup, PETSC_TRUE)))
      continue;
    if (!pstdd && strstr(name, "pstdd_")) continue; /* left on the line while another preconditioner is tried */
    PetscCall(PetscOptionsUsed(NULL, name, &used));
    anywhere = used;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &anywhere, 1, MPI_INT, MPI_LOR, PETSC_COMM_WORLD));
    Require(anywhere, "the option %s is %s; see -help", argv[k], ksp ? "misspelt, or does not apply to this solver" : "unknown");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
