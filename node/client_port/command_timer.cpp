#include "node/client_port/command_timer.hpp"

#include <fmt/core.h>

#include <cstring>

namespace keyward {
namespace {

constexpr std::size_t max_brief_words = 32;
constexpr std::size_t max_brief_word_bytes = 128;

} // namespace

void command_brief::assign(std::string_view name, word_list words, clock::time_point came_at) {
  const std::size_t before_secrets = name.empty()       ? 0
                                     : name == "auth"   ? 1
                                     : name == "hello"  ? 2
                                     : name == "config" ? 3
                                                        : words.size();
  has_secrets_ = before_secrets < words.size();
  const std::size_t kept = has_secrets_                     ? before_secrets
                           : words.size() > max_brief_words ? max_brief_words - 1
                                                            : words.size();
  left_out_ = words.size() - kept;
  came_at_ = came_at;

  std::array<char, max_brief_words * (sizeof(std::uint32_t) + max_brief_word_bytes)> buffer;
  char* end = buffer.data();
  for (const std::string_view word : words.first(kept)) {
    const auto size = static_cast<std::uint32_t>(word.size());
    std::memcpy(end, &size, sizeof(size));
    end = std::ranges::copy(word.substr(0, max_brief_word_bytes), end + sizeof(size)).out;
  }
  packed_.assign(buffer.data(), end);
}

std::vector<std::string> command_brief::words() const {
  std::vector<std::string> shown;
  for (std::string_view rest{packed_.data(), packed_.size()}; !rest.empty();) {
    std::uint32_t size = 0;
    std::memcpy(&size, rest.data(), sizeof(size));
    const std::size_t kept = std::min<std::size_t>(size, max_brief_word_bytes);
    std::string& word = shown.emplace_back(rest.substr(sizeof(size), kept));
    if (size > kept)
      word += fmt::format("... ({} more bytes)", size - kept);
    rest.remove_prefix(sizeof(size) + kept);
  }
  if (left_out_ > 0)
    shown.push_back(has_secrets_ ? "(redacted)"
                                 : fmt::format("... ({} more arguments)", left_out_));
  return shown;
}

void command_timer::add_to_log(const command_brief& slow, std::chrono::microseconds took) {
  log_.add({std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now()), took,
            slow.words(), address_, client_.name});
}

} // namespace keyward
