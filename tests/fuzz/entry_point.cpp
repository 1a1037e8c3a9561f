// What libFuzzer calls. One program serves every target, and FUZZ_TARGET names the one to run.
#include "tests/fuzz/targets.hpp"

#include <cstdlib>

namespace {

const keyward::fuzz::target& chosen_target() {
  const char* name = std::getenv("FUZZ_TARGET"); // NOLINT(concurrency-mt-unsafe): none is set.
  for (const auto& each : keyward::fuzz::targets)
    if (name != nullptr && each.name == name)
      return each;
  throw std::invalid_argument{"set FUZZ_TARGET to the name of a folder in tests/fuzz/corpus"};
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const auto& chosen = chosen_target();
  chosen.run({reinterpret_cast<const char*>(data), size});
  return 0;
}
