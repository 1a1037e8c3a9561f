// What the files that define commands share.
#pragma once

#include "node/commands/commands.hpp"

#include <limits>

namespace keyward {

struct invocation {
  /// In lower case.
  std::string_view name;
  /// The words after it.
  word_list arguments;
  const command_target& target;

  [[nodiscard]] resp::protocol protocol() const noexcept { return target.client.protocol; }

  /// A string key, in the connection's namespace.
  [[nodiscard]] entry_key key(std::size_t position) const;
  /// Throws Redis's error for anything but a 64-bit integer.
  [[nodiscard]] std::int64_t integer(std::size_t position) const;

  /// Whether there is such an argument, and it is `word` in either case.
  [[nodiscard]] bool has_word(std::size_t position, std::string_view word) const noexcept;
  /// Without the arguments before that one.
  [[nodiscard]] invocation from(std::size_t position) const {
    return {name, arguments.subspan(position), target};
  }

  /// The name of a namespace, where Redis has a database's number.
  [[nodiscard]] std::string_view database(std::size_t position) const;

  /// The plan of a command that makes one edit, to the key that is its first argument.
  [[nodiscard]] command_plan on_key(edit step, key_work::reply_form form = {}) const;
  [[nodiscard]] command_plan on_key(edit step, reply_writer writer) const;
  /// The same edit for every argument.
  [[nodiscard]] command_plan on_each_key(const edit& step, key_work::reply_form form) const;

  /// Throws unless the cluster has reached `level`, which `feature` needs.
  void require_level(cluster_level level, std::string_view feature) const;

  [[noreturn]] void refuse_arity(std::string_view subcommand = {}) const;
  [[noreturn]] void refuse_expiry() const;
};

// Short names for the columns of a table of commands.
inline constexpr std::size_t many = std::numeric_limits<std::size_t>::max();
inline constexpr command_class reads = command_class::read;
inline constexpr command_class writes = command_class::write;
enum class key_places : std::uint8_t {
  none,
  first,
  first_two,
  all,
  every_other,
  /// Other arguments say which they are.
  counted,
  first_and_counted,
};

struct command {
  std::string_view name;
  std::size_t min_arguments;
  std::size_t max_arguments;
  /// Throws an `error` fit for the client if the arguments are not valid.
  command_plan (*plan)(const invocation&);
  command_class kind = command_class::other;
  key_places keys = key_places::none;
  /// It is refused until the cluster has reached this.
  cluster_level level = level_1;

  [[nodiscard]] bool has_subcommands() const noexcept {
    return name == "client" || name == "command" || name == "config" || name == "memory" ||
           name == "pubsub" || name == "script" || name == "slowlog";
  }
  [[nodiscard]] bool takes(std::size_t arguments) const noexcept {
    return min_arguments <= arguments && arguments <= max_arguments;
  }
};

[[nodiscard]] std::span<const command> string_commands();
[[nodiscard]] std::span<const command> hash_commands();
[[nodiscard]] std::span<const command> set_commands();
[[nodiscard]] std::span<const command> sorted_set_commands();
[[nodiscard]] std::span<const command> list_commands();
[[nodiscard]] std::span<const command> sort_commands();
[[nodiscard]] std::span<const command> keyspace_commands();
[[nodiscard]] std::span<const command> cross_key_commands();
[[nodiscard]] std::span<const command> namespace_commands();
[[nodiscard]] std::span<const command> connection_commands();
[[nodiscard]] std::span<const command> transaction_commands();
[[nodiscard]] std::span<const command> keyward_commands();
[[nodiscard]] std::span<const command> piece_commands();
[[nodiscard]] std::span<const command> script_commands();
[[nodiscard]] std::span<const command> channel_commands();
[[nodiscard]] std::span<const command> operator_commands();

/// By name.
[[nodiscard]] const std::map<std::string, const command*, std::less<>>& all_commands();

/// In either case. Null if there is none.
[[nodiscard]] const command* find_named(std::string_view name);

[[nodiscard]] command_plan plan_known(const command& known, word_list words,
                                      const command_target& target);
/// Plans a command whose name and number of arguments are valid. Its `work` is left as it is.
[[nodiscard]] command_plan plan_checked(word_list words, const command_target& target);

/// Adds a valid command to the open transaction.
[[nodiscard]] command_plan enqueue(word_list words, client_state& client);

using replies = std::span<const reply>;

[[noreturn]] void refuse(const std::string& cause);

[[nodiscard]] command_plan single(request asked, decltype(command_plan::render) render);
[[nodiscard]] command_plan depending_on(dependent_work work);
[[nodiscard]] command_plan answer_with(std::string_view content);
[[nodiscard]] command_plan answer_ok();

/// The plan of a command that asks every member.
[[nodiscard]] command_plan surveying(const member_question& question,
                                     decltype(command_plan::render) render);
/// The sum of their numbers at that place.
[[nodiscard]] std::uint64_t total_at(std::size_t place, const std::vector<member_answer>& answers);

/// Throws `errc::too_big` if `text` is past the limit of a value.
[[nodiscard]] edit store_text(std::string_view text);

/// Throws `errc::too_big` for a long one, since matching runs on the node's threads.
[[nodiscard]] std::string checked_glob(std::string_view glob);

/// The deadline for `amount` of `unit` from now, or from 1970 if it is `absolute`.
[[nodiscard]] expiry_terms to_expiry(const invocation& call, std::int64_t amount,
                                     std::chrono::milliseconds unit, bool absolute);

} // namespace keyward
