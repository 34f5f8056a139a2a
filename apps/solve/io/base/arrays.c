/* Picks one of the arrays in a file, and names what else is in it. */
#include "model.h"

#define MOST_LISTED 12

/* Leaves out what cannot be a model: a single value, or more than three axes. `where` is the reader's own. Free arrays->array. */
bool ArraysAdd(Arrays *arrays, const char *name, int rank, const int64_t shape[], int64_t where, Error *error)
{
  Array array = {.where = where}, *more;

  for (int d = 0; d < rank; d++) {
    if (shape[d] == 1) continue;
    if (shape[d] < 1 || shape[d] > INT32_MAX || array.dim == 3) return true;
    array.shape[array.dim++] = shape[d];
  }
  if (!array.dim) return true;
  more = realloc(arrays->array, (arrays->count + 1) * sizeof(Array));
  if (!more) return Fail(error, "out of memory");
  Append(array.name, sizeof(array.name), "%s", name);
  more[arrays->count++] = array;
  arrays->array         = more;
  return true;
}

/* Whether a variable or an attribute has a name that codes give to a spacing, an origin, a shape or coordinates. */
bool DescribesGrid(const char *name)
{
  const char *last = name + strlen(name);

  while (last > name && last[-1] != '/' && last[-1] != '.') last--;
  return IsAmong(last, strlen(last),
                 "d h dh dx dy dz dxyz d1 d2 d3 hx hy hz delta step spacing grid_spacing resolution voxel_size element_size_um "
                 "o ox oy oz o1 o2 o3 x0 y0 z0 origin n x y z depth");
}

/* Keeps such a name, with its values if there are any, for the user. */
void ArraysRemark(Arrays *arrays, const char *name, int count, const double values[])
{
  if (!DescribesGrid(name)) return;
  Append(arrays->stored, sizeof(arrays->stored), "%s%s", arrays->stored[0] ? "; " : "", name);
  for (int k = 0; k < count; k++) Append(arrays->stored, sizeof(arrays->stored), "%s%.7g", k ? "," : " = ", values[k]);
}

/* A field of a structure is model.vp in MATLAB, and model/vp in the HDF5 that it writes. */
static bool IsSpelledAlike(const char *a, const char *b)
{
  for (; *a && *b; a++, b++)
    if (*a != *b && !(strchr("./", *a) && strchr("./", *b))) return false;
  return *a == *b;
}

static void List(const Arrays *arrays, int least, const Array *except, char text[], size_t room)
{
  size_t listed = 0;

  for (const Array *array = arrays->array; array < arrays->array + arrays->count; array++) {
    if (array->dim < least || (except && !strcmp(array->name, except->name)) || listed++ >= MOST_LISTED) continue;
    Append(text, room, "%s%s (", listed > 1 ? ", " : "", array->name);
    for (int d = 0; d < array->dim; d++) Append(text, room, "%" PRId64 "%s", array->shape[d], d < array->dim - 1 ? " x " : ")");
  }
  if (listed > MOST_LISTED) Append(text, room, " and %zu more", listed - MOST_LISTED);
}

/* The one that the options name, or else the only one. Vectors count only if there is no grid. */
bool ArraysPick(const Arrays *arrays, const ModelOptions *options, Model *model, Array *picked, Error *error)
{
  const char *wanted = options->array ? options->array + (options->array[0] == '/') : NULL, *option = options->arrayoption ? options->arrayoption : "its name";
  char        list[600] = "";
  size_t      found     = 0;
  int         least     = 1;

  if (!arrays->count) return Fail(error, "%s holds no array of real numbers with up to three axes", model->path);
  for (size_t k = 0; k < arrays->count; k++)
    if (arrays->array[k].dim > 1) least = 2;
  for (size_t k = 0; k < arrays->count; k++) {
    if (wanted ? strcmp(arrays->array[k].name, wanted) != 0 : arrays->array[k].dim < least) continue;
    *picked = arrays->array[k];
    found++;
  }
  for (size_t k = 0; k < arrays->count && wanted && !found; k++) {
    if (!IsSpelledAlike(arrays->array[k].name, wanted)) continue;
    *picked = arrays->array[k];
    found++;
  }
  model->picked = true;
  memcpy(model->stored, arrays->stored, sizeof(model->stored));
  List(arrays, least, found == 1 ? picked : NULL, list, sizeof(list));
  if (found == 1 && list[0]) Note(&model->notes, "not taken: %s; %s picks another", list, option);
  if (found == 1) return true;
  if (wanted) return Fail(error, "%s has %s array \"%s\". Give %s one of: %s", model->path, found ? "more than one" : "no", wanted, option, list);
  return Fail(error, "%s holds several arrays. Pick one with %s: %s", model->path, option, list);
}
