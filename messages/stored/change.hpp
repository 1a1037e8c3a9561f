// The changes by which a partition is replicated.
#pragma once

#include "messages/codec/codec.hpp"
#include "messages/stored/entry.hpp"

#include <boost/container/small_vector.hpp>

namespace keyward {

/// The members whose majority commits a partition's changes.
struct voter_set {
  std::vector<member_id> voters;
  /// The roster that they were chosen under.
  std::uint64_t revision = 0;

  static auto fields(auto& self) { return std::tie(self.voters, self.revision); }
};

/// A `row` that is read where it lies.
struct row_view {
  std::string_view key;
  std::optional<entry_view> entry;
  /// The bytes of `entry`; empty if there is none.
  std::string_view encoded_entry;

  /// Takes one off the front of `in`.
  [[nodiscard]] static row_view take(reader& in) {
    row_view next{in.text(), {}, {}};
    if (!in.read<bool>())
      return next;
    next.encoded_entry = in.rest();
    in(next.entry.emplace());
    next.encoded_entry.remove_suffix(in.bytes_left());
    return next;
  }
};

/// The rows of a change that is being made.
class row_writer {
public:
  /// With no entry, the row removes its key.
  void add(std::string_view key, const entry* written) {
    bytes_(key, written != nullptr);
    if (written != nullptr)
      bytes_(*written);
    ++count_;
  }

  void add(std::string_view key, const entry_view& written) {
    bytes_(key, true, written);
    ++count_;
  }

  void reserve(std::size_t bytes) { bytes_.reserve(bytes); }

  [[nodiscard]] bool empty() const noexcept { return count_ == 0; }
  /// For `row_view::take`.
  [[nodiscard]] std::string_view encoded() const noexcept { return bytes_.view(); }

private:
  friend class change;

  writer bytes_;
  std::size_t count_ = 0;
};

/// One item of a partition's log. It overwrites whole rows and reads none, so applying a stretch
/// of the log a second time does no harm.
///
/// Its rows are encoded once, by whoever makes it. The journal, the other replicas and the key
/// table all get those bytes, and its copies share them.
class change {
public:
  change() = default;
  /// New `voters` count from the moment that the change is in a replica's log.
  explicit change(epoch_number epoch, const std::vector<row>& rows = {},
                  std::optional<voter_set> voters = {});
  change(epoch_number epoch, const row_writer& rows)
      : epoch_{epoch}, row_count_{rows.count_}, rows_{rows.bytes_.view()} {}

  [[nodiscard]] epoch_number epoch() const noexcept { return epoch_; }
  /// Null unless it changes them.
  [[nodiscard]] const voter_set* voters() const noexcept { return voters_.get(); }
  [[nodiscard]] std::size_t row_count() const noexcept { return row_count_; }

  /// As its `row_writer` had them.
  [[nodiscard]] const blob& encoded_rows() const noexcept { return rows_; }
  /// It must have rows. A coordinator puts its key's own row first.
  [[nodiscard]] std::string_view first_key() const { return reader{rows_.view()}.text(); }

  template <std::invocable<const row_view&> Visit>
  void for_each_row(Visit&& visit) const {
    for (reader in{rows_.view()}; !in.at_end();)
      visit(row_view::take(in));
  }

  [[nodiscard]] std::vector<row> decode_rows() const;

  /// Roughly what it takes in memory.
  [[nodiscard]] std::size_t footprint() const noexcept { return 96 + rows_.size(); }

  /// As a struct of the epoch, a list of `row` and an optional `voter_set`.
  void write_to(writer& out) const;
  [[nodiscard]] static change read_from(reader& in);

private:
  epoch_number epoch_ = 0;
  std::size_t row_count_ = 0;
  blob rows_;
  std::shared_ptr<const voter_set> voters_;
};

/// With the load spread over all partitions, most steps and messages have only a change or two.
using change_list = boost::container::small_vector<change, 2>;

} // namespace keyward
