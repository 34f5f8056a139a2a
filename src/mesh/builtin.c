/* Velocity models given by formulas, on coordinates that run from -1/2 to 1/2 over the domain. */
#include "mesh.h"

const char BuiltinNames[] = "lens, basin";

/* The paper's converging lens, 1000 m/s at its centre and 2000 m/s far from it. */
static PetscReal Lens(const PetscReal x[3])
{
  return 2000 - 1000 * PetscExpReal(-20 * (x[0] * x[0] + x[1] * x[1] + x[2] * x[2]));
}

/* Water over folded, faulted strata that speed up with depth, around a body of salt. */
static PetscReal Basin(const PetscReal x[3])
{
  const PetscReal depth = x[2] + 0.5;
  const PetscReal age   = depth + depth * (0.12 * PetscSinReal(9 * x[0] + 3 * x[1]) + (x[0] + 0.3 * x[2] < -0.2 ? 0.12 : 0));

  if (depth < 0.12) return 1500;
  if (PetscSqr((x[0] - 0.17 + 0.2 * x[2]) / 0.13) + PetscSqr(x[1] / 0.25) + PetscSqr((x[2] - 0.12) / 0.17) < 1) return 4400;
  return 1600 + 240 * PetscFloorReal(9 * age);
}

static void Evaluate(const Field *field, PetscReal (*formula)(const PetscReal[3]), const PetscInt lo[3], const PetscInt hi[3], PetscReal values[])
{
  PetscInt at[3];

  for (at[0] = lo[0]; at[0] < hi[0]; at[0]++) {
    for (at[1] = lo[1]; at[1] < hi[1]; at[1]++) {
      for (at[2] = lo[2]; at[2] < hi[2]; at[2]++) {
        PetscReal x[3];

        for (PetscInt d = 0; d < 3; d++) x[d] = field->shape[d] > 1 ? (PetscReal)at[d] / (PetscReal)(field->shape[d] - 1) - 0.5 : 0;
        *values++ = formula(x);
      }
    }
  }
}

static PetscErrorCode ReadLens(void *field, const PetscInt lo[3], const PetscInt hi[3], PetscReal values[])
{
  Evaluate((Field *)field, Lens, lo, hi, values);
  return PETSC_SUCCESS;
}

static PetscErrorCode ReadBasin(void *field, const PetscInt lo[3], const PetscInt hi[3], PetscReal values[])
{
  Evaluate((Field *)field, Basin, lo, hi, values);
  return PETSC_SUCCESS;
}

PetscBool BuiltinSelect(const char name[], Field *field)
{
  if (!strcmp(name, "lens")) field->read = ReadLens;
  else if (!strcmp(name, "basin")) field->read = ReadBasin;
  else return PETSC_FALSE;
  field->context = field;
  return PETSC_TRUE;
}
