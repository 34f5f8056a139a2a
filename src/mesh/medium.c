/*
  Averages a model onto a mesh so that its interfaces stay where they are, which is halfway between two samples.

  Along one axis, a cell gets the harmonic mean of b, which carries the right flux. A node gets the means of b and b k^2 under the hat
  function that solves (b u')' = 0, and so bends at a jump in density. Doing that for one axis after another gives all of a Patch.
*/
#include "medium.h"
#include "scheme.h"

#define HALO       3         /* nodes around a patch's own: one for the stencil, one for the sharpening, one for that one's hat */
#define SLICE      (1 << 19) /* the pieces or nodes that are worked on at a time, */
#define MIN_PLANES 16        /* unless that leaves too few planes for the halo to be cheap */

/* A stretch of an axis on which the medium is constant. Positions are in cells, from the domain's first node. */
typedef struct {
  PetscInt  sample;
  PetscReal offset; /* its value is that of the sample's slope this many samples away */
  PetscReal end;
} Piece;

typedef struct {
  PetscInt samples, from, to; /* of the model, and those that are read */
  PetscInt first, nnodes, npieces;
  Piece   *piece;
} Axis;

/* An array as lines along one axis: `outer` blocks of `inner` interleaved lines each. */
typedef struct {
  size_t outer, inner;
} Lines;

static Lines LinesAlong(const PetscInt n[3], PetscInt d)
{
  Lines lines = {1, 1};

  for (PetscInt e = 0; e < 3; e++) {
    if (e < d) lines.outer *= (size_t)n[e];
    if (e > d) lines.inner *= (size_t)n[e];
  }
  return lines;
}

/* The samples along axis d of the mesh. A uniform medium needs none of its own. */
static PetscInt Samples(const Mesh *mesh, const Medium *medium, PetscInt d)
{
  if (d >= mesh->dim || !(medium->velocity.read || medium->density.read || medium->q.read || medium->attenuation.read)) return mesh->n[d];
  return medium->velocity.shape[d == mesh->dim - 1 ? 2 : d];
}

