/* HDF5 through libhdf5, and with it netCDF-4 and MATLAB's version 7.3. Depth is the last axis, unless the axes have names. */
#include "formats.h"

/* The signature may follow a block of the user's. */
bool IsHdf5(const Bytes *bytes)
{
  for (int64_t at = 0; at < bytes->size; at = at ? 2 * at : 512)
    if (BytesMatch(bytes, at, "\x89HDF\r\n\x1A\n", 8)) return true;
  return false;
}

#if defined(PSTDD_HAVE_HDF5)
#include <hdf5.h>

#define NAME_ROOM   256
#define MOST_DEPTH  16 /* of groups, which may also form a circle */
#define MOST_LINKS  100000
#define CHUNK_CACHE ((size_t)256 << 20) /* holds a slab of unpacked chunks, so that each is unpacked once */

typedef struct {
  hid_t   file, data, space;
  int     rank;
  hsize_t size[H5S_MAX_RANK];
  double  scale, offset, missing[2]; /* netCDF's packing */
} Hdf5;

typedef struct {
  Arrays arrays;
  char   path[NAME_ROOM];
  int    depth, links;
  Error *error;
} Walk;

/* Closes a handle of any kind. */
static void Release(hid_t handle)
{
  if (handle >= 0) (void)H5Idec_ref(handle);
}

static void Close(void *state)
{
  Hdf5 *hdf5 = state;

  Release(hdf5->space);
  Release(hdf5->data);
  Release(hdf5->file);
  free(hdf5);
}

/* The rank and the sizes of a data set of real numbers; else 0. */
static int Sizes(hid_t data, hsize_t size[H5S_MAX_RANK])
{
  const hid_t type = H5Dget_type(data), space = H5Dget_space(data);
  const int   rank = H5Tget_class(type) == H5T_FLOAT || H5Tget_class(type) == H5T_INTEGER ? H5Sget_simple_extent_dims(space, size, NULL) : 0;

  Release(type);
  Release(space);
  return rank > 0 ? rank : 0;
}

static herr_t VisitAttribute(hid_t object, const char *name, const H5A_info_t *info, void *arrays)
{
  const hid_t    attribute = DescribesGrid(name) ? H5Aopen(object, name, H5P_DEFAULT) : -1, space = attribute < 0 ? -1 : H5Aget_space(attribute);
  const hssize_t count = space < 0 ? 0 : H5Sget_simple_extent_npoints(space);
  double         values[3];

  if (count > 0) ArraysRemark(arrays, name, count <= 3 && H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0 ? (int)count : 0, values);
  Release(space);
  Release(attribute);
  return 0;
}

