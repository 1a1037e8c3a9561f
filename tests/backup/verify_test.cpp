// `keyward verify` on a dump.
#include "node/program/backup/dump_format.hpp"
#include "tests/support/test_cluster.hpp"

#include <random>

namespace keyward::test {
namespace {

using testing::FieldsAre;
using testing::HasSubstr;

std::string dump_to_verify() {
  std::string made;
  dump_writer dump{[&](std::string_view data) { made += data; }};
  dump.add({"0", "old", 1, deadline_time{std::chrono::hours{1}}});
  for (const std::uint64_t number : {1U, 2U})
    dump.add({"0", "list", make_tagged("redis/list", array{"a"}), {}, piece_number{number, 2}});
  dump.add({"pages", "home", "<p>"});
  dump.finish();
  return made;
}

TEST(verify_dump, counts_what_a_sound_one_holds_in_a_file_or_a_pipe) {
  const scratch_directory files;
  const auto sound = FieldsAre(
      0, HasSubstr("is sound: 3 entries in 2 namespaces; a restore would skip 1 as expired\n"), "");
  EXPECT_THAT(run_keyward({"verify", files.write("dump", dump_to_verify())}), sound);
  EXPECT_THAT(
      run({{"/bin/sh", "-c", R"(cat "$1" | "$0" verify -)", keyward_program, files / "dump"}}),
      sound);
  EXPECT_THAT(run_keyward({"verify", KEYWARD_SOURCE_DIR "/tests/release/format_1/dump"}),
              FieldsAre(0, HasSubstr("is sound"), ""));
}

TEST(verify_dump, finds_a_cut_a_flipped_bit_or_an_addition) {
  const std::string whole = dump_to_verify();
  std::mt19937 random{4};
  for (int i = 0; i < 10; ++i) {
    const std::size_t at =
        dump_signature.size() + random() % (whole.size() - dump_signature.size());
    std::string flipped = whole;
    flipped[at] = static_cast<char>(flipped[at] ^ 0x10);
    for (const std::string& harmed : {flipped, whole.substr(0, at)})
      EXPECT_THAT(run_keyward({"verify", "-"}, harmed), FieldsAre(3, "", HasSubstr("damaged")))
          << at;
  }
  EXPECT_THAT(run_keyward({"verify", "-"}, ""), FieldsAre(3, "", HasSubstr("empty")));
  EXPECT_THAT(run_keyward({"verify", "-"}, whole + "\n"), FieldsAre(3, "", HasSubstr("goes on")));
}

TEST(verify_dump, says_what_another_kind_of_file_is) {
  const scratch_directory files;
  for (const auto& [content, advice] : {std::pair{"\x1f\x8b\x08", "zcat"},
                                        {"REDIS0010", "--from-redis"},
                                        {R"({"key": 1})", "JSON Lines"}})
    EXPECT_THAT(run_keyward({"verify", files.write("other", content)}),
                FieldsAre(2, "", HasSubstr(advice)));
  EXPECT_THAT(run_keyward({"verify", files / "absent"}),
              FieldsAre(2, "", HasSubstr("no such file")));
  EXPECT_THAT(run_keyward({"verify", files / ""}),
              FieldsAre(2, "", HasSubstr("is not a keyward data directory")));
}

} // namespace
} // namespace keyward::test
