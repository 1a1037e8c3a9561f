#include "messages/wire/request.hpp"

#include <keyward/limits.hpp>

#include "messages/codec/codec.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/matcher.hpp"

#include <fmt/core.h>

namespace keyward {

wall_time::duration checked_span(std::string_view what, std::chrono::milliseconds given) {
  if (given.count() < 1 || given > std::chrono::years{100})
    throw error{errc::invalid_input,
                fmt::format("{} must be from 1 ms to 100 years, not {} ms", what, given.count())};
  return given;
}

const reply& succeeded(const reply& answered) {
  if (answered.failure)
    throw error{answered.failure->code, answered.failure->message};
  return answered;
}

request make_amendment(const amendment& wanted) {
  return {operation::amend_roster, {std::string{roster_key}, {}}, blob{to_bytes(wanted)}};
}

std::optional<blob> encode_guard(const pattern& guard) {
  if (guard.kind() == kind::matcher && guard.tag() == "any")
    return std::nullopt;
  return blob{encode(guard)};
}

void check_matchers(const value& checked, cluster_level level) {
  if (level < level_2 && has_later_matcher(checked))
    throw error{errc::invalid_input, "M.numeric needs cluster level 2; see `keyward status`"};
}

blob encode_to_store(const value& stored, cluster_level level) {
  check_matchers(stored, level);
  auto packed = level >= level_2 ? pack_value(stored) : std::nullopt;
  return packed ? std::move(*packed) : blob{encode(stored)};
}

bool is_empty_guard(const blob& guard) {
  static const blob empty_guard{encode(M::and_())};
  return guard == empty_guard;
}

bool request::is_guarded_write() const {
  return what == operation::write && (basis || (guard && !is_empty_guard(*guard)));
}

void check_value_size(std::string_view encoded) {
  check_size("value", counted_size(encoded), max_value_bytes, " (16 MiB)");
}

void check_limits(const request& checked) {
  check_value_size(checked.next.view());
  if (checked.guard)
    check_size("guard", counted_size(checked.guard->view()), max_value_bytes, " (16 MiB)");
  check_size("request id", checked.id.size(), max_request_id_bytes);
}

} // namespace keyward
