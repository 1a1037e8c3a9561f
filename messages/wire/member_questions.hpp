// What `operation::survey` asks every member, from level 2. It is about what each keeps to
// itself: its clients' subscriptions, its scripts and its state.
#pragma once

#include <cstdint>
#include <string>
#include <tuple>
#include <vector>

namespace keyward {

enum class question_kind : std::uint8_t {
  /// The words are a channel and a message. The number is how many subscriptions got it.
  publish = 0,
  /// How many would get a message on the channel that is named.
  count_receivers = 1,
  /// For each channel that is named, how many subscribe to that name.
  count_subscribers = 2,
  /// The channels with subscribers that match the glob.
  list_channels = 3,
  list_patterns = 4,

  /// The word is a script that compiles.
  load_script = 5,
  /// The word is a digest, and the answer has the script if the member does.
  fetch_script = 6,
  /// For each digest, 1 or 0.
  find_scripts = 7,
  flush_scripts = 8,
  /// The number is how many were stopped.
  kill_scripts = 9,

  /// The word is the row of a roster, which the member takes up if it is a later one.
  take_roster = 10,
  /// The numbers are the member's id, its roster's revision, and 1 if it is ready.
  report_fitness = 11,
  /// The text is a `member_activity`. The word "keys" asks for its lists of keys too.
  report_activity = 12,
};

[[nodiscard]] constexpr bool is_known(question_kind tested) noexcept {
  switch (tested) {
    case question_kind::publish:
    case question_kind::count_receivers:
    case question_kind::count_subscribers:
    case question_kind::list_channels:
    case question_kind::list_patterns:
    case question_kind::load_script:
    case question_kind::fetch_script:
    case question_kind::find_scripts:
    case question_kind::flush_scripts:
    case question_kind::take_roster:
    case question_kind::report_fitness:
    case question_kind::report_activity:
    case question_kind::kill_scripts: return true;
  }
  return false;
}

struct member_question {
  question_kind kind = question_kind::publish;
  std::vector<std::string> words{};
  /// It is about the channels of `SPUBLISH`, which are apart from the others.
  bool is_sharded = false;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.kind, self.words, self.is_sharded); }
};

struct member_answer {
  std::vector<std::uint64_t> numbers{};
  std::vector<std::string> texts{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.numbers, self.texts); }
};

} // namespace keyward
