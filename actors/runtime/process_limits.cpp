#include "actors/runtime/process_limits.hpp"

#include "messages/text/words.hpp"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>
#include <thread>

namespace keyward {
namespace {

namespace fs = std::filesystem;

/// The budgets at their full size come to about half of this.
constexpr std::uint64_t ample_memory = std::uint64_t{4} << 30U;

/// Nothing for "max" and for -1, which both mean no limit.
std::optional<std::uint64_t> next_number(std::istream&& in, std::size_t skipped = 0) {
  std::string word;
  for (std::size_t i = 0; i <= skipped; ++i)
    in >> word;
  return in ? parse_integer<std::uint64_t>(word) : std::nullopt;
}

void tighten(std::optional<std::uint64_t>& limit, std::optional<std::uint64_t> found) {
  if (found && *found > 0 && (!limit || *found < *limit))
    limit = found;
}

void read_group(const fs::path& group, container_limits& into) {
  const auto number_in = [&](const char* file, std::size_t skipped = 0) {
    return next_number(std::ifstream{group / file}, skipped);
  };
  for (const char* file : {"memory.max", "memory.high", "memory.limit_in_bytes"})
    tighten(into.memory_bytes, number_in(file));
  for (const auto& [quota, period] :
       {std::pair{number_in("cpu.max"), number_in("cpu.max", 1)},
        std::pair{number_in("cpu.cfs_quota_us"), number_in("cpu.cfs_period_us")}})
    if (quota && period > 0U)
      tighten(into.cores, (*quota + *period - 1) / *period);
}

} // namespace

container_limits read_container_limits(const fs::path& root) {
  container_limits found;
  std::ifstream groups{root / "proc/self/cgroup"};
  for (std::string id, controllers, name;
       std::getline(std::getline(std::getline(groups, id, ':'), controllers, ':'), name);) {
    // In a container the group itself may be mounted at the top, under another name.
    fs::path group = root / "sys/fs/cgroup" / controllers;
    read_group(group, found);
    for (const fs::path& part : fs::path{name}.relative_path())
      read_group(group /= part, found);
  }
  return found;
}

std::size_t usable_cores() {
  cpu_set_t allowed;
  std::optional cores = read_container_limits().cores;
  tighten(cores, ::sched_getaffinity(0, sizeof allowed, &allowed) == 0
                     ? static_cast<unsigned>(CPU_COUNT(&allowed))
                     : std::thread::hardware_concurrency());
  return cores.value_or(1);
}

std::uint64_t usable_memory() {
  static const std::uint64_t bytes = [] {
    std::optional least = read_container_limits().memory_bytes;
    if (const long pages = ::sysconf(_SC_PHYS_PAGES); pages > 0)
      tighten(least, static_cast<std::uint64_t>(pages * ::sysconf(_SC_PAGESIZE)));
    if (rlimit data{}; ::getrlimit(RLIMIT_DATA, &data) == 0)
      tighten(least, data.rlim_cur);
    return least.value_or(ample_memory);
  }();
  return bytes;
}

std::size_t within_memory(std::size_t wanted, std::size_t least) {
  constexpr std::uint64_t steps = 1024;
  const std::uint64_t share = std::min(usable_memory(), ample_memory) / (ample_memory / steps);
  return share == steps ? wanted : std::min(wanted, std::max(least, wanted / steps * share));
}

} // namespace keyward
