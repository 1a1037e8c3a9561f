#include "actors/runtime/process_limits.hpp"

#include "tests/support/scratch.hpp"

namespace keyward::test {
namespace {

container_limits limits_with(const std::map<std::string, std::string>& files) {
  const scratch_directory root;
  for (const auto& [name, content] : files) {
    std::filesystem::create_directories(std::filesystem::path{root / name}.parent_path());
    root.write(name, content);
  }
  return read_container_limits(root / "");
}

TEST(a_container, is_held_to_the_tightest_of_its_groups) {
  EXPECT_THAT(limits_with({{"proc/self/cgroup", "0::/pod/node\n"},
                           {"sys/fs/cgroup/pod/cpu.max", "250000 100000\n"},
                           {"sys/fs/cgroup/pod/memory.max", "2000\n"},
                           {"sys/fs/cgroup/pod/node/cpu.max", "max 100000\n"},
                           {"sys/fs/cgroup/pod/node/memory.max", "1000\n"}}),
              testing::FieldsAre(3, 1000));
}

TEST(a_container, may_have_groups_of_version_1_that_are_mounted_at_the_top) {
  EXPECT_THAT(limits_with({{"proc/self/cgroup", "4:memory:/docker/1\n2:cpu,cpuacct:/docker/1\n"},
                           {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "50000\n"},
                           {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"},
                           {"sys/fs/cgroup/memory/memory.limit_in_bytes", "4096\n"}}),
              testing::FieldsAre(1, 4096));
}

TEST(a_container, may_have_no_limit) {
  EXPECT_THAT(limits_with({{"proc/self/cgroup", "1:cpu:/\n0::/\n"},
                           {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n"},
                           {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"},
                           {"sys/fs/cgroup/memory.max", "max\n"}}),
              testing::FieldsAre(std::nullopt, std::nullopt));
}

} // namespace
} // namespace keyward::test
