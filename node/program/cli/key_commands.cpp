#include "node/program/cli/key_commands.hpp"

#include <keyward/cache.hpp>
#include <keyward/limits.hpp>
#include <keyward/node.hpp>

#include "messages/text/words.hpp"
#include "messages/values/arguments.hpp"
#include "messages/values/increment.hpp"
#include "node/program/common/input_file.hpp"
#include "node/program/common/json_line.hpp"
#include "node/program/common/quantities.hpp"
#include "node/resp/resp_reader.hpp"

#include <fmt/core.h>

#include <iostream>

namespace keyward {
namespace {

value key_of(const key_arguments& given) {
  return given.key_is_notation ? parse_argument("KEY", given.key) : value(given.key);
}

pattern guard_of(const key_arguments& given) {
  return given.guard ? parse_argument<pattern>("--if", *given.guard) : M::any();
}

expiry expiry_of(const key_arguments& given) try {
  return {given.ttl ? std::optional{parse_duration(*given.ttl)} : std::nullopt};
} catch (const error& cause) {
  throw error{cause.code(), fmt::format("--ttl: {}", cause.what())};
}

/// Whether text that does not parse was surely meant as notation all the same.
bool is_broken_notation(std::string_view text) {
  text = trim(text);
  const std::string_view digits = text.substr(text.starts_with('-') ? 1 : 0);
  const bool oversized_integer = !digits.empty() && digits[0] != '0' &&
                                 digits.find_first_not_of("0123456789") == std::string_view::npos;
  return text.find_first_of("[{\"'") == 0 || oversized_integer;
}

value notation_or_string(std::string_view name, std::string_view text, bool must_parse) {
  try {
    return parse_argument(name, text);
  } catch (const error& cause) {
    if (must_parse || is_broken_notation(text))
      throw error{cause.code(),
                  fmt::format("{}. To store the text as it is, add --string", cause.what())};
    return std::string{text};
  }
}

value value_in_file(const std::string& path, bool as_string) {
  if (as_string)
    return read_bytes(path, max_value_bytes, "a value");
  std::string text;
  try {
    text = read_text(path, max_resp_bytes, "a value's notation");
  } catch (const error& cause) {
    if (!std::filesystem::exists(path) && path != "-")
      throw;
    throw error{cause.code(),
                fmt::format("{}. To store the bytes as they are, add --string", cause.what())};
  }
  const std::string_view content = trim(text);
  // More likely a pipeline whose first half failed than a wish to store nothing.
  if (content.empty())
    throw error{errc::invalid_input,
                input_name(path) + " is empty. To store an empty string, add --string"};
  // One line is read as VALUE is. Several would lose their line endings if taken for a string.
  const bool is_one_line = content.find('\n') == std::string_view::npos;
  return is_one_line && !is_broken_notation(content)
             ? notation_or_string(input_name(path), content, false)
             : notation_or_string(input_name(path), text, true);
}

value value_of(const key_arguments& given) {
  if (given.value_file)
    return value_in_file(*given.value_file, given.value_is_string);
  if (!given.value)
    throw error{errc::invalid_input, "VALUE is required; see `keyward set --help`"};
  if (!given.value_is_string)
    return given.value == "-" ? value_in_file("-", false)
                              : notation_or_string("VALUE", *given.value, false);
  if (given.value == "-")
    std::cerr << "keyward: with --string, - is a dash; for standard input, say --file -\n";
  return *given.value;
}

void print_value(const key_arguments& given, const value& held) {
  if (given.as_json)
    std::cout << json_line{}.add("value", held);
  else
    std::cout << held << '\n';
}

void print_json(const write_result& written) {
  std::cout
      << json_line{}.add("outcome", to_string(written.outcome)).add("value", written.held.value);
}

/// Writes to the key that the command line names.
class key_writer {
public:
  explicit key_writer(const key_arguments& given)
      : key_{key_of(given)},
        options_{.namespace_name = given.namespace_name, .expiry = expiry_of(given)},
        nodes_{given.nodes.connect()} {}

  write_result operator()(const value& next, const pattern& guard) const {
    write_result written = nodes_->set_cache_value(key_, next, guard, options_).get();
    if (written.outcome == outcome::provisional)
      std::cerr << provisional_notice;
    return written;
  }

private:
  value key_;
  write_options options_;
  std::shared_ptr<coordinator> nodes_;
};

exit_status status_of(const write_result& written) {
  return written.outcome == outcome::mismatch ? exit_status::no_match : exit_status::done;
}

/// A plain delete would not say whether the key was there, so guarded ones are tried first. An
/// absent key is a mismatch.
write_result delete_whatever_is_there(const key_writer& write) try {
  while (true) {
    if (auto written = write(undefined, M::not_(undefined)); written.outcome == outcome::applied)
      return written;
    // This leaves a tombstone, which outranks an earlier provisional write on another node.
    if (auto written = write(undefined, undefined); written.outcome == outcome::applied) {
      written.outcome = outcome::mismatch;
      return written;
    }
  }
} catch (const error& cause) {
  if (cause.code() != errc::no_quorum)
    throw;
  return write(undefined, M::any());
}

} // namespace

exit_status run_get(const key_arguments& given) {
  const value key = key_of(given);
  const auto nodes = given.nodes.connect();
  const value held = nodes->get_recent_value(key, {given.namespace_name, given.latest}).get().value;
  if (!given.raw)
    print_value(given, held);
  else if (held.kind() == kind::string || held.kind() == kind::bytes)
    std::cout << held.text();
  else if (!held.is_undefined())
    std::cout << held;
  return held.is_undefined() ? exit_status::no_match : exit_status::done;
}

exit_status run_set(const key_arguments& given) {
  const write_result written = key_writer{given}(value_of(given), guard_of(given));
  if (given.as_json)
    print_json(written);
  else
    std::cout << written.held.value << '\n';
  return status_of(written);
}

exit_status run_del(const key_arguments& given) {
  const key_writer write{given};
  const pattern guard = guard_of(given);
  const write_result written = guard == M::any()
                                   ? delete_whatever_is_there(write)
                                   : write(undefined, M::and_(M::not_(undefined), guard));
  if (given.as_json)
    print_json(written);
  else if (!written.held.value.is_undefined())
    std::cout << written.held.value << '\n';
  return status_of(written);
}

exit_status run_incr(const key_arguments& given) {
  const value key = key_of(given);
  const value amount = parse_argument("N", given.amount);
  // Tried on nothing first, so that a bad amount is refused before any node is asked.
  static_cast<void>(increment(undefined, amount));
  const cache remote = make_cache(given.nodes.connect(), {.namespace_name = given.namespace_name});
  const auto add = [&amount](const value& held) { return increment(held, amount); };
  print_value(given, remote(key, add, M::any(), {expiry_of(given).ttl, true}).get());
  return exit_status::done;
}

} // namespace keyward
