#include "actors/runtime/no_blocking.hpp"

namespace keyward {
namespace {

thread_local int no_blocking_depth = 0;

} // namespace

no_blocking::no_blocking() noexcept {
  ++no_blocking_depth;
}

no_blocking::~no_blocking() {
  --no_blocking_depth;
}

bool no_blocking::in_force() noexcept {
  return no_blocking_depth > 0;
}

} // namespace keyward
