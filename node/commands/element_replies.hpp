// Redis's replies that show a collection's elements.
#pragma once

#include "node/commands/key_work.hpp"

namespace keyward {

enum class element_part : std::uint8_t {
  name,
  value,
  /// A hash's field and its value.
  name_and_value,
  member,
  member_and_score,
};

enum class element_layout : std::uint8_t {
  /// The one element, or null.
  single,
  flat,
  /// These three are flat in RESP2.
  set,
  map,
  pairs,
  /// In both protocols.
  nested_pairs,
};

void write_score(std::string& out, double score, resp::protocol protocol);

void write_elements(std::string& out, std::string_view elements, element_part part,
                    element_layout layout, resp::protocol protocol);

[[nodiscard]] reply_writer showing(element_part part, element_layout layout);

/// For the result of a `look_up`: 1 or 0 for each name, in an array unless it `is_single`.
[[nodiscard]] reply_writer showing_presence(bool is_single);

/// The reply of `LMPOP` and `ZMPOP`.
void write_popped(std::string& out, std::string_view key, const edit_result& popped,
                  collection_type from, resp::protocol protocol);

[[nodiscard]] std::string integer_answer(std::uint64_t number);

} // namespace keyward
