#!/usr/bin/env bash
# Builds the fuzzer in build/fuzz, and runs one target, or each in turn, for SECONDS.
# It stops at the first finding, and leaves the input in build/fuzz/findings. To run that again:
#   FUZZ_TARGET=notation build/fuzz/tests/fuzz/fuzzer FILE
set -euo pipefail
cd "$(dirname "$0")/../.."

corpus=tests/fuzz/corpus
build=build/fuzz
seconds=${1:-60}
targets=("$corpus"/*)
targets=("${targets[@]##*/}")

if (($# > 2)) || [[ ! "$seconds" =~ ^[1-9][0-9]*$ ]] ||
  { (($# == 2)) && [[ ! "$2" =~ ^[a-z_]+$ || ! -d "$corpus/$2" ]]; }; then
  echo "usage: ./dev fuzz [SECONDS] [TARGET], where TARGET is one of: ${targets[*]}" >&2
  exit 2
fi
(($# < 2)) || targets=("$2")

cmake -S . -B "$build" -G Ninja --log-level=WARNING -DKEYWARD_FUZZ=ON -DKEYWARD_STRICT=OFF \
  -DCMAKE_CXX_COMPILER="${CXX:-clang++}" -DCMAKE_BUILD_TYPE=Fuzz -DCMAKE_CXX_FLAGS_FUZZ='-O1 -g1'
cmake --build "$build" --parallel "$(nproc)" --target fuzzer

for target in "${targets[@]}"; do
  echo "Fuzzing $target for $seconds s"
  # New inputs go to the first folder, so the committed corpus stays as it is. No input of 4 KiB
  # has a use for 8 MB at once, or for seconds.
  mkdir -p "$build/corpus/$target" "$build/findings"
  FUZZ_TARGET=$target "$build/tests/fuzz/fuzzer" "$build/corpus/$target" "$corpus/$target" \
    -max_total_time="$seconds" -max_len=4096 -malloc_limit_mb=8 -timeout=3 \
    -dict=tests/fuzz/words.dict -artifact_prefix="$build/findings/$target-" \
    -verbosity=0 -print_funcs=0 -print_final_stats=1
done
echo "No findings."
