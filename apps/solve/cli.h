/* pstdd-solve: an ordinary PETSc application on top of the mesh, the readers and the plugin's public interface. */
#ifndef PSTDD_CLI_H
#define PSTDD_CLI_H

#include <pstdd.h>
#include "io/io.h"
#include "../../src/mesh/mesh.h"

enum { VELOCITY, DENSITY, QUALITY, ATTENUATION, NPROPERTIES };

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

/* What the velocity's samples are: a sample to the power `exponent` is a velocity of that many metres a second. */
typedef struct {
  const char *name; /* NULL if the user gave none */
  double      exponent, speed;
} VelocityUnit;

/* The command line. Strings belong to the options database; lists are in (x, y, z) with y unused in 2D. */
typedef struct {
  const char  *property[NPROPERTIES], *array[NPROPERTIES], *output, *picture, *data;
  List         sources, receivers, arrays, traces;
  ModelOptions model;
  PetscInt     nspacing, norigin, nshots, nfrequencies, pmlcells;
  PetscReal    spacing[3], origin[3], *frequencies, velocityscale, lengthunit, ppw, shift;
  PetscReal    referencedensity, damping, power, decibels;
  VelocityUnit velocityunit;
  const char  *lengthname;
  Point       *shots, slice;
  Scheme       scheme;
  PetscBool    fileorigin, freesurface, resume, reciprocity;
  Memory       memory;
} Settings;

typedef struct {
  Model     model;
  PetscReal exponent, scale; /* the value is a sample to that power, times the scale */
  PetscReal min, max;
  bool      lossless; /* whether an infinite sample stands for no loss */
} Property;

/* How one point of an array fires. The phase is in radians. */
typedef struct {
  double amplitude, phase, delay;
} Firing;

/* What was read, the same on every rank. */
typedef struct {
  PetscInt    dim, n[3]; /* along x, (y,) z */
  PetscReal   h[3], origin[3];
  Property    property[NPROPERTIES];
  Medium      medium;
  double      unit; /* of length, in metres, as an option or the velocity's file names it; else 0 */
  const char *unitname;
  bool        converted; /* whether -velocity_unit said what the samples are */
  uint64_t    checksum;  /* of the models' samples */

  /* A shot fires one source and all receivers hear it, unless these lists say otherwise. */
  int64_t  nshots, nreceivers;
  double  *sources, *receivers;
  int64_t *fired;   /* for arrays: where each shot's sources start, and where the last one's end */
  Firing  *firing;  /* and how each of them fires */
  int64_t *heard;   /* for traces: the same for each shot's receivers */
  int64_t *trace;   /* and which receiver each row of the file is, or -1 for an auxiliary trace */
  int64_t  ntraces; /* the rows of that file */
} Inputs;

typedef struct {
  PetscBool      terminal, pending;
  PetscLogDouble start, done, total; /* work in unknowns times shots */
} Progress;

#define JOURNAL_FORMAT 3 /* version 1 has whole frequencies only, computed with the quadratic PML; version 2 has shallow points that are too strong */

/* Where the finished shots of one frequency are kept. Finding that reads all sources and receivers, so it is done once. */
typedef struct {
  char     folder[PETSC_MAX_PATH_LEN];
  double   frequency;
  uint64_t hash[JOURNAL_FORMAT + 1];
} Entries;

/* Bad input that every rank sees alike. */
#define Require(condition, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, __VA_ARGS__)

/* The axis of a model's file, (x, y, z), for each of the grid. */
static inline int ModelAxis(const Inputs *inputs, PetscInt d)
{
  return d == inputs->dim - 1 ? 2 : (int)d;
}

static inline int64_t FirstSource(const Inputs *inputs, int64_t shot)
{
  return inputs->fired ? inputs->fired[shot] : shot;
}

/* Where a shot's values start among the data of one frequency. One shot past the last gives their number. */
static inline int64_t FirstValue(const Inputs *inputs, int64_t shot)
{
  return inputs->heard ? inputs->heard[shot] : shot * inputs->nreceivers;
}

