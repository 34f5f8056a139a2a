/* Speaks up about options that PETSc would drop: misspelt ones, and all but the last of a repeated one. */
#include <strings.h>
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

/* How often an option starts a line of an options file. */
static int CountInFile(const char path[], const char name[])
{
  FILE *file = fopen(path, "r");
  char  word[64];
  int   count = 0;

  while (file && fscanf(file, " %63s%*[^\n]", word) == 1) count += !strcasecmp(word, name);
  if (file) (void)fclose(file);
  return count;
}

/* A later value may be meant to override an earlier one, but these look as if they added up. */
PetscErrorCode CheckRepeats(void)
{
  const char *const lists[] = {"-frequency", "-sources", "-receivers", "-array", "-traces"};
  char            **argv;
  int               argc;
  Error             error;

  PetscFunctionBegin;
  PetscCall(PetscGetArgs(&argc, &argv));
  for (size_t l = 0; l < COUNT(lists); l++) {
    int count = 0;

    for (int k = 1; k < argc; k++) count += !strcasecmp(argv[k], lists[l]);
    if (count > 1) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "warning: %s is given %d times, and only the last counts\n", lists[l], count));
  }
  for (int k = 2; k < argc; k++)
    if (!strcasecmp(argv[k - 1], "-options_file"))
      PetscCall(
        Agree(CountInFile(argv[k], "-source") < 2 || Fail(&error, "%s gives -source more than once. List the shots in a file for -sources", argv[k]), &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
