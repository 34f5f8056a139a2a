/* What stands before and after the values in a wavefield's file, for each format. */
#include "output.h"

/* A wavefield is a header, complex doubles, and a trailer: NumPy, legacy VTK or VTK's XML image, by the extension. For VTK they are two components. */
void FieldLayoutFor(const char *path, int dim, const int64_t n[3], const double h[3], const double origin[3], FieldLayout *layout)
{
  const uint64_t count = (uint64_t)(n[0] * n[1] * n[2]), bytes = count * sizeof(double _Complex);
  char           extent[96];

  *layout = (FieldLayout){.xfastest = !HasExtension(path, ".npy"), .bigendian = HasExtension(path, ".vtk") || HostIsBigEndian()};
  if (!layout->xfastest) layout->headerbytes = NpyHeader(dim, (int64_t[]){n[0], n[dim == 3 ? 1 : 2], n[2]}, layout->header);
  else if (HasExtension(path, ".vtk")) {
    layout->headerbytes = (size_t)snprintf(layout->header, HEADER_ROOM,
                                           "# vtk DataFile Version 3.0\npstdd wavefield: real and imaginary part\nBINARY\nDATASET STRUCTURED_POINTS\n"
                                           "DIMENSIONS %" PRId64 " %" PRId64 " %" PRId64 "\nORIGIN %.17g %.17g %.17g\nSPACING %.17g %.17g %.17g\n"
                                           "POINT_DATA %" PRIu64 "\nSCALARS wavefield double 2\nLOOKUP_TABLE default\n",
                                           n[0], n[1], n[2], origin[0], origin[1], origin[2], h[0], h[1], h[2], count);
    (void)snprintf(layout->trailer, sizeof(layout->trailer), "\n");
  } else {
    (void)snprintf(extent, sizeof(extent), "0 %" PRId64 " 0 %" PRId64 " 0 %" PRId64, n[0] - 1, n[1] - 1, n[2] - 1);
    layout->headerbytes = (size_t)snprintf(
      layout->header, HEADER_ROOM - sizeof(bytes),
      "<?xml version=\"1.0\"?>\n<VTKFile type=\"ImageData\" version=\"1.0\" byte_order=\"%sEndian\" header_type=\"UInt64\">\n"
      "<ImageData WholeExtent=\"%s\" Origin=\"%.17g %.17g %.17g\" Spacing=\"%.17g %.17g %.17g\">\n<Piece Extent=\"%s\">\n<PointData Scalars=\"wavefield\">\n"
      "<DataArray type=\"Float64\" Name=\"wavefield\" NumberOfComponents=\"2\" ComponentName0=\"real\" ComponentName1=\"imag\" format=\"appended\" offset=\"0\"/>\n"
      "</PointData>\n</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_",
      layout->bigendian ? "Big" : "Little", extent, origin[0], origin[1], origin[2], h[0], h[1], h[2], extent);
    memcpy(layout->header + layout->headerbytes, &bytes, sizeof(bytes));
    layout->headerbytes += sizeof(bytes);
    (void)snprintf(layout->trailer, sizeof(layout->trailer), "\n</AppendedData>\n</VTKFile>\n");
  }
}
