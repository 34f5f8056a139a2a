/* Turns a matrix of any format into the AIJ matrix that it stands for. */
#ifndef PSTDD_CONVERT_H
#define PSTDD_CONVERT_H

#include "base.h"

typedef enum { PSTDD_LOWER = -1, PSTDD_UPPER = 1 } PSTDDTriangle;

PetscErrorCode PSTDDToAIJ(Mat, Mat *);
PetscErrorCode PSTDDMirror(Mat, PSTDDTriangle, PetscBool, Mat *);

#endif
