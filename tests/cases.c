#include "cases.h"

int RunCasesAfter(int argc, char **argv, size_t count, const Case cases[], PetscErrorCode (*start)(void))
{
  char name[64] = "";

  if (argc == 2 && !strcmp(argv[1], "-list")) {
    for (size_t k = 0; k < count; k++) printf("%s %s\n", cases[k].name, cases[k].ranks);
    return 0;
  }
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  if (start) PetscCall(start());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", name, sizeof(name), NULL));
  for (size_t k = 0; k < count; k++) {
    if (name[0] && strcmp(name, cases[k].name) != 0) continue;
    PetscCall(cases[k].run());
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ok %s\n", cases[k].name));
  }
  PetscCall(PetscFinalize());
  return 0;
}
