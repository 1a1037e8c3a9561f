#include "node/cli/key_commands.hpp"

#include <keyward/cache.hpp>
#include <keyward/node.hpp>

#include "messages/text/words.hpp"
#include "messages/values/arguments.hpp"
#include "messages/values/increment.hpp"
#include "node/cli/quantities.hpp"
#include "node/net/address.hpp"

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

value value_of(const key_arguments& given) {
  if (given.value_is_string)
    return given.value;
  try {
    return parse_argument("VALUE", given.value);
  } catch (const error& cause) {
    if (is_broken_notation(given.value))
      throw error{cause.code(),
                  fmt::format("{}. To store the text as it is, add --string", cause.what())};
    return given.value;
  }
}

/// Writes to the key that the command line names.
class key_writer {
public:
  explicit key_writer(const key_arguments& given)
      : key_{key_of(given)},
        options_{.namespace_name = given.namespace_name, .expiry = expiry_of(given)},
        nodes_{connect(parse_destinations(given.nodes))} {}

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

/// A plain delete would not say whether the key was there, so guarded ones are tried first.
exit_status delete_whatever_is_there(const key_writer& write) try {
  while (true) {
    if (write(undefined, M::not_(undefined)).outcome == outcome::applied)
      return exit_status::done;
    // This leaves a tombstone, which outranks an earlier provisional write on another node.
    if (write(undefined, undefined).outcome == outcome::applied)
      return exit_status::no_match;
  }
} catch (const error& cause) {
  if (cause.code() != errc::no_quorum)
    throw;
  return status_of(write(undefined, M::any()));
}

} // namespace

exit_status run_get(const key_arguments& given) {
  const value key = key_of(given);
  const auto nodes = connect(parse_destinations(given.nodes));
  const value held = nodes->get_recent_value(key, {given.namespace_name, given.latest}).get().value;
  std::cout << held << '\n';
  return held.is_undefined() ? exit_status::no_match : exit_status::done;
}

exit_status run_set(const key_arguments& given) {
  const write_result written = key_writer{given}(value_of(given), guard_of(given));
  std::cout << written.held.value << '\n';
  return status_of(written);
}

exit_status run_del(const key_arguments& given) {
  const key_writer write{given};
  if (guard_of(given) == M::any())
    return delete_whatever_is_there(write);
  const write_result written = write(undefined, M::and_(M::not_(undefined), guard_of(given)));
  if (!written.held.value.is_undefined())
    std::cout << written.held.value << '\n';
  return status_of(written);
}

exit_status run_incr(const key_arguments& given) {
  const value key = key_of(given);
  const value amount = parse_argument("N", given.amount);
  // Tried on nothing first, so that a bad amount is refused before any node is asked.
  static_cast<void>(increment(undefined, amount));
  const cache remote = make_cache(connect(parse_destinations(given.nodes)),
                                  {.namespace_name = given.namespace_name});
  const auto add = [&amount](const value& held) { return increment(held, amount); };
  std::cout << remote(key, add, M::any(), {expiry_of(given).ttl, true}).get() << '\n';
  return exit_status::done;
}

} // namespace keyward
