/* pstdd-solve: an ordinary PETSc application on top of the mesh, the readers and the plugin's public interface. */
#ifndef PSTDD_CLI_H
#define PSTDD_CLI_H

#include <pstdd.h>
#include "io/io.h"
#include "../../src/mesh/mesh.h"

enum { VELOCITY, DENSITY, QUALITY, NPROPERTIES };

typedef struct {
  const char *path, *columns, *option; /* the option names the columns */
} List;

typedef struct {
  PetscInt  count;
  PetscReal x[3];
} Point;

typedef struct {
  double      total, rank; /* in bytes: of all ranks, and of the one with the least */
  const char *cause;       /* of a limit below the machine's, as the end of a sentence */
} Memory;

/* The command line. Strings belong to the options database; lists are in (x, y, z) with y unused in 2D. */
typedef struct {
  const char  *property[NPROPERTIES], *array[NPROPERTIES], *output, *picture, *data;
  List         sources, receivers;
  ModelOptions model;
  PetscInt     nspacing, norigin, nshots, nfrequencies, pmlcells;
  PetscReal    spacing[3], origin[3], *frequencies, velocityscale, lengthunit, ppw, shift;
  Point       *shots;
  Scheme       scheme;
  PetscBool    fileorigin, freesurface, resume, reciprocity;
  Memory       memory;
} Settings;

typedef struct {
  Model     model;
  PetscReal scale, min, max;
} Property;

/* What was read, the same on every rank. */
typedef struct {
  PetscInt  dim, n[3]; /* along x, (y,) z */
  PetscReal h[3], origin[3];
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

/* The axis of a model's file, (x, y, z), for each of the grid. */
static inline int ModelAxis(const Inputs *inputs, PetscInt d)
{
  return d == inputs->dim - 1 ? 2 : (int)d;
}

extern const char        Help[], MemoryAdvice[];
extern const char *const SchemeNames[], *const ArrayOptions[];

PetscErrorCode AnswerQuestions(int, char **, PetscBool *);
PetscErrorCode PrintVersion(void);
PetscErrorCode ErrorsInstall(void);
void           ErrorsBlame(const char *);
PetscErrorCode Agree(bool, const Error *);
uint64_t       Hash(uint64_t, const void *, size_t);

PetscErrorCode SettingsRead(Settings *);
PetscErrorCode SettingsFree(Settings *);
PetscErrorCode CheckOptionsUsed(KSP);
PetscErrorCode CheckRepeats(void);

PetscErrorCode InputsOpen(const Settings *, Inputs *);
PetscErrorCode InputsScan(Inputs *);
PetscErrorCode InputsClose(Inputs *);
PetscErrorCode GeometrySettle(const Settings *, Inputs *);
PetscErrorCode PositionsRead(const Settings *, Inputs *);

PetscErrorCode   MemoryFind(Memory *);
PetscErrorCode   CheckSize(const Settings *, const Inputs *, const double[3]);
PetscErrorCode   WarnOfSize(const Settings *, const Inputs *, const Mesh *, KSP);
const char      *UnitHint(const Inputs *);
PetscInt         PMLCells(const Settings *, const Inputs *);
PetscErrorCode   PlanMesh(const Settings *, const Inputs *, PetscReal, Mesh *);
double           Unknowns(const Mesh *);
PetscBool        IsSubwavelength(const Inputs *, PetscReal);
PCPSTDDPrecision PlanPrecision(const Settings *, const Mesh *, PetscInt);
PetscErrorCode   PlanOneLayer(const Settings *, const Inputs *, const Mesh *, PetscReal, KSP);
PetscErrorCode   SolverCreate(PetscInt, PCPSTDDPrecision, PetscReal, KSP *);
PetscErrorCode   SurveyRun(const Settings *, const Inputs *);

void           ShotFileName(const Settings *, const Inputs *, const char *, PetscInt, PetscInt, char[PETSC_MAX_PATH_LEN]);
PetscErrorCode OutputsCheck(const Settings *, const Inputs *);
PetscErrorCode WriteData(const Settings *, const Inputs *, const PetscScalar[]);
PetscErrorCode WriteField(const Mesh *, const PetscReal[3], Vec, const char *);
PetscErrorCode WritePicture(const Mesh *, const Inputs *, Vec, PetscReal, const PetscReal[], const char *);

PetscErrorCode JournalLoad(const Settings *, const Inputs *, PetscInt, PetscScalar[], PetscBool[]);
PetscErrorCode JournalSaveShot(const Settings *, const Inputs *, PetscInt, PetscInt, const PetscScalar[]);
PetscErrorCode JournalSaveFrequency(const Settings *, const Inputs *, PetscInt, const PetscScalar[]);
PetscErrorCode JournalRemove(const Settings *, const Inputs *);

PetscErrorCode ProgressStart(PetscLogDouble, Progress *);
PetscErrorCode ProgressClear(Progress *);
PetscErrorCode ProgressShow(Progress *, const char *, PetscBool);

#endif