static inline int64_t CountReceivers(const Inputs *inputs, int64_t shot)
{
  return FirstValue(inputs, shot + 1) - FirstValue(inputs, shot);
}

static inline const double *ReceiversOf(const Inputs *inputs, int64_t shot)
{
  return inputs->heard ? inputs->receivers + inputs->heard[shot] * inputs->dim : inputs->receivers;
}

/* The frequency of an undamped wave that the grid finds as hard. */
static inline PetscReal FrequencyToResolve(const Settings *settings, PetscReal frequency)
{
  return hypot(frequency, settings->damping / (2 * PETSC_PI));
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
PetscErrorCode InputsScan(const Settings *, Inputs *);
PetscErrorCode InputsClose(Inputs *);
PetscErrorCode GeometrySettle(const Settings *, Inputs *);
PetscErrorCode PositionsRead(const Settings *, Inputs *);
PetscErrorCode GroupArrays(int64_t, const double[], Inputs *);
PetscErrorCode GroupTraces(int64_t, const double[], Inputs *);
PetscErrorCode WarnOfReceivers(const Settings *, const Inputs *, const Mesh *);

bool           ParseVelocityUnit(const char *, VelocityUnit *);
PetscErrorCode UnitsSettle(const Settings *, Inputs *);
PetscErrorCode UnitsOfAttenuation(const Settings *, Inputs *);
bool           LooksLikeKilometres(const Inputs *);
const char    *SlownessHint(const Inputs *);
const char    *UnitHint(const Inputs *);

PetscErrorCode   MemoryFind(Memory *);
PetscErrorCode   CheckSize(const Settings *, const Inputs *, const double[3]);
PetscErrorCode   WarnOfSize(const Settings *, const Inputs *, const Mesh *, KSP);
PetscInt         PMLCells(const Settings *, const Inputs *);
PetscErrorCode   PlanMesh(const Settings *, const Inputs *, PetscReal, Mesh *);
double           Unknowns(const Mesh *);
PetscBool        IsSubwavelength(const Inputs *, PetscReal);
PetscBool        IsNearNext(const Settings *, const Inputs *, PetscInt);
PCPSTDDPrecision PlanPrecision(const Settings *, const Mesh *, PetscInt);
PetscErrorCode   PlanOneLayer(const Settings *, const Inputs *, const Mesh *, PetscReal, KSP);
PetscErrorCode   SolverCreate(PetscInt, PCPSTDDPrecision, PetscReal, KSP *);
PetscErrorCode   SurveyRun(const Settings *, const Inputs *);

void           ShotFileName(const Settings *, const Inputs *, const char *, PetscInt, PetscInt, char[PETSC_MAX_PATH_LEN]);
PetscErrorCode OutputsCheck(const Settings *, const Inputs *);
PetscErrorCode WriteData(const Settings *, const Inputs *, const PetscComplex[]);
PetscErrorCode WriteField(const Mesh *, const PetscReal[3], Vec, const char *);
PetscErrorCode WritePicture(const Settings *, const Mesh *, const Inputs *, Vec, PetscReal, PetscInt, const char *);

PetscErrorCode JournalLocate(const Settings *, const Inputs *, PetscInt, Entries *);
PetscErrorCode JournalLoad(const Settings *, const Inputs *, PetscInt, PetscComplex[], PetscBool[]);
PetscErrorCode JournalSaveShot(const Entries *, const Inputs *, PetscInt, const PetscComplex[]);
PetscErrorCode JournalSaveFrequency(const Entries *, const Inputs *, const PetscComplex[]);
PetscErrorCode JournalRemove(const Settings *, const Inputs *);

PetscErrorCode ProgressStart(PetscLogDouble, Progress *);
PetscErrorCode ProgressClear(Progress *);
PetscErrorCode ProgressShow(Progress *, const char *, PetscBool);

#endif
