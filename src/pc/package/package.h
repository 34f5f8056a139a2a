#ifndef PSTDD_PACKAGE_H
#define PSTDD_PACKAGE_H

#include "../../sys/compat.h"

PetscErrorCode PSTDDRegisterPackage(void);

#endif
