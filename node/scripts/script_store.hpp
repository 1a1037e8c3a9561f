#pragma once

#include "messages/wire/member_questions.hpp"

#include <array>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>

namespace keyward {

inline constexpr std::size_t max_script_bytes = std::size_t{1} << 20U;

/// One that compiles.
struct stored_script {
  explicit stored_script(std::string text);

  std::string source;
  std::string digest;
  /// Its first line says so.
  bool only_reads = false;
  /// See `find_key_commands`.
  std::optional<std::vector<std::string>> key_commands;
};

using shared_script = std::shared_ptr<const stored_script>;

/// The scripts that one node knows, by their digests. Any thread may use it.
///
/// Those from `SCRIPT LOAD` have a bound of their own, so that an application which writes a new
/// script for each `EVAL` does not push them out. Past a bound, the longest unused go.
class script_store {
public:
  enum class origin : std::uint8_t { evaluated, loaded };

  [[nodiscard]] shared_script find(std::string_view digest);
  void add(const shared_script& script, origin from);
  void clear();

  /// Nothing for a question that is not about stored scripts.
  [[nodiscard]] std::optional<member_answer> answer(member_question& asked);

private:
  struct group {
    /// The latest used comes first.
    std::list<shared_script> scripts;
    std::size_t bytes = 0;
  };

  struct place {
    group* in = nullptr;
    std::list<shared_script>::iterator at;
  };

  void erase(place gone);

  std::mutex mutex_;
  group evaluated_;
  group loaded_;
  std::unordered_map<std::string_view, place> by_digest_;
};

} // namespace keyward
