#include "messages/wire/edit_fault.hpp"

namespace keyward {

std::string_view words_for(edit_fault fault) noexcept {
  switch (fault) {
    case edit_fault::wrong_type:
      return "WRONGTYPE Operation against a key holding the wrong kind of value";
    case edit_fault::no_such_key: return "ERR no such key";
    case edit_fault::no_such_index: return "ERR index out of range";
    case edit_fault::not_an_integer: return "ERR value is not an integer or out of range";
    case edit_fault::not_a_float: return "ERR value is not a valid float";
    case edit_fault::field_not_an_integer: return "ERR hash value is not an integer";
    case edit_fault::field_not_a_float: return "ERR hash value is not a float";
    case edit_fault::overflow: return "ERR increment or decrement would overflow";
    case edit_fault::not_finite: return "ERR increment would produce NaN or Infinity";
    case edit_fault::score_not_a_number: return "ERR resulting score is not a number (NaN)";
    case edit_fault::value_too_large: return "TOOBIG the value would be past the limit of 16 MiB";
    case edit_fault::result_too_large:
      return "TOOBIG the elements come to more than 64 MiB; nothing changed. Take them by ranges, "
             "or with a scan";
    case edit_fault::piece_out_of_turn:
      return "ERR the earlier pieces of the collection have expired or been evicted; nothing "
             "changed. Start again";
  }
  return "ERR";
}

} // namespace keyward
