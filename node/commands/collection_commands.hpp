// What the commands on hashes, sets, sorted sets and lists share.
#pragma once

#include "node/commands/command_table.hpp"
#include "node/commands/element_replies.hpp"

namespace keyward {

/// Builds the operand of an edit. It throws `errc::too_big` for an element past the limit.
class element_operand {
public:
  element_operand& add_name(std::string_view name);
  /// The payload is the value that `text` is.
  element_operand& add(std::string_view name, std::string_view text);

  [[nodiscard]] blob take() const { return blob{elements_}; }

private:
  std::string elements_;
};

/// The arguments from the second on, as names.
[[nodiscard]] blob names_given(const invocation& call);

/// An edit of the ranks from `first` to `last`.
[[nodiscard]] edit on_ranks(edit_kind kind, collection_type type, std::int64_t first = 0,
                            std::int64_t last = -1, bool from_end = false);
/// The same for the first or the last `count`.
[[nodiscard]] edit on_outermost(edit_kind kind, collection_type type, std::int64_t count,
                                bool from_end);
/// It has a seed of its own.
[[nodiscard]] edit sampling(edit_kind kind, collection_type type, std::int64_t count);

/// Throws `complaint` unless the argument is an integer of at least `least`.
[[nodiscard]] std::int64_t at_least(const invocation& call, std::size_t position,
                                    std::int64_t least,
                                    std::string_view complaint = "value is out of range, must be "
                                                                 "positive");
/// An integer that can be negated.
[[nodiscard]] std::int64_t signed_count(const invocation& call, std::size_t position);

/// Whether the argument is the second of two words. Throws if it is neither.
[[nodiscard]] bool is_second_of(const invocation& call, std::size_t position,
                                std::string_view first, std::string_view second);

/// For where Redis looks for the key before it reads an argument: `cause` is the reply unless the
/// key is absent or of another type.
[[nodiscard]] command_plan refuse_if_there(const invocation& call, collection_type type,
                                           const error& cause, std::string if_absent);

// Commands that several types have alike.

[[nodiscard]] command_plan plan_size(const invocation& call, collection_type type);
[[nodiscard]] command_plan plan_removal(const invocation& call, collection_type type);
[[nodiscard]] command_plan plan_sample(const invocation& call, collection_type type);
[[nodiscard]] command_plan plan_element_scan(const invocation& call, collection_type type);
/// `LMPOP` and `ZMPOP`.
[[nodiscard]] command_plan plan_pop_from_first(const invocation& call, collection_type type);

/// One of those, for a table of commands.
template <command_plan (&Plan)(const invocation&, collection_type), collection_type Type>
[[nodiscard]] command_plan for_type(const invocation& call) {
  return Plan(call, Type);
}

// For commands over several keys.

[[nodiscard]] std::vector<entry_key> keys_given(const invocation& call, std::size_t first,
                                                std::size_t count);
[[nodiscard]] bool is_absent_or(collection_type type, const key_summary& key) noexcept;
[[nodiscard]] dependent_work::effect wrong_type();
/// Replaces the key at `place`, and answers with the number of elements.
[[nodiscard]] dependent_work::effect store_collection(std::size_t place,
                                                      const packed_collection& stored);

} // namespace keyward