/* Notes what an object and its attributes may say of the grid. A scale is left out: it is read with the axis that it belongs to. */
static void Remark(hid_t object, Walk *walk)
{
  const hid_t    space = H5Iget_type(object) == H5I_DATASET && DescribesGrid(walk->path) && H5Aexists(object, "CLASS") <= 0 ? H5Dget_space(object) : -1;
  const hssize_t count = space < 0 || H5Sget_simple_extent_ndims(space) > 2 ? 0 : H5Sget_simple_extent_npoints(space);
  double         values[3];

  if (count > 0)
    ArraysRemark(&walk->arrays, walk->path, count <= 3 && H5Dread(object, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0 ? (int)count : 0,
                 values);
  Release(space);
  (void)H5Aiterate2(object, H5_INDEX_NAME, H5_ITER_INC, NULL, VisitAttribute, &walk->arrays);
}

/* Links to other files are not followed, and MATLAB keeps its own things under names with #. */
static herr_t Visit(hid_t group, const char *name, const H5L_info_t *link, void *context)
{
  Walk        *walk   = context;
  const size_t length = strlen(walk->path);
  const hid_t  object = link->type == H5L_TYPE_HARD && name[0] != '#' && walk->links++ < MOST_LINKS ? H5Oopen(group, name, H5P_DEFAULT) : -1;
  herr_t       status = 0;

  if (object < 0) return 0;
  Append(walk->path, sizeof(walk->path), "%s%s", length ? "/" : "", name);
  Remark(object, walk);
  if (H5Iget_type(object) == H5I_DATASET) {
    hsize_t   size[H5S_MAX_RANK];
    int64_t   shape[H5S_MAX_RANK];
    const int rank = Sizes(object, size);

    for (int d = 0; d < rank; d++) shape[d] = (int64_t)size[d];
    status = ArraysAdd(&walk->arrays, walk->path, rank, shape, 0, walk->error) ? 0 : -1;
  } else if (H5Iget_type(object) == H5I_GROUP && walk->depth < MOST_DEPTH) {
    walk->depth++;
    status = H5Literate(object, H5_INDEX_NAME, H5_ITER_INC, NULL, Visit, walk);
    walk->depth--;
  }
  walk->path[length] = 0;
  Release(object);
  return status;
}

/* An attribute with just `count` values, or -1. */
static hid_t OpenAttribute(hid_t object, const char *name, int count)
{
  const hid_t attribute = H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT) : -1, space = attribute < 0 ? -1 : H5Aget_space(attribute);
  const bool  fits = space >= 0 && H5Sget_simple_extent_npoints(space) == count;

  Release(space);
  if (!fits) Release(attribute);
  return fits ? attribute : -1;
}

static double Number(hid_t object, const char *name, double otherwise)
{
  const hid_t attribute = OpenAttribute(object, name, 1);
  double      value;
  const bool  found = attribute >= 0 && H5Aread(attribute, H5T_NATIVE_DOUBLE, &value) >= 0;

  Release(attribute);
  return found ? value : otherwise;
}

/* String `which` of the `count` in an attribute; empty if there is none. */
static void Text(hid_t object, const char *name, int count, int which, char text[NAME_ROOM])
{
  const hid_t  attribute = OpenAttribute(object, name, count), type = attribute < 0 ? -1 : H5Aget_type(attribute);
  const size_t size   = type >= 0 && H5Tget_class(type) == H5T_STRING ? H5Tget_size(type) : 0;
  char        *values = size && size < NAME_ROOM ? calloc((size_t)count, size + sizeof(char *)) : NULL;

  text[0] = 0;
  if (values && H5Aread(attribute, type, values) >= 0) {
    char **strings = H5Tis_variable_str(type) > 0 ? (char **)values : NULL;

    if (!strings) Append(text, NAME_ROOM, "%.*s", (int)size, values + which * size);
    else if (strings[which]) Append(text, NAME_ROOM, "%s", strings[which]);
    for (int k = 0; strings && k < count; k++) (void)H5free_memory(strings[k]);
  }
  free(values);
  Release(type);
  Release(attribute);
}

/* The data set that names an axis and may hold its coordinates, or -1. */
static hid_t OpenScale(const Hdf5 *hdf5, int axis)
{
  const hid_t attribute = OpenAttribute(hdf5->data, "DIMENSION_LIST", hdf5->rank), type = H5Tvlen_create(H5T_STD_REF_OBJ);
  hvl_t       lists[H5S_MAX_RANK];
  hid_t       scale = -1;

  if (attribute >= 0 && H5Aread(attribute, type, lists) >= 0) {
    if (lists[axis].len) scale = H5Rdereference2(hdf5->file, H5P_DEFAULT, H5R_OBJECT, lists[axis].p);
    for (int d = 0; d < hdf5->rank; d++) (void)H5free_memory(lists[d].p);
  }
  Release(type);
  Release(attribute);
  return scale;
}

