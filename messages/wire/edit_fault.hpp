// Why an edit can fail. Its result carries Redis's words for that, because protocol 1 does.
#pragma once

#include "messages/wire/edit.hpp"

namespace keyward {

enum class edit_fault : std::uint8_t {
  wrong_type,
  no_such_key,
  no_such_index,
  not_an_integer,
  not_a_float,
  field_not_an_integer,
  field_not_a_float,
  overflow,
  not_finite,
  score_not_a_number,
  value_too_large,
  result_too_large,
  piece_out_of_turn,
};

[[nodiscard]] std::string_view words_for(edit_fault fault) noexcept;

[[nodiscard]] inline edit_result fault_result(edit_fault fault) {
  return {edit_result::form::error, 0, blob{words_for(fault)}};
}

} // namespace keyward
