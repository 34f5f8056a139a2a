/* pstdd-solve: an ordinary PETSc application on top of the mesh, the readers and the plugin's public interface. */
#ifndef PSTDD_CLI_H
#define PSTDD_CLI_H

#include <pstdd.h>
#include "../io/io.h"
#include "../mesh/mesh.h"

enum { VELOCITY, DENSITY, QUALITY, NPROPERTIES };

/* The command line. Strings belong to the options database; lists are in (x, y, z) with y unused in 2D. */
typedef struct {
  const char  *property[NPROPERTIES], *sources, *receivers, *output, *picture, *data;
  ModelOptions model;
  PetscInt     nspacing, nsource, nfrequencies, pmlcells;
  PetscReal    spacing[3], source[3], *frequencies, velocityscale, ppw, shift;
  Scheme       scheme;
  PetscBool    freesurface, resume;
} Settings;

typedef struct {
  Model     model;
  PetscReal scale, min, max;
} Property;

/* What was read, the same on every rank. */
typedef struct {
  PetscInt  dim, n[3]; /* along x, (y,) z */
  PetscReal h[3];
  Property  property[NPROPERTIES];
  Medium    medium;
  int64_t   nsources, nreceivers;
  double   *sources, *receivers;
  uint64_t  checksum; /* of the models' samples */
} Inputs;

typedef struct {
  PetscBool      terminal, pending;
  PetscLogDouble start, done, total; /* work in unknowns times shots */
} Progress;

/* Bad input that every rank sees alike. */
#define Require(condition, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, __VA_ARGS__)

extern const char        Help[];
extern const char *const SchemeNames[];

PetscErrorCode ErrorsInstall(void);
PetscErrorCode Agree(bool, const Error *);
uint64_t       Hash(uint64_t, const void *, size_t);

PetscErrorCode SettingsRead(Settings *);
PetscErrorCode CheckOptionsUsed(KSP);

PetscErrorCode InputsOpen(const Settings *, Inputs *);
PetscErrorCode InputsScan(Inputs *);
PetscErrorCode InputsClose(Inputs *);
PetscErrorCode PositionsRead(const Settings *, Inputs *);

PetscErrorCode CheckSize(const Settings *, const Inputs *, const double[3]);
PetscErrorCode PlanMesh(const Settings *, const Inputs *, PetscReal, Mesh *);
PetscErrorCode SolverCreate(KSP *);
PetscErrorCode SurveyRun(const Settings *, const Inputs *);

void           ShotFileName(const Settings *, const Inputs *, const char *, PetscInt, PetscInt, char[PETSC_MAX_PATH_LEN]);
PetscErrorCode OutputsCheck(const Settings *, const Inputs *);
PetscErrorCode WriteData(const Settings *, const Inputs *, const PetscScalar[]);
PetscErrorCode WriteField(const Mesh *, Vec, const char *);
PetscErrorCode WritePicture(const Mesh *, const Medium *, Vec, PetscReal, const PetscReal[], const char *);

PetscErrorCode JournalLoad(const Settings *, const Inputs *, PetscInt, PetscScalar[], PetscBool *);
PetscErrorCode JournalSave(const Settings *, const Inputs *, PetscInt, const PetscScalar[]);
PetscErrorCode JournalRemove(const Settings *, const Inputs *);

PetscErrorCode ProgressStart(PetscLogDouble, Progress *);
PetscErrorCode ProgressClear(Progress *);
PetscErrorCode ProgressShow(Progress *, const char *, PetscBool);

#endif
