/* A test program is a list of named cases: -list prints them, and -case NAME runs one. */
#ifndef PSTDD_TESTS_CASES_H
#define PSTDD_TESTS_CASES_H

#include "../src/sys/compat.h"

#define Check(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)
#define COUNT(array)          (sizeof(array) / sizeof((array)[0]))

typedef struct {
  const char *name;
  const char *ranks; /* the rank counts to run it on, one hexadecimal digit each */
  PetscErrorCode (*run)(void);
} Case;

/* The last argument, unless it is NULL, is called once PETSc has started. */
int RunCasesAfter(int, char **, size_t, const Case[], PetscErrorCode (*)(void));

#endif
