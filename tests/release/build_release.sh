#!/usr/bin/env bash
# Builds the first release from git history, for the tests that run it beside today's program. It
# puts the program and two C++ clients in BUILD/releases/0.1.0, and does nothing if they are there.
set -euo pipefail

commit=d234e270e2ad4167b69c12d0dba174ae555f15a4
folder=$(realpath -m "${1:?usage: build_release.sh BUILD}/releases/0.1.0")
cd "$(dirname "$0")/../.."

[[ ! -d $folder ]] || exit 0
if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
  echo "The tests with version 0.1.0 will be skipped: there is no git history with its commit," >&2
  echo "${commit:0:7}. In a shallow clone, run: git fetch --unshallow" >&2
  exit 0
fi

echo "Building version 0.1.0 (${commit:0:7}) in $folder, once"
work=$folder.work
rm -rf "$work"
mkdir -p "$work/source" "$work/programs"
git archive "$commit" | tar -x -C "$work/source"
# That code can no longer be changed. A later compiler may warn of it, and g++ 13 no longer brings
# in <cstdint> with other headers.
cmake -S "$work/source" -B "$work/build" -G Ninja --log-level=WARNING -Wno-dev -DKEYWARD_STRICT=OFF \
  -DCMAKE_CXX_FLAGS="${CXXFLAGS:-} -include cstdint"
cmake --build "$work/build" --parallel "$(nproc)" --target keyward example_tour example_race
cp "$work"/build/{keyward,examples/tour,examples/race} "$work/programs"
# Last, so that an interrupted build is done again.
mv "$work/programs" "$folder"
rm -rf "$work"
