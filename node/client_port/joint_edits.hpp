#pragma once

#include "actors/owner/call.hpp"
#include "messages/wire/edit.hpp"

#include <functional>
#include <span>

namespace keyward {

/// Puts the separate edits that one thread's connections have for the same key into one request. A
/// large collection then stores each of its upper nodes once for them all.
class joint_edits {
public:
  /// Called once, on any thread, with the results of the sender's first few edits, or of none.
  using result_handler = std::function<void(const reply& joint, std::span<edit_result> results)>;

  [[nodiscard]] bool empty() const noexcept { return open_.empty(); }

  /// A request that is full goes to `batch`.
  void add(request&& edits, result_handler done, std::vector<shared_call>& batch);
  void close_all(std::vector<shared_call>& batch);

  /// For edits that are to share their request with no others.
  [[nodiscard]] static shared_call call_for_one(request&& edits, result_handler done);

private:
  struct sender {
    /// How many edits there are up to its last.
    std::size_t end = 0;
    result_handler done;
  };

  /// The list of edits in `asked` is kept apart, without its length, until all have come.
  struct group {
    request asked;
    std::string edits{};
    std::vector<sender> senders{};
  };

  [[nodiscard]] static shared_call call_for(group&& full);
  [[nodiscard]] static shared_call call_for(request&& asked, std::vector<sender> senders);

  std::vector<group> open_;
};

} // namespace keyward
