/* MUMPS as a method of the direct solver. */
#ifndef PSTDD_MUMPS_H
#define PSTDD_MUMPS_H

#include "../backend.h"

extern const PSTDDBackend PSTDDMumpsDouble, PSTDDMumpsSingle, PSTDDMumpsReal;

extern int PSTDDMumpsInstances; /* that are alive in this process, in any arithmetic */

#endif
