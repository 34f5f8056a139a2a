/* The subproblems of any matrix: layers between the levels of a smooth function on its graph, closed by an absorbing zone of its own rows. */
#ifndef PSTDD_GRAPH_H
#define PSTDD_GRAPH_H

#include "../sweep/partition.h"

extern const PSTDDPartition PSTDDGraphPartition;

#endif
