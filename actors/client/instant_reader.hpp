#pragma once

#include <keyward/pending.hpp>
#include <keyward/value.hpp>

namespace keyward {

/// A coordinator that can answer some recent reads on the caller's thread, with no client actor.
class instant_reader {
public:
  /// A result that is ready; nothing if the read must go the usual way.
  [[nodiscard]] virtual std::optional<pending<value>> read_now(const std::string& namespace_name,
                                                               const value& key) = 0;

protected:
  ~instant_reader() = default;
};

template <class T>
[[nodiscard]] pending<T> at_once(T result) {
  co_return result;
}

} // namespace keyward