/* Each sample is a piece. On a finer mesh it is divided among the nodes near it, to follow its slope. The outermost pieces go on for ever. */
static PetscErrorCode AxisCreate(const Mesh *mesh, const Medium *medium, PetscInt d, PetscInt lo, PetscInt hi, Axis *axis)
{
  const PetscInt  samples = Samples(mesh, medium, d), last = mesh->n[d] - 1, halo = d < mesh->dim ? HALO : 0;
  const PetscReal ratio = last ? (PetscReal)(samples - 1) / (PetscReal)last : 1;
  const PetscBool finer = (PetscBool)(ratio < 1);
  PetscInt        node, sample;
  PetscReal       end;

  PetscFunctionBegin;
  *axis      = (Axis){.samples = samples, .first = lo - mesh->before[d] - halo, .nnodes = hi - lo + 2 * halo};
  node       = PetscClipInterval(axis->first, 0, last);
  sample     = (PetscInt)((PetscReal)node * ratio + 0.5);
  axis->from = finer ? PetscMax(sample - 2, 0) : sample;
  PetscCall(PetscMalloc1((size_t)((PetscReal)axis->nnodes * (ratio + 1)) + 3, &axis->piece));
  do {
    const PetscReal sampleend = sample < samples - 1 ? ((PetscReal)sample + 0.5) / ratio : PETSC_MAX_REAL;
    const PetscReal nodeend   = finer && node < last ? (PetscReal)node + 0.5 : PETSC_MAX_REAL;

    end                          = PetscMin(sampleend, nodeend);
    axis->piece[axis->npieces++] = (Piece){sample, finer ? (PetscReal)node * ratio - (PetscReal)sample : 0, end};
    axis->to                     = PetscMin(sample + (finer ? 3 : 1), samples);
    sample += sampleend == end;
    node += nodeend == end;
  } while (end < (PetscReal)(axis->first + axis->nnodes - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lesser of the two slopes beside a sample, or none if they disagree: exact for a gradient, and level beside a jump. */
static PetscReal Slope(const Axis *axis, PetscInt sample, const PetscReal *value, ptrdiff_t step)
{
  PetscReal left, right;

  if (axis->samples == 2) return sample ? value[0] - value[-step] : value[step] - value[0];
  value += step * ((sample == 0) - (sample == axis->samples - 1));
  left  = value[0] - value[-step];
  right = value[step] - value[0];
  if (left * right <= 0) return 0;
  return PetscAbsReal(left) < PetscAbsReal(right) ? left : right;
}

/* A field on every piece, or NULL if it is constant. */
static PetscErrorCode ReadPieces(const Mesh *mesh, const Field *field, const Axis axes[3], PetscReal *values[])
{
  const PetscInt y = mesh->dim == 3 ? 1 : 2, z = mesh->dim - 1;
  PetscInt       n[3];

  PetscFunctionBegin;
  *values = NULL;
  if (!field->read) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < 3; d++) n[d] = axes[d].to - axes[d].from;
  PetscCall(PetscMalloc1((size_t)n[0] * n[1] * n[2], values));
  PetscCall(field->read(field->context, (PetscInt[]){axes[0].from, axes[y].from, axes[z].from}, (PetscInt[]){axes[0].to, axes[y].to, axes[z].to}, *values));
  for (PetscInt d = 0; d < mesh->dim; d++) {
    const Lines lines = LinesAlong(n, d);
    const Axis *axis  = &axes[d];
    PetscReal  *refined, *next;

    if (axis->samples >= mesh->n[d]) continue;
    PetscCall(PetscMalloc1(lines.outer * axis->npieces * lines.inner, &refined));
    next = refined;
    for (size_t o = 0; o < lines.outer; o++) {
      for (const Piece *piece = axis->piece; piece < axis->piece + axis->npieces; piece++) {
        const PetscReal *value = *values + (o * n[d] + (piece->sample - axis->from)) * lines.inner;

        for (size_t i = 0; i < lines.inner; i++) *next++ = value[i] + piece->offset * Slope(axis, piece->sample, value + i, (ptrdiff_t)lines.inner);
      }
    }
    PetscCall(PetscFree(*values));
    *values = refined;
    n[d]    = axis->npieces;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMaterials(const Mesh *mesh, const Medium *medium, PetscReal omega, const Axis axes[3], Material *materials[])
{
  const size_t    count  = (size_t)axes[0].npieces * axes[1].npieces * axes[2].npieces;
  const PetscReal nepers = medium->nepers * PetscPowReal(omega / (2e6 * PETSC_PI), medium->power);
  PetscReal      *velocity, *density, *q, *attenuation;

  PetscFunctionBegin;
  PetscCall(ReadPieces(mesh, &medium->velocity, axes, &velocity));
  PetscCall(ReadPieces(mesh, &medium->density, axes, &density));
  PetscCall(ReadPieces(mesh, &medium->q, axes, &q));
  PetscCall(ReadPieces(mesh, &medium->attenuation, axes, &attenuation));
  PetscCall(PetscMalloc1(count, materials));
  for (size_t p = 0; p < count; p++) {
    const PetscReal    quality = q ? q[p] : medium->q.constant, rho = density ? density[p] : medium->density.constant;
    const PetscReal    b = rho > 0 ? medium->referencedensity / rho : 1, c = velocity ? velocity[p] : medium->velocity.constant;
    const PetscReal    loss = nepers * (attenuation ? attenuation[p] : medium->attenuation.constant);
    const PetscComplex k    = PetscCMPLX(omega / c, medium->damping / c) * PetscCMPLX(1, quality > 0 ? 0.5 / quality : 0) + PetscCMPLX(0, loss);

    (*materials)[p] = (Material){b, b * k * k};
  }
  PetscCall(PetscFree(velocity));
  PetscCall(PetscFree(density));
  PetscCall(PetscFree(q));
  PetscCall(PetscFree(attenuation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One line of pieces, `step` apart, onto all the axis's nodes and the cells that start at them. */
static void AverageLine(const Axis *axis, const Material pieces[], size_t step, Material nodes[], Material cells[])
{
  PetscInt p = 0;

  nodes[0] = (Material){0};
  for (PetscInt c = 0; c < axis->nnodes - 1; c++) {
    const PetscReal end   = (PetscReal)(axis->first + c + 1);
    Material        whole = {0}, moment = {0};
    PetscReal       resistance = 0; /* the integral of 1 / b so far, which the hat functions are linear in */
    PetscComplex    k2         = 0;

    for (PetscReal x = end - 1; x < end; p += axis->piece[p].end < end) {
      const Material  here   = pieces[p * step];
      const PetscReal length = PetscMax(PetscMin(axis->piece[p].end, end) - x, 0), more = length / here.buoyancy, middle = resistance + more / 2;

      whole.buoyancy += length * here.buoyancy;
      whole.mass += length * here.mass;
      moment.buoyancy += length * middle * here.buoyancy;
      moment.mass += length * middle * here.mass;
      k2 += more * here.mass;
      resistance += more;
      x = PetscMax(axis->piece[p].end, x);
    }
    cells[c]     = (Material){1 / resistance, k2 / resistance};
    nodes[c + 1] = (Material){moment.buoyancy / resistance, moment.mass / resistance};
    nodes[c].buoyancy += whole.buoyancy - nodes[c + 1].buoyancy;
    nodes[c].mass += whole.mass - nodes[c + 1].mass;
  }
}

/* Replaces the pieces along axis d by the patch's nodes, and gives its cells too. */
static PetscErrorCode Average(const Axis *axis, Lines lines, PetscReal sharpening, Material *values[], Material *oncells[])
{
  const PetscInt skip = HALO - 1, n = axis->nnodes - 2 * skip;
  Material      *nodes, *cells, *onnodes;
  PetscComplex  *k2;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(axis->nnodes, &nodes, axis->nnodes, &cells, axis->nnodes, &k2));
  PetscCall(PetscMalloc1(lines.outer * n * lines.inner, &onnodes));
  PetscCall(PetscMalloc1(lines.outer * n * lines.inner, oncells));
  for (size_t o = 0; o < lines.outer; o++) {
    for (size_t i = 0; i < lines.inner; i++) {
      AverageLine(axis, *values + o * axis->npieces * lines.inner + i, lines.inner, nodes, cells);
      for (PetscInt c = skip - 1; c <= skip + n; c++) k2[c] = nodes[c].mass / nodes[c].buoyancy;
      for (PetscInt c = skip; c < skip + n; c++) {
        const size_t to = (o * n + (c - skip)) * lines.inner + i;

        (*oncells)[to] = cells[c];
        onnodes[to]    = nodes[c];
        onnodes[to].mass += sharpening * (cells[c - 1].buoyancy * (k2[c] - k2[c - 1]) + cells[c].buoyancy * (k2[c] - k2[c + 1]));
      }
    }
  }
  PetscCall(PetscFree3(nodes, cells, k2));
  PetscCall(PetscFree(*values));
  *values = onnodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in a patch whose lo and hi are set. */
static PetscErrorCode PatchFill(const Mesh *mesh, const Medium *medium, PetscReal omega, Patch *patch)
{
  const PetscReal sharpening = SchemeSharpening(mesh->scheme);
  const PetscInt  dim        = mesh->dim == 3 ? 3 : 2;
  Axis            axes[3];
  PetscInt        n[3];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    PetscCall(AxisCreate(mesh, medium, d, patch->lo[d], patch->hi[d], &axes[d]));
    n[d] = axes[d].npieces;
  }
  PetscCall(ReadMaterials(mesh, medium, omega, axes, &patch->material[0]));
  patch->count = 1;
  for (PetscInt d = dim - 1; d >= 0; d--) {
    for (int set = 0; set < 1 << dim; set += 2 << d)
      PetscCall(Average(&axes[d], LinesAlong(n, d), sharpening, &patch->material[set], &patch->material[set | 1 << d]));
    n[d]             = patch->hi[d] - patch->lo[d] + 2;
    patch->stride[d] = patch->count;
    patch->count *= n[d];
  }
  for (PetscInt d = 0; d < 3; d++) PetscCall(PetscFree(axes[d].piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands this rank's unknowns to `use`, which may overwrite the materials, in slices along x. Only the samples around them are read. */
PetscErrorCode MeshForEachPatch(const Mesh *mesh, const Medium *medium, PetscReal omega, PetscErrorCode (*use)(const Mesh *, Patch *, void *), void *context)
{
  PetscInt  lo[3], n[3], planes;
  PetscReal perplane = 1;

  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(mesh->da, &lo[0], &lo[1], &lo[2], &n[0], &n[1], &n[2]));
  for (PetscInt d = 0; d < mesh->dim; d++) perplane *= (d ? (PetscReal)n[d] : 1) * PetscMax((PetscReal)Samples(mesh, medium, d) / (PetscReal)mesh->n[d], 1);
  planes = (PetscInt)PetscMax(SLICE / perplane, MIN_PLANES);
  for (PetscInt x = lo[0]; x < lo[0] + n[0]; x += planes) {
    Patch patch = {.lo = {x, lo[1], lo[2]}, .hi = {PetscMin(x + planes, lo[0] + n[0]), lo[1] + n[1], lo[2] + n[2]}};

    PetscCall(PatchFill(mesh, medium, omega, &patch));
    PetscCall(use(mesh, &patch, context));
    for (int set = 0; set < 1 << mesh->dim; set++) PetscCall(PetscFree(patch.material[set]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
