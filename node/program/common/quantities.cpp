#include "node/program/common/quantities.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"

#include <cmath>
#include <map>

namespace keyward {
namespace {

using unit_table = std::map<std::string, double, std::less<>>;

[[noreturn]] void refuse_quantity(std::string_view text, const std::string& cause) {
  throw error{errc::invalid_input, quote(text) + " is not " + cause};
}

/// Takes a number and its unit off the front of `text`.
std::optional<double> take_quantity(std::string_view& text, const unit_table& units) {
  double number = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, failure] = std::from_chars(text.data(), end, number, std::chars_format::fixed);
  if (failure != std::errc{} || !std::isfinite(number))
    return std::nullopt;
  const std::string_view rest{stop, end};
  const std::string_view name = rest.substr(0, rest.find_first_of("0123456789"));
  const auto unit = units.find(to_upper(trim(name)));
  // "1.500" is a thousand times larger where the point groups digits.
  const bool has_fraction = std::string_view{text.data(), stop}.find('.') != std::string_view::npos;
  if (unit == units.end() || (unit->second == 1 && has_fraction))
    return std::nullopt;
  text = rest.substr(name.size());
  return number * unit->second;
}

} // namespace

std::uint64_t parse_size(std::string_view text) {
  static const unit_table units{{"", 1},         {"B", 1},       {"KB", 1e3},     {"MB", 1e6},
                                {"GB", 1e9},     {"TB", 1e12},   {"KIB", 0x1p10}, {"MIB", 0x1p20},
                                {"GIB", 0x1p30}, {"TIB", 0x1p40}};
  constexpr double largest = 0x1p38; // Half of the store's address space.
  std::string_view rest = text = trim(text);
  const auto size = take_quantity(rest, units);
  if (!size || !rest.empty())
    refuse_quantity(text, "a size; write a number and a unit, as in 512MB or 1.5GiB");
  if (*size < 1 || *size > largest)
    refuse_quantity(text, "between 1 byte and 256 GiB");
  return static_cast<std::uint64_t>(*size);
}

std::chrono::milliseconds parse_duration(std::string_view text) {
  static const unit_table units{{"MS", 1},       {"S", 1e3},       {"SEC", 1e3},     {"SECS", 1e3},
                                {"SECOND", 1e3}, {"SECONDS", 1e3}, {"M", 6e4},       {"MIN", 6e4},
                                {"MINS", 6e4},   {"MINUTE", 6e4},  {"MINUTES", 6e4}, {"H", 36e5},
                                {"HOUR", 36e5},  {"HOURS", 36e5},  {"D", 864e5},     {"DAY", 864e5},
                                {"DAYS", 864e5}};
  constexpr double longest = 36'500 * 864e5;
  std::string_view rest = text = trim(text);
  double total = 0;
  do {
    const auto part = take_quantity(rest, units);
    if (!part)
      refuse_quantity(text,
                      "a duration; write a number and a unit, as in 500ms, 10s, 5m, 2h or 7d");
    total += *part;
  } while (!rest.empty() && total >= 0);
  if (total < 1 || total > longest)
    refuse_quantity(text, "between 1 ms and 100 years");
  return std::chrono::milliseconds{std::llround(total)};
}

bool parse_truth(std::string_view text) {
  const bool truth = equal_ignoring_case(trim(text), "true");
  if (!truth && !equal_ignoring_case(trim(text), "false"))
    throw error{errc::invalid_input, quote(text) + " is neither true nor false"};
  return truth;
}

} // namespace keyward
