#pragma once

#include "messages/wire/edit.hpp"
#include "node/resp/resp_writer.hpp"
#include "storage/store/flat_table.hpp"

#include <boost/container/small_vector.hpp>

#include <functional>
#include <span>

namespace keyward {

/// As in a `request`.
struct read_terms {
  operation what = operation::recent_read;
  wall_time::duration waited{};
};

/// Appends the reply for an edit's result, which is no error.
using reply_writer = std::function<void(std::string& out, const edit_result&, resp::protocol)>;

/// What one of Redis's commands does to its keys, and how their results make its reply.
struct key_work {
  enum class reply_form : std::uint8_t {
    /// The one result.
    itself,
    sum,
    array,
    /// `OK` unless an edit was not made, and then null.
    ok,
  };

  boost::container::small_vector<std::pair<entry_key, edit>, 1> steps;
  reply_form form = reply_form::itself;
  resp::protocol protocol = resp::protocol::resp2;
  /// If it has one step, which reads.
  read_terms reading{};
  /// If it has one step, this may take the place of `form`.
  reply_writer writer{};
};

/// Past this, commands that only read are answered with an error.
inline constexpr std::size_t max_reply_bytes = std::size_t{256} << 20U;
inline constexpr const char* values_too_large =
    "the values come to more than 256 MiB; ask for fewer";
inline constexpr const char* replies_too_large =
    "the transaction's replies come to more than 256 MiB";

/// Appends a value as `GET` gives it.
void write_value(std::string& out, std::string_view encoded, resp::protocol protocol);

// These two are `reply_writer`s.
void write_edit_result(std::string& out, const edit_result& result, resp::protocol protocol);
void write_ok(std::string& out, const edit_result& result, resp::protocol protocol);

/// Appends a command's reply, given the result of each of its steps.
void write_answer(std::string& out, const key_work& command, std::span<const edit_result> results);

/// The request for one key's edits. A read carries them only if they may need a collection's nodes.
[[nodiscard]] request make_request(operation what, entry_key key, std::span<const edit> edits);

/// Turns the failures among one command's keys into its one error.
class key_failures {
public:
  void note(const reply& answered) noexcept {
    gravest_ = graver(gravest_, answered);
    any_succeeded_ = any_succeeded_ || !answered.failure;
  }

  [[nodiscard]] bool any() const noexcept { return gravest_ != nullptr; }

  /// Appends the gravest, whose reply must still exist. If the command `writes` and some of its
  /// keys did not fail, the error says so.
  void write(std::string& out, bool writes) const;

private:
  const failure* gravest_ = nullptr;
  bool any_succeeded_ = false;
};

/// A command that makes one edit, as most do. It needs no `key_batch`.
class edit_command {
public:
  /// `work` must have one step.
  explicit edit_command(key_work&& work)
      : key_{std::move(work.steps[0].first)}, step_{std::move(work.steps[0].second)},
        form_{work.form}, protocol_{work.protocol}, reading_{work.reading},
        writer_{std::move(work.writer)} {}

  [[nodiscard]] const entry_key& key() const noexcept { return key_; }
  [[nodiscard]] const edit& step() const noexcept { return step_; }

  /// The `footprint` that its request will have.
  [[nodiscard]] static std::size_t footprint(const entry_key& key, const edit& step) noexcept;

  /// It has no key afterwards.
  [[nodiscard]] request take_request();
  /// `now` matters only if the reply has a lifespan.
  void render(const reply& answered, wall_time now, std::string& out) const;

  /// One request for several commands on one key, each of which stays a write of its own.
  [[nodiscard]] static request make_joint_request(const entry_key& key,
                                                  std::span<const edit> steps);
  void render(const edit_result& result, std::string& out) const;

private:
  entry_key key_;
  edit step_;
  key_work::reply_form form_;
  resp::protocol protocol_;
  read_terms reading_;
  reply_writer writer_;
};

/// Commands that run together: one request for each key, with that key's edits in order.
class key_batch {
public:
  enum class sent : bool { key_by_key, as_transaction };

  /// For about this many commands.
  void reserve(std::size_t count);
  void add(key_work&& command);
  /// For edits whose results no reply is made of.
  void add_unanswered(key_work edits);

  /// The key's edits are made only if it is at that version.
  void watch(entry_key key, version seen);
  /// The key will get a basis later. Returns its place.
  std::size_t consult(entry_key key);

  /// Keys are numbered as they come.
  [[nodiscard]] std::size_t place_of(entry_key key);
  [[nodiscard]] std::size_t size() const noexcept { return groups_.size(); }
  [[nodiscard]] const entry_key& key(std::size_t place) const { return groups_[place].key; }
  [[nodiscard]] std::vector<entry_key> keys() const;
  [[nodiscard]] bool has_key(const std::function<bool(const entry_key&)>& is_wanted) const;
  [[nodiscard]] bool has_only_plain_writes() const;

  /// By the keys' places. One that is only read gets the operation `read_as`.
  [[nodiscard]] std::vector<request> make_requests(operation read_as, sent how);

  /// Appends each command's reply, in the order that they were added, calling `between` before
  /// each.
  void render(std::span<const reply> replies, wall_time now, std::string& out,
              const std::function<void()>& between = {}) const;

private:
  struct group {
    entry_key key;
    boost::container::small_vector<edit, 1> edits{};
    operation sent_as = operation::edit;
    std::optional<version> watched{};
    bool is_consulted = false;

    [[nodiscard]] std::span<const edit> steps() const { return {edits.data(), edits.size()}; }
  };

  struct added_command {
    key_work::reply_form form;
    resp::protocol protocol;
    reply_writer writer{};
    bool writes = false;
    /// Where its steps end in `steps_`.
    std::size_t steps_end = 0;
  };

  struct listed_key {
    std::uint32_t tag = 0;
    std::uint32_t place = 0;
  };

  std::vector<group> groups_;
  flat_table<listed_key> places_;
  /// The group of each step of each command, and its place there.
  std::vector<std::pair<std::size_t, std::size_t>> steps_;
  std::vector<added_command> commands_;
};

} // namespace keyward
