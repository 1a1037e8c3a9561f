// Redis's commands on one key, as data. A list of them travels to the key's coordinator and is
// applied there as one write, which makes `INCR` and a transaction on one key atomic.
#pragma once

#include "messages/wire/request.hpp"

namespace keyward {

enum class edit_kind : std::uint8_t {
  get,
  exists,
  length,
  /// The bytes from `first` to `last`, which count from the end if they are negative.
  range,
  /// Until the deadline, or with `last` set, from 1970 to it; in units of `first` milliseconds.
  deadline,
  /// Gives the error in `operand` if the key is there.
  refuse,

  /// `operand` is an encoded value.
  set,
  erase,
  append,
  /// Writes `operand` at the offset `first`.
  overwrite,
  add,
  /// `operand` is a decimal number.
  add_float,
  /// With no time in `expiry`, it drops the deadline.
  expire,
};

struct edit {
  edit_kind kind = edit_kind::get;
  blob operand{};
  std::int64_t first = 0;
  std::int64_t last = 0;
  expiry_terms expiry{};

  /// Only if the key has a value, or has none. For `expire`, a deadline.
  std::optional<bool> only_if_there{};
  /// For `expire`: only if the new deadline is later, or sooner.
  std::optional<bool> only_if_later{};
  std::optional<blob> only_if_equal{};
  /// The result is the earlier value, and not whether the edit was made.
  bool gives_old = false;

  [[nodiscard]] bool is_read() const noexcept { return kind < edit_kind::set; }

  static auto fields(auto& self) {
    return std::tie(self.kind, self.operand, self.first, self.last, self.expiry, self.only_if_there,
                    self.only_if_later, self.only_if_equal, self.gives_old);
  }
};

struct edit_result {
  enum class form : std::uint8_t {
    number,
    /// `text` is encoded, and empty for none.
    value,
    /// `text` starts with Redis's word for it.
    error,
  };

  form shape = form::number;
  std::int64_t number = 0;
  blob text{};

  static auto fields(auto& self) { return std::tie(self.shape, self.number, self.text); }
};

} // namespace keyward
