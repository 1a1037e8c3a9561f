#include "node/net/address.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

namespace keyward {
namespace {

constexpr std::size_t max_host_bytes = 253;

bool is_host(std::string_view host, std::string_view punctuation) {
  return !host.empty() && host.size() <= max_host_bytes &&
         std::ranges::all_of(host, [&](char letter) {
           return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
                  punctuation.find(letter) != std::string_view::npos;
         });
}

} // namespace

address parse_address(std::string_view text) {
  text = trim(text);
  if (const std::size_t colon = text.rfind(':'); colon != std::string_view::npos) {
    std::string_view host = text.substr(0, colon);
    const bool bracketed = host.starts_with('[') && host.ends_with(']');
    if (bracketed)
      host = host.substr(1, host.size() - 2);
    const auto port = parse_integer<std::uint16_t>(text.substr(colon + 1));
    if (port && is_host(host, bracketed ? ":.%_-" : "._-"))
      return {std::string{host}, *port};
  }
  if (text.find('@') != std::string_view::npos || text.find("://") != std::string_view::npos)
    throw error{errc::invalid_input, "a URL or a login was given for an address, and is not "
                                     "repeated here; write HOST:PORT"};
  throw error{errc::invalid_input,
              fmt::format("{} is not an address; write HOST:PORT with a port up to 65535, as in "
                          "127.0.0.1:7379 or [::1]:7379",
                          quote(text))};
}

address parse_destination(std::string_view text) {
  address parsed = parse_address(text);
  if (parsed.port == 0)
    throw error{
        errc::invalid_input,
        fmt::format("{} cannot be dialled; give the port that the node listens on", quote(text))};
  return parsed;
}

std::vector<std::string> parse_destinations(std::string_view list) {
  std::vector<std::string> found;
  while (!trim(list).empty()) {
    const std::string_view item = list.substr(0, list.find(','));
    found.push_back(to_string(parse_destination(item)));
    list.remove_prefix(std::min(item.size() + 1, list.size()));
  }
  return found;
}

std::string to_string(const address& printed) {
  if (printed.host.find(':') != std::string::npos)
    return fmt::format("[{}]:{}", printed.host, printed.port);
  return fmt::format("{}:{}", printed.host, printed.port);
}

} // namespace keyward
