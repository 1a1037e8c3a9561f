#include "node/lua/interpreter.hpp"

#include "node/lua/sandbox.hpp"

#include <openssl/sha.h>

#include <algorithm>
#include <array>

namespace keyward::lua {

namespace {

sandbox& sandbox_of_thread() {
  thread_local sandbox instance;
  return instance;
}

/// Keeps the line break after a `#!` line, so that errors have the right line numbers.
std::string_view without_shebang(std::string_view source) {
  return source.starts_with("#!") ? source.substr(source.find('\n')) : source;
}

/// Removes and returns what comes before the first of `separators`, and drops that too.
std::string_view take_until(std::string_view& text, std::string_view separators) {
  const std::string_view taken = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(std::min(taken.size() + 1, text.size()));
  return taken;
}

std::string shebang_error(std::string_view message, std::string_view culprit = {}) {
  std::string reply;
  resp::error_line(reply, std::string{"ERR "}.append(message).append(culprit));
  return reply;
}

} // namespace

std::string digest_of(std::string_view source) {
  std::array<unsigned char, SHA_DIGEST_LENGTH> bytes{};
  SHA1(reinterpret_cast<const unsigned char*>(source.data()), source.size(), bytes.data());
  constexpr std::string_view digits = "0123456789abcdef";
  std::string digest;
  digest.reserve(2 * bytes.size());
  for (const unsigned char byte : bytes) {
    digest += digits[byte >> 4U];
    digest += digits[byte & 15U];
  }
  return digest;
}

std::optional<std::string> read_flags(std::string_view source, script_flags& flags) {
  flags = {};
  if (!source.starts_with("#!"))
    return std::nullopt;
  if (source.find('\n') == std::string_view::npos)
    return shebang_error("Invalid script shebang");
  constexpr std::string_view blanks = " \t\r";
  std::string_view line = take_until(source, "\n");
  if (const std::string_view engine = take_until(line, blanks); engine != "#!lua")
    return shebang_error("Unexpected engine in script shebang: ", engine);
  while (!line.empty()) {
    constexpr std::string_view prefix = "flags=";
    std::string_view option = take_until(line, blanks);
    if (option.empty())
      continue;
    if (!option.starts_with(prefix))
      return shebang_error("Unknown lua shebang option: ", option);
    for (option.remove_prefix(prefix.size()); !option.empty();) {
      const std::string_view flag = take_until(option, ",");
      if (flag == "no-writes")
        flags.no_writes = true;
      else if (flag != "allow-oom" && flag != "allow-stale" && flag != "no-cluster" &&
               flag != "allow-cross-slot-keys")
        return shebang_error("Unexpected flag in script shebang: ", flag);
    }
  }
  return std::nullopt;
}

std::optional<std::string> check(std::string_view source, std::size_t max_bytes, host& spender) {
  script_flags flags;
  if (auto refusal = read_flags(source, flags))
    return refusal;
  return sandbox_of_thread().check(without_shebang(source), max_bytes, spender);
}

std::string run(const script_run& script, host& world) {
  script_flags flags;
  if (auto refusal = read_flags(script.source, flags))
    return std::move(*refusal);
  return sandbox_of_thread().run(script, without_shebang(script.source), world);
}

} // namespace keyward::lua
