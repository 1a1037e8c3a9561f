#pragma once

#include <keyward/pattern.hpp>

namespace keyward {

/// Picks entries of one namespace. An entry must pass every test that is set, so the default
/// selection picks them all.
struct selection {
  /// The key is a string, or bytes, that starts with this.
  std::string prefix{};
  std::optional<pattern> keys{};
  std::optional<pattern> values{};
  /// A query on the value: dotted paths, each with a pattern, as in `{{"data.number", 13}}`. A step
  /// names a field, or an array's element by its position. A path that leads nowhere gives
  /// `undefined`. In a collection the first step names an element: a set's member gives `true`, and
  /// a sorted set's gives its score.
  record where{};
};

} // namespace keyward
