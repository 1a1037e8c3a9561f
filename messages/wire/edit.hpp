// Redis's commands on one key, as data. A list of them travels to the key's coordinator and is
// applied there as one write, which makes `INCR` and a transaction on one key atomic.
#pragma once

#include "messages/wire/request.hpp"

namespace keyward {

enum class edit_kind : std::uint8_t {
  get = 0,
  exists = 1,
  length = 2,
  /// The bytes from `first` to `last`, which count from the end if they are negative.
  range = 3,
  /// Until the deadline, or with `last` set, from 1970 to it; in units of `first` milliseconds.
  deadline = 4,
  /// Gives the error in `operand` if the key is there. If not, no value, or with `first` set, 0.
  refuse = 5,

  /// `operand` is an encoded value.
  set = 6,
  erase = 7,
  append = 8,
  /// Writes `operand` at the offset `first`.
  overwrite = 9,
  add = 10,
  /// `operand` is a decimal number.
  add_float = 11,
  /// With no time in `expiry`, it drops the deadline.
  expire = 12,
};

[[nodiscard]] constexpr access_kind access_of(edit_kind tested) noexcept {
  switch (tested) {
    case edit_kind::get:
    case edit_kind::exists:
    case edit_kind::length:
    case edit_kind::range:
    case edit_kind::deadline:
    case edit_kind::refuse: return access_kind::read;
    case edit_kind::set:
    case edit_kind::erase:
    case edit_kind::append:
    case edit_kind::overwrite:
    case edit_kind::add:
    case edit_kind::add_float:
    case edit_kind::expire: return access_kind::write;
  }
  return access_kind::unknown;
}

[[nodiscard]] constexpr bool is_known(edit_kind tested) noexcept {
  return access_of(tested) != access_kind::unknown;
}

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
  /// From level 2.
  std::optional<blob> only_if_different{};

  [[nodiscard]] bool is_read() const noexcept { return access_of(kind) == access_kind::read; }

  /// Whether it is a write that needs nothing from the owner, so that a cut-off node can take it.
  [[nodiscard]] bool is_plain_write() const noexcept {
    return (kind == edit_kind::set || kind == edit_kind::erase) && !only_if_there &&
           !only_if_equal && !only_if_different && !gives_old;
  }

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.kind, self.operand, self.first, self.last, self.expiry, self.only_if_there,
                    self.only_if_later, self.only_if_equal, self.gives_old, self.only_if_different);
  }
};

struct edit_result {
  enum class form : std::uint8_t {
    number = 0,
    /// `text` is encoded, and empty for none.
    value = 1,
    /// `text` starts with Redis's word for it.
    error = 2,
  };

  form shape = form::number;
  std::int64_t number = 0;
  blob text{};

  static auto fields(auto& self) { return std::tie(self.shape, self.number, self.text); }
};

[[nodiscard]] constexpr bool is_known(edit_result::form tested) noexcept {
  switch (tested) {
    case edit_result::form::number:
    case edit_result::form::value:
    case edit_result::form::error: return true;
  }
  return false;
}

} // namespace keyward
