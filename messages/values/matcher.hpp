#pragma once

#include <keyward/pattern.hpp>

namespace keyward {

/// Which matcher a value of `kind::matcher` is. Only names are stored or sent, never these codes.
enum class matcher : std::uint8_t {
  any,
  and_,
  or_,
  not_,
  opt,
  eq,
  neq,
  lt,
  lte,
  gte,
  gt,
  scalar,
  key,
  pattern,
  kind,
  undefined,
  null,
  boolean,
  number,
  bigint,
  nat,
  string,
  bytes,
  array,
  record,
  set,
  bag,
  map,
  array_of,
  set_of,
  record_of,
  map_of,
  bag_of,
  container_has,
  tagged,
  split_array,
  split_record,
  split,
  partial,
  numeric,
};

[[nodiscard]] matcher matcher_of(const value& built) noexcept;

/// Whether it is or holds a matcher that version 0.1 does not know.
[[nodiscard]] bool has_later_matcher(const value& checked);

} // namespace keyward
