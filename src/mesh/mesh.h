/*
  Helmholtz problems on Cartesian grids: div(b grad u) + b k^2 u = -f with b = rho0 / rho, the time dependence exp(-i omega t), and a PML.
  The axes are x, (y,) z; the last is depth. With real scalars, a vector has the two parts of each value side by side.
*/
#ifndef PSTDD_MESH_H
#define PSTDD_MESH_H

#include <petscdmda.h>
#include "../sys/compat.h"

typedef enum { SCHEME_COMPACT, SCHEME_Q1, SCHEME_FD } Scheme;

/* A property sampled on a grid that spans the domain, or a constant if there is no reader. Boxes are (x, y, z), z fastest; in 2D y is 1 long. */
typedef struct {
  PetscReal constant;
  PetscInt  shape[3];
  PetscErrorCode (*read)(void *context, const PetscInt lo[3], const PetscInt hi[3], PetscReal values[]);
  void *context;
} Field;

typedef struct {
  Field     velocity, density, q; /* a density or Q with the constant 0 is absent */
  Field     attenuation;          /* it adds i nepers attenuation (omega / 2 pi MHz)^power to k */
  PetscReal nepers, power;
  PetscReal damping;          /* the imaginary part of omega */
  PetscReal slowest, fastest; /* the velocities that the PML is laid out for */
  PetscReal referencedensity;
} Medium;

/* Set the first group of members, then call MeshSetUp(). */
typedef struct {
  PetscInt  dim, n[3]; /* nodes of the domain, without the PML */
  PetscReal h[3];
  PetscInt  pml[3]; /* cells on each side, closed by zero */
  PetscBool freesurface;
  PetscBool paperpml; /* the paper's quadratic PML, which reflects grazing waves, instead of the matched one */
  PetscBool alongx;   /* whether the sweeps run along x even if it is not the longest axis */
  Scheme    scheme;

  PetscInt before[3], size[3]; /* unknowns before the domain's first node (-1 under a free surface), and in all */
  DM       da;
} Mesh;

void           MeshLayOut(Mesh *);
PetscErrorCode MeshSetUp(MPI_Comm, Mesh *);
PetscErrorCode MeshDestroy(Mesh *);
PetscErrorCode MeshSample(const Mesh *, const Field *, const PetscInt[3], const PetscInt[3], PetscReal *[]);
PetscErrorCode MeshOwnedDomain(const Mesh *, Vec, PetscInt[3], PetscInt[3], PetscComplex *[]);

PetscErrorCode MeshAssemble(const Mesh *, const Medium *, PetscReal, PetscReal, Mat *);
PetscErrorCode MeshCreateMatrix(const Mesh *, PetscBool, Mat *);
PetscErrorCode MeshSetRow(Mat, PetscReal, MatStencil, PetscInt, const MatStencil[], const PetscComplex[]);
PetscErrorCode MeshSourceToRightHandSide(Vec);
PetscErrorCode MeshCreateAmplitudeFilter(const Mesh *, const Medium *, PetscReal, Mat *);
PetscErrorCode MeshAddPointSource(const Mesh *, const Medium *, const PetscReal[], PetscComplex, Vec);
PetscErrorCode MeshInterpolate(const Mesh *, const Medium *, Vec, PetscInt, const PetscReal[], PetscComplex[]);

/* Models that need no file, in m/s. The field's shape must be set, and it must not move afterwards. */
extern const char BuiltinNames[];
PetscBool         BuiltinSelect(const char[], Field *);

/* The examples of Du and Wu's paper, by Q1 elements on [-l, l]^2 with `cells` cells a side and a PML of thickness d[0] in x and d[1] in y. */
typedef enum { EXAMPLE_CONSTANT = 1, EXAMPLE_LENS = 2 } ExampleKind;

typedef struct {
  ExampleKind kind;
  PetscReal   k, l;
  Mesh        mesh;
  Mat         A;
  Vec         b;
} Example;

typedef struct {
  PetscReal interpolant, fem, approximation, difference; /* e_I, e_f, e_h and e_hf of the paper */
} ExampleErrors;

PetscErrorCode ExampleCreate(MPI_Comm, ExampleKind, PetscReal, PetscInt, const PetscReal[2], Example *);
PetscErrorCode ExampleAssembleSource(Example *);
PetscErrorCode ExampleMeasure(const Example *, Vec, Vec, ExampleErrors *);
PetscErrorCode ExampleDestroy(Example *);

#endif
