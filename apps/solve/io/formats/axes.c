/* Which axis of a file is which of the model, by their labels. */
#include "formats.h"

/* Beyond the names of columns, an axis may count lines, as x and y do in SEG-Y, or stand where depth should. */
static Column AxisNamed(const char *name)
{
  const size_t length = strlen(name);
  Column       column = ColumnNamed(name);

  if (IsAmong(name, length, "crossline cross-line xline x-line")) return (Column){.axis = 1, .weak = true};
  if (IsAmong(name, length, "inline in-line iline lateral midpoint position")) return (Column){.axis = 0, .weak = true};
  if (column.axis < 0 && IsTime(name)) return (Column){.axis = 2, .weak = true};
  return column;
}

/*
  Takes the labels of a file's axes, the slowest first. An axis without a label, or with one that another has too, gets the first that is
  left of x, y and z. `up` marks elevations. Returns whether any label counted.
*/
bool AssignAxes(int dim, const char *const labels[], int axis[], bool up[])
{
  int  taken = dim == 3 ? 0 : (dim == 2 ? 2 : 3);
  bool named = false;

  for (int d = 0; d < dim; d++) {
    const Column column = AxisNamed(labels[d]);
    bool         rival  = column.axis < 0 || taken >> column.axis & 1;

    for (int e = 0; e < dim; e++) rival = rival || (e != d && AxisNamed(labels[e]).axis == column.axis && AxisNamed(labels[e]).weak <= column.weak);
    axis[d] = rival ? -1 : column.axis;
    up[d]   = !rival && column.up;
    if (!rival) taken |= 1 << column.axis;
    named = named || !rival;
  }
  for (int d = 0; d < dim; d++) {
    if (axis[d] >= 0) continue;
    for (axis[d] = 0; axis[d] < 2 && taken >> axis[d] & 1;) axis[d]++;
    taken |= 1 << axis[d];
  }
  return named;
}
