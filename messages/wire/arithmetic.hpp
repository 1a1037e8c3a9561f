// Redis's arithmetic on an encoded value, whether a key or a field holds it. A number stays a
// number, and text stays text. An empty value counts as 0.
#pragma once

#include "messages/wire/edit_fault.hpp"

namespace keyward {

struct edited_number {
  edit_result result;
  /// Empty if the result is an error.
  blob next{};
};

/// `if_no_number` is the fault if `held` is not of the right kind.
[[nodiscard]] edited_number add_integer(std::string_view held, std::int64_t amount,
                                        edit_fault if_no_number);
[[nodiscard]] edited_number add_decimal(std::string_view held, std::string_view amount,
                                        edit_fault if_no_number);

} // namespace keyward
