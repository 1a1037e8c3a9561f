#pragma once

#include "actors/runtime/process_mark.hpp"

#include <memory>
#include <thread>

namespace keyward {

/// While one lives, `pending::get` on this thread throws where it would wait. It marks a thread
/// that runs users' code and must also deliver their results.
class no_blocking {
public:
  no_blocking() noexcept;
  ~no_blocking();
  no_blocking(const no_blocking&) = delete;
  no_blocking& operator=(const no_blocking&) = delete;

  [[nodiscard]] static bool in_force() noexcept;
};

/// Shares an object whose destructor joins its threads. A callback on one of those threads may
/// drop the last reference, and the object is then destroyed on another. A child of `fork`, which
/// has none of those threads, never destroys it.
template <class T>
[[nodiscard]] std::shared_ptr<T> share_threaded(std::unique_ptr<T> owned) {
  return {owned.release(), [made_in = process_mark{}](T* last) {
            if (made_in.is_inherited())
              return;
            if (no_blocking::in_force())
              std::thread{std::default_delete<T>{}, last}.detach();
            else
              std::default_delete<T>{}(last);
          }};
}

} // namespace keyward
