#include <keyward/limits.hpp>
#include <keyward/notation.hpp>

#include "node/program/backup/backup_files.hpp"
#include "node/program/backup/dump_format.hpp"
#include "node/program/backup/json_lines.hpp"
#include "tests/support/scratch.hpp"

#include <fmt/core.h>
#include <xxhash.h>

#include <cstring>
#include <random>
#include <sstream>

namespace keyward::test {
namespace {

using namespace std::literals;
using entries = std::vector<backup_entry>;

const deadline_time new_year_2100{4'102'444'800'000ms};

/// Dumps that users hold look like this. Never change it: give a new format a sample of its own.
constexpr std::string_view format_1_sample =
    "6b6579776172642064756d702c20666f726d617420310a800000000000000045010000000000000030040000"
    "000000000073746561060000000000000073677265656effffffffffffffff0200000000000000690e3a0000"
    "0000000000410e757a667469056440040000000000006e0231326201ff520101617301625301690242016902"
    "6e01324d0169027a5401707a50026c74016906ffffffffffffffff2f30b3adad5f0285260000000000000045"
    "02000000000000006eff0200000000000000620001000000000000007400d8c32cbb03000011e9773c8a6495"
    "4711000000000000005402000000000000000300000000000000200a237b639a6c9e";

entries sample_entries() {
  return {{"0", "tea", "green"},
          {"0", 7, parse_notation(R"([undefined, null, false, true, -3, 2.5, 12n, bytes("ff"),
             {a: "b"}, set([1]), bag([[1, 2n]]), map([[1, null]]), tagged("p", null), M.lt(3)])")},
          {"n\xff", parse_notation("bytes('00')"), true, new_year_2100}};
}

std::string sample_dump() {
  return parse_notation(fmt::format("bytes('{}')", format_1_sample)).text();
}

std::string to_dump(const entries& all) {
  std::string file;
  dump_writer dump{[&](std::string_view data) { file += data; }};
  for (const backup_entry& each : all)
    dump.add(each);
  dump.finish();
  return file;
}

entries from_dump(const std::string& file) {
  std::stringbuf in{file};
  entries found;
  read_dump(in, [&](const backup_entry& each) { found.push_back(each); });
  return found;
}

entries from_lines(const std::string& file, const std::string& default_namespace = "0") {
  std::stringbuf in{file};
  entries found;
  read_json_lines(in, default_namespace, [&](const backup_entry& each) { found.push_back(each); });
  return found;
}

std::string little_endian(std::uint64_t number) {
  std::string field(sizeof number, '\0');
  std::memcpy(field.data(), &number, sizeof number);
  return field;
}

std::string counted(const std::string& text) {
  return little_endian(text.size()) + text;
}

/// A dump of these blocks, whose checksums are right whatever they hold.
std::string with_checksums(const std::vector<std::string>& blocks, int format = 1) {
  std::string file = "keyward dump, format " + std::to_string(format) + "\n";
  std::uint64_t checksum = XXH3_64bits(file.data(), file.size());
  for (const std::string& each : blocks) {
    checksum = XXH3_64bits_withSeed(each.data(), each.size(), checksum);
    file += counted(each) + little_endian(checksum);
  }
  return file;
}

/// The first line, and then each block with its length and checksum.
std::vector<std::string> parts_of(const std::string& file) {
  std::vector<std::string> parts{file.substr(0, file.find('\n') + 1)};
  for (std::size_t at = parts[0].size(); at < file.size(); at += parts.back().size()) {
    std::uint64_t size = 0;
    std::memcpy(&size, &file[at], sizeof size);
    parts.push_back(file.substr(at, size + 16));
  }
  return parts;
}

value nested(std::size_t depth) {
  value inner = 1;
  for (; depth > 0; --depth)
    inner = record{{"a", inner}};
  return inner;
}

TEST(dump_format, format_1_is_read_and_format_2_keeps_its_blocks) {
  EXPECT_EQ(from_dump(sample_dump()), sample_entries());
  std::vector<std::string> blocks;
  for (const std::string& part : parts_of(sample_dump()))
    if (!part.starts_with(dump_signature))
      blocks.push_back(part.substr(8, part.size() - 16));
  EXPECT_EQ(to_dump(sample_entries()), with_checksums(blocks, 2));
}

TEST(dump_format, a_piece_keeps_its_bytes_and_needs_the_others) {
  const auto block = [](std::uint64_t of) {
    return "P" + counted("0") + counted("sk") + counted("T\x0aredis/listA\x01s\x01x") +
           little_endian(~0UL) + little_endian(1) + little_endian(of);
  };
  const std::string trailer = "T" + little_endian(1) + little_endian(1);
  const entries one{{"0", "k", make_tagged("redis/list", array{"x"}), {}, {{1, 1}}}};
  EXPECT_EQ(to_dump(one), with_checksums({block(1), trailer}, 2));
  EXPECT_EQ(from_dump(to_dump(one)), one);
  EXPECT_FAILS(from_dump(with_checksums({block(2), trailer}, 2)), errc::invalid_input,
               "piece 2 of 2");
}

TEST(dump_format, holds_nothing_or_many_blocks) {
  EXPECT_EQ(from_dump(to_dump({})), entries{});

  std::mt19937 random{1};
  entries many;
  for (int i = 0; i < 3000; ++i)
    many.push_back({std::to_string(i / 1000), i, std::string(random() % 1000, 'v')});
  many.push_back({"2", std::string(max_key_bytes, 'k'), std::string(max_value_bytes, '\xff')});
  const std::string file = to_dump(many);
  EXPECT_GT(parts_of(file).size(), 6U);
  EXPECT_TRUE(from_dump(file) == many);
}

TEST(dump_format, refuses_a_cut_at_every_offset) {
  const std::string file = sample_dump();
  EXPECT_FAILS(from_dump(""), errc::invalid_input, "empty");
  for (std::size_t size = 1; size < file.size(); ++size)
    EXPECT_FAILS(from_dump(file.substr(0, size)), errc::invalid_input, "cut short") << size;
}

TEST(dump_format, refuses_every_flipped_bit) {
  const std::string file = sample_dump();
  for (std::size_t bit = 0; bit < 8 * file.size(); ++bit) {
    std::string changed = file;
    changed[bit / 8] = static_cast<char>(changed[bit / 8] ^ (1 << (bit % 8)));
    EXPECT_FAILS(from_dump(changed), errc::invalid_input) << bit;
  }
}

TEST(dump_format, refuses_blocks_that_are_missing_moved_repeated_or_foreign) {
  const auto part = parts_of(sample_dump());
  ASSERT_EQ(part.size(), 4U);
  entries others = sample_entries();
  others[0].held = "black";
  const std::string foreign = parts_of(to_dump(others))[1];

  for (const std::string& blocks :
       {part[1], part[2], part[2] + part[1], part[1] + part[1] + part[2], foreign + part[2], ""s})
    EXPECT_FAILS(from_dump(part[0] + blocks + part[3]), errc::invalid_input, "checksum");
  for (const std::string& extra : {"\n"s, part[3], sample_dump()})
    EXPECT_FAILS(from_dump(sample_dump() + extra), errc::invalid_input, "after the dump's end");
}

TEST(dump_format, does_not_trust_what_a_good_checksum_covers) {
  const std::string start = "E" + counted("0") + counted("sk");
  const std::string never = little_endian(~std::uint64_t{0});
  const auto read = [](const std::string& block, std::uint64_t count = 1) {
    return from_dump(with_checksums({block, "T" + little_endian(1) + little_endian(count)}));
  };
  EXPECT_EQ(read(start + counted("sv") + never), (entries{{"0", "k", "v"}}));
  EXPECT_FAILS(read(start + counted("sv") + never, 2), errc::invalid_input, "counts");
  EXPECT_FAILS(read(start + little_endian(1ULL << 40U)), errc::invalid_input, "past its end");
  EXPECT_FAILS(read(start + counted("sv")), errc::invalid_input, "past its end");
  EXPECT_FAILS(read(start + counted("?") + never), errc::invalid_input, "damaged");
  EXPECT_FAILS(read(start + counted("") + never), errc::invalid_input, "no value");
  EXPECT_FAILS(read("E" + counted(std::string(129, 'n'))), errc::invalid_input, "limit is 128");
  EXPECT_FAILS(read("X"), errc::invalid_input, "no known kind");
}

TEST(dump_format, says_what_another_file_is) {
  EXPECT_FAILS(from_dump("keyward dump, format 3\n"), errc::invalid_input,
               "format 3, which is newer");
  EXPECT_FAILS(from_dump("keyward dump, format 1\r\n"), errc::invalid_input, "as text");
  EXPECT_FAILS(from_dump(R"({"key":1,"value":2})"), errc::invalid_input, "keyward import");
  EXPECT_FAILS(from_dump("\x1f\x8b\x08"), errc::invalid_input, "zcat");
  EXPECT_FAILS(from_lines(sample_dump()), errc::invalid_input, "keyward restore");
}

TEST(json_lines, json_stays_json_and_the_rest_is_notation_in_a_string) {
  EXPECT_EQ(to_json_line({"0", "k\n", parse_notation("{a: [1, 2.5, null]}"), new_year_2100}),
            R"({"namespace":"0","key":"k\n","value":{"a":[1,2.5,null]},"expires":4102444800000})"
            "\n");
  EXPECT_EQ(to_json_line({"\xff", parse_notation("12n"), parse_notation("{a: NaN}")}),
            R"j({"namespace_notation":"bytes(\"ff\")","key_notation":"12n",)j"
            R"("value_notation":"{\"a\":NaN}"})"
            "\n");
  for (const value& fragile : {value(9'007'199'254'740'993), value(-1e19), nested(64)})
    EXPECT_THAT(to_json_line({"0", "k", fragile}), testing::HasSubstr("value_notation"));
  for (const value& sturdy : {value(-9'007'199'254'740'992), value(1e-300), nested(63)})
    EXPECT_THAT(to_json_line({"0", "k", sturdy}), testing::HasSubstr(R"("value":)"));
}

TEST(json_lines, every_entry_comes_back_equal) {
  entries all = sample_entries();
  all.push_back({"a\"\r", undefined, nullptr});
  all.push_back({"0", "12n", "bytes(\"00\") \0\x7f é 😀"s});
  all.push_back({"0", nested(max_nesting), nested(max_nesting)});
  all.push_back({"0", "far", 1, furthest_deadline});
  std::string file;
  for (const backup_entry& each : all)
    file += to_json_line(each);
  EXPECT_EQ(from_lines(file), all);
}

TEST(json_lines, a_file_as_people_save_it_reads_like_a_clean_one) {
  const std::string first = R"({"key":"a","value":1,"expires":null})";
  const std::string second = R"({ "value" : [ 2 ] , "namespace" : "n", "key": "b" })";
  const entries expected{{"given", "a", 1}, {"n", "b", array{value(2)}}};
  const std::string windows = first + "\r\n" + second;
  std::string utf16 = "\xFF\xFE";
  for (const char each : windows)
    utf16 += {each, '\0'};

  for (const std::string& file : {fmt::format("{}\n{}\n", first, second), "\xEF\xBB\xBF" + windows,
                                  fmt::format("\n \t{}  \n\n \n{}\t\n\n", first, second), utf16})
    EXPECT_EQ(from_lines(file, "given"), expected);
}

TEST(json_lines, a_bad_line_gets_its_number_and_cause) {
  const std::string entry = R"({"key":"k","value":1)";
  const std::vector<std::pair<std::string, std::string>> cases{
      {R"({"key":"k","vaule":1})", R"(column 12: unknown field "vaule"; did you mean "value"?)"},
      {entry + R"(,"ttl":5})", "may have namespace and expires"},
      {R"({"key":"k"})", R"("value" is missing)"},
      {R"({"value":1})", R"("key" is missing)"},
      {entry + R"(,"value_notation":"1"})", R"("value" is given twice)"},
      {R"({"key":"k","value_notation":"undefined"})", "deletes nothing"},
      {R"({"key":"k","value_notation":"set(["})", R"(inside "value_notation")"},
      {R"({"key":"k","value_notation":12})", "notation in a string"},
      {R"({"key":"k","value":123456789012345678901})", "no number holds"},
      {entry + R"(,"expires":4102444800})", "looks like seconds"},
      {entry + R"(,"expires":4102444800000000})", "looks like microseconds"},
      {entry + R"(,"expires":"2100-01-01"})", "milliseconds since 1970"},
      {entry + R"(,"namespace":3})", "is a string"},
      {entry + "}" + entry + "}", "nothing after the object"},
      {entry, "expected ',' or '}'"},
      {"[" + entry + "}]", "jq -c '.[]'"},
      {"{", "on one line"},
      {"{\"key\":\"caf\xe9\",\"value\":1}", "save it as UTF-8"}};
  for (const auto& [line, cause] : cases) {
    const std::string file = fmt::format("{}}}\n\n{}\n", entry, line);
    EXPECT_FAILS(from_lines(file), errc::invalid_input, "line 3") << line;
    EXPECT_FAILS(from_lines(file), errc::invalid_input, cause) << line;
  }
  EXPECT_FAILS(from_lines(to_json_line({"0", std::string(max_key_bytes + 1, 'k'), 1})),
               errc::too_big, "64 KiB");
  EXPECT_FAILS(from_lines(to_json_line({"0", 1, std::string(max_value_bytes + 1, 'v')})),
               errc::too_big, "16 MiB");
}

TEST(output_file, replaces_a_file_only_when_it_is_whole) {
  const scratch_directory files;
  const std::string path = files.write("backup", "old");
  std::filesystem::create_symlink(path, files / "latest");
  const std::string content(200'000, 'n');

  output_file{path}.write(content);
  EXPECT_EQ(read_file(path), "old");

  output_file whole{files / "latest"};
  whole.write(content);
  whole.commit();
  EXPECT_TRUE(read_file(path) == content);
  using std::filesystem::perms;
  EXPECT_EQ(std::filesystem::status(path).permissions(), perms::owner_read | perms::owner_write);
  EXPECT_EQ(std::ranges::distance(std::filesystem::directory_iterator{files / "."}), 2);
}

} // namespace
} // namespace keyward::test
