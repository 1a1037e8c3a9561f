// Redis's commands on one key, as data. A list of them travels to the key's coordinator and is
// applied there as one write, which makes `INCR` and a transaction on one key atomic.
#pragma once

#include "messages/wire/request.hpp"

namespace keyward {

enum class edit_kind : std::uint8_t {
  get = 0,
  /// For a collection, the result's text is what its content starts with.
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
  /// With `first` set, another key takes the header that this one has.
  erase = 7,
  append = 8,
  /// Writes `operand` at the offset `first`.
  overwrite = 9,
  /// For a hash, `operand` is an element that names the field.
  add = 10,
  /// `operand` is a decimal number. For a collection it is an element, with the amount as its value
  /// or its score.
  add_float = 11,
  /// With no time in `expiry`, it drops the deadline.
  expire = 12,

  // The rest are from level 2.

  /// The result is a `key_summary`.
  describe = 13,
  /// The value, which is packed if it is a collection. `set` takes that.
  copy = 14,

  // These need a type in `on`. A *range* is the ranks from `first` to `last`, which count from the
  // end if they are negative. Or `operand` has `element_bounds`, and it is up to `last` of those
  // elements after the first `first`. With `from_end` the order is reversed.

  /// How many a range has.
  count = 15,
  /// The payload of each name in `operand`, or none. With `names_only`, some payload.
  look_up = 16,
  /// Those of a range. The result's number is the size of the collection.
  elements = 17,
  /// Of the member in `operand`, or no value.
  rank = 18,
  /// `operand` is a `position_search`. The names of the result are the ranks, in digits.
  positions = 19,
  /// Up to `first` at random, or that many with repeats if it is negative. `last` is the seed.
  /// The result's number may be `repeats_are_undrawn`.
  sample = 20,
  /// About `last` from the cursor `first` on. The result's number is the next cursor. With no
  /// type in `on`, any will do.
  scan = 21,

  /// Sets the elements in `operand`, and counts the new ones.
  put = 22,
  remove = 23,
  remove_range = 24,
  /// These two remove what `elements` and `sample` would give, and give it.
  take_range = 25,
  take_sample = 26,
  /// Removes all but a range.
  trim = 27,
  push = 28,
  /// `operand` is one element, whose name is the text to look for.
  insert_beside = 29,
  /// The one of rank `first`, by the element in `operand`.
  replace_at = 30,
  /// Up to `first` that read as `operand`, or all for 0.
  remove_equal = 31,
  /// Adds the packed `operand` if the size is `first`. A larger size shows that it has been added.
  add_piece = 32,

  /// `operand` is a `script_call` on this key, which is a separate edit. `first` is about what it
  /// may add. The result's text is the whole reply, and its number the steps taken. Or the result
  /// is `script_needs_transaction`.
  script = 33,
  /// The row of a large collection whose key is `operand`, as it was before any edit.
  node = 34,
};

[[nodiscard]] constexpr access_kind access_of(edit_kind tested) noexcept {
  switch (tested) {
    case edit_kind::get:
    case edit_kind::exists:
    case edit_kind::length:
    case edit_kind::range:
    case edit_kind::deadline:
    case edit_kind::describe:
    case edit_kind::copy:
    case edit_kind::count:
    case edit_kind::look_up:
    case edit_kind::elements:
    case edit_kind::rank:
    case edit_kind::positions:
    case edit_kind::sample:
    case edit_kind::scan:
    case edit_kind::node:
    case edit_kind::refuse: return access_kind::read;
    case edit_kind::set:
    case edit_kind::erase:
    case edit_kind::append:
    case edit_kind::overwrite:
    case edit_kind::add:
    case edit_kind::add_float:
    case edit_kind::put:
    case edit_kind::remove:
    case edit_kind::remove_range:
    case edit_kind::take_range:
    case edit_kind::take_sample:
    case edit_kind::trim:
    case edit_kind::push:
    case edit_kind::insert_beside:
    case edit_kind::replace_at:
    case edit_kind::remove_equal:
    case edit_kind::add_piece:
    case edit_kind::script:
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

  /// Only if the key has a value, or has none. For `expire`, a deadline; for `put`, the element.
  std::optional<bool> only_if_there{};
  /// For `expire`: only if the new deadline is later, or sooner. For a score: higher, or lower.
  std::optional<bool> only_if_later{};
  std::optional<blob> only_if_equal{};
  /// The result is the earlier value, and not whether the edit was made.
  bool gives_old = false;
  // The rest are from level 2.
  std::optional<blob> only_if_different{};
  /// The type that the key must have, if it has a value.
  collection_type on = collection_type::none;
  bool from_end = false;
  bool names_only = false;
  /// For `put`: the elements that have changed count too.
  bool counts_changes = false;

  [[nodiscard]] bool is_read() const noexcept { return access_of(kind) == access_kind::read; }

  /// Whether it is a write that needs nothing from the owner, so that a cut-off node can take it.
  [[nodiscard]] bool is_plain_write() const noexcept {
    return (kind == edit_kind::set || kind == edit_kind::erase) && !only_if_there &&
           !only_if_equal && !only_if_different && !gives_old;
  }

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.kind, self.operand, self.first, self.last, self.expiry, self.only_if_there,
                    self.only_if_later, self.only_if_equal, self.gives_old, self.only_if_different,
                    self.on, self.from_end, self.names_only, self.counts_changes);
  }
};

/// Of a sorted set's `scored_name`s, or else of its members.
struct element_bounds {
  bool is_of_members = false;
  std::string from{};
  /// The first that is left out.
  std::optional<std::string> until{};

  static auto fields(auto& self) { return std::tie(self.is_of_members, self.from, self.until); }
};

struct position_search {
  std::string_view text{};
  /// These two count matches.
  std::uint64_t skipped = 0;
  std::uint64_t wanted = 1;
  std::uint64_t max_examined = std::numeric_limits<std::uint64_t>::max();

  static auto fields(auto& self) {
    return std::tie(self.text, self.skipped, self.wanted, self.max_examined);
  }
};

struct key_summary {
  bool exists = false;
  collection_type type = collection_type::none;
  std::uint64_t elements = 0;
  /// What the value counts for, without its key.
  std::uint64_t bytes = 0;
  std::optional<keyward::lifespan> lifespan{};
  /// A large collection's, unless edits have changed it.
  blob header{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.exists, self.type, self.elements, self.bytes, self.lifespan, self.header);
  }
};

/// What the results of one key's edits may come to.
inline constexpr std::size_t max_result_bytes = std::size_t{64} << 20U;

/// The number of a sample that has every element once, for the asker to draw the repeats from.
inline constexpr std::int64_t repeats_are_undrawn = -1;

struct edit_result {
  enum class form : std::uint8_t {
    number = 0,
    /// `text` is encoded, and empty for none.
    value = 1,
    /// `text` starts with Redis's word for it.
    error = 2,
    /// From level 2: `text` is an `element_list`.
    elements = 3,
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
    case edit_result::form::error:
    case edit_result::form::elements: return true;
  }
  return false;
}

[[nodiscard]] edit_result number_result(std::integral auto number) {
  return {edit_result::form::number, static_cast<std::int64_t>(number)};
}

[[nodiscard]] inline edit_result value_result(blob encoded) {
  return {edit_result::form::value, 0, std::move(encoded)};
}

/// Given the result of a script: whether that has changed nothing, because it needs another key or
/// more than a coordinator can spare.
[[nodiscard]] inline bool script_needs_transaction(const edit_result& result) noexcept {
  return result.shape == edit_result::form::number;
}

} // namespace keyward
