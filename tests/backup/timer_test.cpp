// The script that the package's timer runs.
#include "storage/system/file_descriptor.hpp"
#include "tests/support/test_cluster.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include <csignal>

namespace keyward::test {
namespace {

using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::MatchesRegex;

class timed_backup : public testing::Test {
protected:
  timed_backup() {
    for (const std::string& name : earlier)
      dumps.write(name, "earlier");
    EXPECT_EQ(node.via(0)({"SET", "colour", "teal"}), "+OK");
  }

  [[nodiscard]] finished back_up(const std::string& keep,
                                 const std::string& programs = KEYWARD_BUILD_DIR) const {
    return run(
        {.words = {KEYWARD_SOURCE_DIR "/config/package/backup/backup.sh"},
         .environment = {"PATH=" + programs + ":/usr/bin:/bin", "BACKUP_KEEP=" + keep,
                         "BACKUP_DIRECTORY=" + dumps / "", "KEYWARD_NODE=" + node.address(0)}});
  }

  [[nodiscard]] std::set<std::string> names() const {
    std::set<std::string> found;
    for (const auto& each : std::filesystem::directory_iterator{dumps / ""})
      found.insert(each.path().filename());
    return found;
  }

  const std::set<std::string> earlier{
      "keyward-20010101T030000Z.dump", "keyward-20010102T030000Z.dump",
      "keyward-20010103T030000Z.dump", "keyward-before-upgrade.dump"};
  scratch_directory dumps;
  test_cluster node{1};
};

TEST_F(timed_backup, keeps_the_newest_and_touches_no_other_file) {
  ASSERT_THAT(back_up("2"), FieldsAre(0, HasSubstr("1 entry"), HasSubstr("dumped")));
  const std::set<std::string> kept = names();
  ASSERT_THAT(kept, ElementsAre("keyward-20010103T030000Z.dump",
                                MatchesRegex(R"(keyward-[0-9]{8}T[0-9]{6}Z\.dump)"),
                                "keyward-before-upgrade.dump"));
  ASSERT_EQ(node.via(0)({"DEL", "colour"}), ":1");
  EXPECT_EQ(
      run_keyward({"restore", dumps / *std::next(kept.begin()), "--node", node.address(0)}).status,
      0);
  EXPECT_EQ(node.via(0)({"GET", "colour"}), "$teal");
}

TEST_F(timed_backup, keeps_the_new_one_when_the_clock_has_gone_back) {
  dumps.write("keyward-99990101T030000Z.dump", "later");
  EXPECT_EQ(back_up("1").status, 0);
  EXPECT_EQ(run_keyward({"verify", dumps / *names().begin()}).status, 0);
}

TEST_F(timed_backup, removes_nothing_unless_it_has_a_sound_dump_with_entries) {
  for (const char* keep : {"0", "", "-1", "07", "1+1"})
    EXPECT_THAT(back_up(keep), FieldsAre(2, "", HasSubstr("BACKUP_KEEP")));
  {
    const file_descriptor held{::open((dumps / "").c_str(), O_RDONLY | O_CLOEXEC)};
    ASSERT_EQ(::flock(held.get(), LOCK_EX), 0);
    EXPECT_THAT(back_up("1"), FieldsAre(2, "", HasSubstr("another backup is running")));
  }
  const scratch_directory failing_disk;
  std::filesystem::permissions(
      failing_disk.write("keyward", "#!/bin/sh\n'" + keyward_program +
                                        R"(' "$@" || exit; truncate -s -1 "$2")"),
      std::filesystem::perms::owner_all);
  EXPECT_THAT(back_up("1", failing_disk / ""), FieldsAre(3, "", HasSubstr("cut short")));

  ASSERT_EQ(node.via(0)({"DEL", "colour"}), ":1");
  EXPECT_THAT(back_up("1"), FieldsAre(1, "", HasSubstr("the cluster is empty")));
  node.stop(0, SIGTERM);
  EXPECT_THAT(back_up("1"), FieldsAre(3, "", HasSubstr("no node answers")));
  EXPECT_EQ(names(), earlier);
}

} // namespace
} // namespace keyward::test