/* netCDF gives an axis without coordinates a scale that says so. Degrees give a direction, but no spacing. */
static bool ReadCoordinates(hid_t scale, int axis, bool up, Model *model, Error *error)
{
  hsize_t size[H5S_MAX_RANK];
  char    text[NAME_ROOM];
  double *values;
  bool    ok;

  Text(scale, "NAME", 1, 0, text);
  if (strstr(text, "not a netCDF variable") || Sizes(scale, size) != 1 || (int64_t)size[0] != model->shape[axis]) return true;
  Text(scale, "positive", 1, 0, text);
  if (text[0]) up = IsAmong(text, strlen(text), "up");
  values = malloc(size[0] * sizeof(double));
  ok =
    (values && H5Dread(scale, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0) || Fail(error, "cannot read the coordinates in %s", model->path);
  ok = ok && SetCoordinates(model, axis, values, 1, up, error);
  free(values);
  Text(scale, "units", 1, 0, text);
  model->timed = model->timed || IsTime(text);
  if (ok && text[0] && !SetUnit(model, axis, text)) {
    model->spacing[axis] = 0;
    model->origin[axis]  = NAN;
  }
  return ok;
}

/* Gives each axis of the file one of the model's, by name where it has one, and otherwise in order. */
static bool ReadAxes(const Hdf5 *hdf5, const Array *array, Model *model, Error *error)
{
  hid_t       scale[3]           = {-1, -1, -1};
  char        name[3][NAME_ROOM] = {""};
  const char *label[3]           = {"", "", ""};
  int         axis[3] = {0}, dim = 0;
  bool        up[3] = {false}, ok = true, named;

  for (int d = 0; d < hdf5->rank; d++) {
    if (hdf5->size[d] == 1) continue;
    scale[dim] = OpenScale(hdf5, d);
    Text(hdf5->data, "DIMENSION_LABELS", hdf5->rank, d, name[dim]);
    if (!name[dim][0] && scale[dim] >= 0) (void)H5Iget_name(scale[dim], name[dim], NAME_ROOM);
    label[dim]   = strrchr(name[dim], '/') ? strrchr(name[dim], '/') + 1 : name[dim];
    model->timed = model->timed || IsTime(label[dim]);
    dim++;
  }
  named = AssignAxes(dim, label, axis, up);
  SetAxes(model, dim, array->shape, axis);
  for (int d = 0; d < dim; d++) {
    if (axis[d] == 2 && named) Note(&model->notes, "the array %s; by the names of its axes, depth is axis %d of %d", array->name, d + 1, dim);
    else if (axis[d] == 2) Note(&model->notes, "the array %s; depth is its last axis (in MATLAB, the first); -transpose if it is not", array->name);
    if (ok && scale[d] >= 0) ok = ReadCoordinates(scale[d], axis[d], up[d], model, error);
    Release(scale[d]);
  }
  return ok;
}

/* Row by row of the last axis that is longer than one. */
static bool ReadRun(Model *model, int64_t start, int64_t count, double values[], Error *error)
{
  const Hdf5 *hdf5 = model->state;
  int         last = hdf5->rank - 1;

  while (last && hdf5->size[last] == 1) last--;
  for (int64_t done = 0; done < count;) {
    hsize_t at[H5S_MAX_RANK], length[H5S_MAX_RANK], rest = (hsize_t)start + (hsize_t)done;
    hid_t   memory;
    bool    ok;

    for (int d = hdf5->rank - 1; d >= 0; rest /= hdf5->size[d--]) {
      at[d]     = rest % hdf5->size[d];
      length[d] = 1;
      if (d == last) length[d] = hdf5->size[d] - at[d] < (hsize_t)(count - done) ? hdf5->size[d] - at[d] : (hsize_t)(count - done);
    }
    memory = H5Screate_simple(hdf5->rank, length, NULL);
    ok     = H5Sselect_hyperslab(hdf5->space, H5S_SELECT_SET, at, NULL, length, NULL) >= 0 &&
         H5Dread(hdf5->data, H5T_NATIVE_DOUBLE, memory, hdf5->space, H5P_DEFAULT, values + done) >= 0;
    Release(memory);
    if (!ok)
      return Fail(error, "cannot read sample %" PRId64 " of %s: it is damaged, or packed by a filter that this HDF5 library lacks", start + done, model->path);
    done += (int64_t)H5Sget_select_npoints(hdf5->space);
  }
  for (int64_t k = 0; k < count; k++) values[k] = values[k] == hdf5->missing[0] || values[k] == hdf5->missing[1] ? NAN : values[k] * hdf5->scale + hdf5->offset;
  return true;
}

static bool OpenArray(const ModelOptions *options, const Array *array, Hdf5 *hdf5, Model *model, Error *error)
{
  const hid_t  access = H5Pcreate(H5P_DATASET_ACCESS);
  const size_t share  = (size_t)Affordable(options->memory) / 4;
  hsize_t      chunk[H5S_MAX_RANK];
  hid_t        creation;
  double       bytes = sizeof(double);

  (void)H5Pset_chunk_cache(access, 10007, share < CHUNK_CACHE ? share : CHUNK_CACHE, 0);
  hdf5->data = H5Dopen2(hdf5->file, array->name, access);
  Release(access);
  hdf5->rank = hdf5->data < 0 ? 0 : Sizes(hdf5->data, hdf5->size);
  if (!hdf5->rank) return Fail(error, "cannot open the array %s in %s", array->name, model->path);
  creation = H5Dget_create_plist(hdf5->data);
  for (int d = H5Pget_layout(creation) == H5D_CHUNKED ? H5Pget_chunk(creation, H5S_MAX_RANK, chunk) : 0; d > 0; d--) bytes *= (double)chunk[d - 1];
  Release(creation);
  if (bytes > (double)Affordable(options->memory))
    return Fail(error, "%s has chunks of up to %.3g GB, which the memory has no room for. Make them smaller with h5repack", model->path, bytes / 1e9);
  hdf5->space      = H5Dget_space(hdf5->data);
  hdf5->scale      = Number(hdf5->data, "scale_factor", 1);
  hdf5->offset     = Number(hdf5->data, "add_offset", 0);
  hdf5->missing[0] = Number(hdf5->data, "_FillValue", 9.969209968386869e36); /* netCDF's default */
  hdf5->missing[1] = Number(hdf5->data, "missing_value", NAN);
  return true;
}

bool OpenHdf5(const ModelOptions *options, Model *model, Error *error)
{
  Hdf5 *hdf5 = malloc(sizeof(Hdf5));
  Walk  walk = {.error = error};
  Array array;
  bool  ok;

  if (!hdf5) return Fail(error, "out of memory");
  *hdf5        = (Hdf5){.file = -1, .data = -1, .space = -1};
  model->state = hdf5;
  model->close = Close;
  if (model->bytes.memory) return Fail(error, "%s is a gzip file around HDF5, which cannot be read in memory. Unpack it first", model->path);
  (void)H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  hdf5->file = H5Fopen(model->path, H5F_ACC_RDONLY, H5P_DEFAULT);
  ok         = (hdf5->file >= 0 && H5Literate(hdf5->file, H5_INDEX_NAME, H5_ITER_INC, NULL, Visit, &walk) >= 0) ||
       Fail(error, "%s cannot be opened as HDF5: it is truncated or damaged, or another program is still writing it", model->path);
  if (ok) Remark(hdf5->file, &walk);
  ok = ok && ArraysPick(&walk.arrays, options, model, &array, error);
  free(walk.arrays.array);
  model->readrun = ReadRun;
  Append(model->format, sizeof(model->format), "HDF5");
  return ok && OpenArray(options, &array, hdf5, model, error) && ReadAxes(hdf5, &array, model, error);
}
#else
bool OpenHdf5(const ModelOptions *options, Model *model, Error *error)
{
  return Fail(error, "%s is HDF5 (or netCDF-4, or MATLAB 7.3), and this build has no libhdf5. Install it and build again, or save the model as .npy",
              model->path);
}
#endif
