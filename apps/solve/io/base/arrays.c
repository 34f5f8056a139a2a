/* Picks one of the arrays in a file. */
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

static void List(const Arrays *arrays, int least, char text[], size_t room)
{
  size_t listed = 0;

  for (const Array *array = arrays->array; array < arrays->array + arrays->count; array++) {
    if (array->dim < least || listed++ >= MOST_LISTED) continue;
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
  model->picked = true;
  if (found == 1) return true;
  List(arrays, least, list, sizeof(list));
  if (wanted) return Fail(error, "%s has %s array \"%s\". Give %s one of: %s", model->path, found ? "more than one" : "no", wanted, option, list);
  return Fail(error, "%s holds several arrays. Pick one with %s: %s", model->path, option, list);
}
