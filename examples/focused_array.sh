#!/usr/bin/env bash
# An ultrasound array of 64 elements at 1 MHz in soft tissue, delayed so that all their waves reach x = 30 mm, z = 20 mm together.
# Usage: focused_array.sh [FOLDER]    (build/focus by default)
set -euo pipefail
folder=$(realpath -m "${1:-$(dirname "$0")/../build/focus}")
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/../runscripts/common.sh"
build all
mkdir -p "$folder"

# Sound travels 1.54 mm in a microsecond. The nearer an element is to the focus, the later it fires.
awk 'BEGIN {
  print "x z delay_us"
  for (k = 0; k < 64; k++) {
    x = 6 + 0.6 * k
    print x, 2, (31 - sqrt((x - 30) ^ 2 + (2 - 20) ^ 2)) / 1.54
  }
}' >"$folder/array.txt"

mpiexec -n 2 build/bin/pstdd-solve -velocity 1540 -velocity_unit m/s -attenuation 0.5 -shape 201,161 -spacing 0.25 -length_unit mm -frequency 1e6 \
  -array "$folder/array.txt" -output "$folder/focus.npy" -picture "$folder/focus.png" -picture_db 30
echo "The beam is drawn in $folder/focus.png"
