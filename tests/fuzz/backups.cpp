#include "node/program/backup/dump_format.hpp"
#include "node/program/backup/json_lines.hpp"
#include "tests/fuzz/targets.hpp"

#include <xxhash.h>

#include <cstring>
#include <sstream>

namespace keyward::fuzz {
namespace {

struct contents {
  /// Those before any refusal.
  std::vector<backup_entry> entries;
  bool refused = false;

  friend bool operator==(const contents&, const contents&) = default;
};

void read_lines(std::streambuf& in, const entry_sink& visit) {
  read_json_lines(in, "0", visit);
}

contents read_with(void (*read)(std::streambuf&, const entry_sink&), std::string_view file) {
  contents found;
  std::stringbuf in{std::string{file}};
  try {
    read(in, [&](const backup_entry& each) { found.entries.push_back(each); });
  } catch (const error&) {
    found.refused = true;
  }
  return found;
}

/// Mutation never hits on a good checksum, and would otherwise not get past the first block's.
std::string with_good_checksums(std::string dump) {
  constexpr std::size_t field = sizeof(std::uint64_t);
  std::size_t at = dump.find('\n') + 1;
  std::uint64_t checksum = XXH3_64bits_withSeed(dump.data(), at, 0);
  while (dump.size() - at >= 2 * field) {
    std::uint64_t size = 0;
    std::memcpy(&size, &dump[at], field);
    size = std::min<std::uint64_t>(size, dump.size() - at - 2 * field);
    std::memcpy(&dump[at], &size, field);
    checksum = XXH3_64bits_withSeed(&dump[at + field], size, checksum);
    std::memcpy(&dump[at + field + size], &checksum, field);
    at += size + 2 * field;
  }
  return dump;
}

/// Whichever format they came from, entries must pass through both.
void check_entries(contents found, std::size_t place_to_damage) {
  if (found.entries.empty())
    return;
  found.refused = false;
  std::string dump;
  std::string lines;
  dump_writer out{[&](std::string_view piece) { dump += piece; }};
  for (const backup_entry& each : found.entries) {
    out.add(each);
    lines += to_json_line(each);
  }
  out.finish();
  require(read_with(read_dump, dump) == found, "a dump reads back");
  require(read_with(read_lines, lines) == found, "JSON Lines read back");
  require(with_good_checksums(dump) == dump, "this target computes checksums as the writer does");

  const std::size_t place = place_to_damage % dump.size();
  require(read_with(read_dump, dump.substr(0, place)).refused, "a cut dump is refused");
  dump[place] ^= 1;
  require(read_with(read_dump, dump).refused, "a damaged dump is refused");
}

} // namespace

void backups(std::string_view input) {
  const std::size_t place = XXH3_64bits(input.data(), input.size());
  check_entries(read_with(read_dump, input), place);
  if (input.starts_with(dump_signature))
    check_entries(read_with(read_dump, with_good_checksums(std::string{input})), place);
  check_entries(read_with(read_lines, input), place);
}

} // namespace keyward::fuzz
