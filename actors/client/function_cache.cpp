#include <keyward/function_cache.hpp>

#include "messages/stored/entry_key.hpp"
#include "messages/text/sha256.hpp"
#include "messages/values/encoding.hpp"

#include <fmt/core.h>

namespace keyward::detail {
namespace {

/// With no colon left in a name, no function's prefix starts another's.
std::string escape(std::string_view name) {
  std::string escaped;
  for (const char letter : name)
    escaped += letter == ':' ? "%3A" : letter == '%' ? "%25" : std::string{letter};
  return escaped;
}

} // namespace

function_entries::function_entries(cache in, std::string_view name, load_options options)
    : cache_{std::move(in)}, options_{options} {
  if (name.empty())
    throw error{errc::invalid_input, R"(a function needs a name, such as "fibonacci/v1")"};
  const std::string_view space = stored_name(cache_.namespace_name());
  prefix_ = fmt::format("{}:{}:", escape(shown_name(space)), escape(name));
}

pending<std::uint64_t> function_entries::invalidate(record query) const {
  return cache_.invalidate({.prefix = prefix_, .where = std::move(query)});
}

// Arguments may come from outside, so nobody must be able to make two of them collide.
std::string function_entries::id_of(const value& identity) const {
  const std::string encoded = encode(identity);
  const auto digest = sha256(encoded);
  std::string id = prefix_;
  for (const unsigned char octet : digest)
    id += fmt::format("{:02x}", octet);
  return id;
}

} // namespace keyward::detail
