#include "actors/runtime/process_mark.hpp"

#include <pthread.h>

namespace keyward {

constinit std::atomic<unsigned> detail::forks = 0;

namespace {

[[maybe_unused]] const int counts_forks =
    ::pthread_atfork(nullptr, nullptr, [] { ++detail::forks; });

} // namespace

void process_mark::check() const {
  if (is_inherited())
    throw used_after_fork();
}

error used_after_fork() {
  return {errc::closed, "this was made before fork(), which does not copy its threads. Make a new "
                        "coordinator and a new cache in the child"};
}

} // namespace keyward
