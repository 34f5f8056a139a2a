/* Sends small graphs to single ranks, and brings their answers back. */
#include "split.h"

/* Makes an empty list with room for so many vertices and edges. */
PetscErrorCode PSTDDVerticesCreate(PetscInt n, size_t nedges, PSTDDVertices *vertices)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n + 1, &vertices->receiver, n + 1, &vertices->label, n + 1, &vertices->i, nedges + 1, &vertices->j));
  vertices->n = vertices->i[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDVerticesDestroy(PSTDDVertices *vertices)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(vertices->receiver, vertices->label, vertices->i, vertices->j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vertex travels as its index at the sender, its label, its number of neighbours, and these. */
enum { INDEX, LABEL, DEGREE, HEAD };

static PetscErrorCode Send(MPI_Comm comm, PetscMPIInt size, const PSTDDVertices *vertices, PSTDDExchange *exchange, PetscInt *in[])
{
  size_t   *count;
  PetscInt *out = NULL;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size, &count));
  for (PetscInt v = 0; v < vertices->n; v++) count[vertices->receiver[v]] += (size_t)(HEAD + vertices->i[v + 1] - vertices->i[v]);
  PetscCall(PSTDDExchangeCreate(comm, count, exchange));
  PetscCall(PSTDDShareError(comm, PetscMalloc1(exchange->inroom + exchange->outroom + 1, in)));
  out = *in + exchange->inroom;
  PetscCall(PetscArraycpy(count, exchange->start, size));
  for (PetscInt v = 0; v < vertices->n; v++) {
    PetscInt *record = out + count[vertices->receiver[v]];

    record[INDEX]  = v;
    record[LABEL]  = vertices->label[v];
    record[DEGREE] = vertices->i[v + 1] - vertices->i[v];
    PetscCall(PetscArraycpy(record + HEAD, vertices->j + vertices->i[v], record[DEGREE]));
    count[vertices->receiver[v]] += (size_t)(HEAD + record[DEGREE]);
  }
  PetscCall(PSTDDExchangeRun(exchange, sizeof(PetscInt), out, *in));
  PetscCall(PetscFree(count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does the task on the n vertices that have arrived, and lists the answers with their addresses. The pattern takes the place of the records. */
static PetscErrorCode Answer(PetscMPIInt size, const PSTDDExchange *exchange, PetscInt in[], PSTDDGraphTask *task, PetscInt *n, PetscInt *label[],
                             PetscSFNode *origin[])
{
  const PetscInt *record = in;
  PetscInt       *i;
  PSTDDAdjacency  graph;

  PetscFunctionBegin;
  for (size_t k = 0; k < exchange->nreceived; k += (size_t)(HEAD + in[k + DEGREE])) ++*n;
  PetscCall(PetscMalloc2(*n + 1, label, *n + 1, origin));
  PetscCall(PetscCalloc1(*n + 1, &i));
  for (PetscInt s = 0, v = 0; s < exchange->nsenders; s++) {
    for (const PetscInt *end = record + exchange->run[s].length; record < end; v++) {
      const PetscInt degree = record[DEGREE];

      (*origin)[v] = (PetscSFNode){.rank = exchange->run[s].sender, .index = record[INDEX]};
      (*label)[v]  = record[LABEL];
      i[v + 1]     = i[v] + degree;
      PetscCall(PetscArraymove(in + i[v], record + HEAD, degree));
      record += HEAD + degree;
    }
  }
  PetscCall(PSTDDAdjacencyCreate((PSTDDPattern){*n, i, in, NULL}, &graph));
  PetscCall(task(&graph, size, *label));
  PetscCall(PSTDDAdjacencyDestroy(&graph));
  PetscCall(PetscFree(i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the labels by the receivers' answers. Collective. */
PetscErrorCode PSTDDVerticesConsult(MPI_Comm comm, PSTDDVertices *vertices, PSTDDGraphTask *task)
{
  PSTDDExchange exchange;
  PetscInt     *in = NULL, *answer = NULL, n = 0;
  PetscSFNode  *origin = NULL;
  PetscSF       back;
  PetscMPIInt   size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(Send(comm, size, vertices, &exchange, &in));
  PetscCall(PSTDDShareError(comm, Answer(size, &exchange, in, task, &n, &answer, &origin)));
  PetscCall(PSTDDExchangeDestroy(&exchange));
  PetscCall(PetscFree(in));
  PetscCall(PetscSFCreate(comm, &back));
  PetscCall(PetscSFSetGraph(back, vertices->n, n, NULL, PETSC_COPY_VALUES, origin, PETSC_COPY_VALUES));
  PetscCall(PetscSFReduceBegin(back, MPIU_INT, answer, vertices->label, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(back, MPIU_INT, answer, vertices->label, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&back));
  PetscCall(PetscFree2(answer, origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}
