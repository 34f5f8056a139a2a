#!/usr/bin/env bash
# A towed streamer over the built-in basin: 12 shots 6 m deep, each heard by 120 hydrophones that trail behind it at 9 m.
# Usage: streamer.sh [FOLDER]    (build/streamer by default)
set -euo pipefail
folder=$(realpath -m "${1:-$(dirname "$0")/../build/streamer}")
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/../runscripts/common.sh"
build all
mkdir -p "$folder"

awk 'BEGIN {
  print "shot sx sz gx gz"
  for (shot = 1; shot <= 12; shot++)
    for (channel = 0; channel < 120; channel++) print shot, 3000 + 300 * shot, 6, 3000 + 300 * shot - 150 - 25 * channel, 9
}' >"$folder/streamer.txt"

mpiexec -n 2 build/bin/pstdd-solve -velocity basin -free_surface -frequency 8 -traces "$folder/streamer.txt" -data "$folder/streamer.npy"
echo "The data are in $folder/streamer.npy, with a value for each row of streamer.txt"
