#include "node/program/backup/dump_verification.hpp"

#include "messages/text/words.hpp"
#include "node/program/backup/dump_format.hpp"
#include "node/program/backup/progress_line.hpp"

#include <filesystem>
#include <fstream>

namespace keyward {
namespace {

struct dump_census {
  std::uint64_t entries = 0;
  std::uint64_t namespaces = 0;
  std::uint64_t expired = 0;
};

dump_census take_census(std::streambuf& in) {
  dump_census found;
  progress_line progress{"checking"};
  const deadline_time now = deadline_clock_now();
  // A dump has each namespace's entries together.
  std::optional<std::string> last_namespace;
  read_dump(in, [&](const backup_entry& each) {
    if (!each.ends_entry())
      return;
    progress.advance();
    found.expired += each.expires && *each.expires <= now ? 1 : 0;
    if (last_namespace != each.namespace_name) {
      last_namespace = each.namespace_name;
      ++found.namespaces;
    }
  });
  found.entries = progress.count();
  return found;
}

} // namespace

bool may_be_dump(const std::string& path) {
  std::error_code ignored;
  const std::filesystem::file_status found = std::filesystem::status(path, ignored);
  return !is_directory(found) && (path == "-" || exists(found));
}

exit_status run_verify_dump(const std::string& path) {
  const bool is_piped = path == "-";
  const std::string name = is_piped ? "standard input" : quote(path);
  std::filebuf file;
  if (is_piped && ::isatty(STDIN_FILENO) == 1)
    throw error{errc::invalid_input, "a dump is binary, and this is a terminal; name a file"};
  if (!is_piped && file.open(path, std::ios::in | std::ios::binary) == nullptr)
    throw error{errc::invalid_input, fmt::format("{}: cannot read it: {}", name,
                                                 std::generic_category().message(errno))};
  dump_census found;
  try {
    found = take_census(is_piped ? *std::cin.rdbuf() : file);
  } catch (const not_a_dump& cause) {
    throw error{errc::invalid_input, fmt::format("{}: {}", name, cause.what())};
  } catch (const std::exception& cause) {
    throw error{errc::storage_failure, fmt::format("{}: {}", name, cause.what())};
  }
  std::cout << fmt::format(
      "{} is sound: {} {} in {} {}{}\n", name, found.entries,
      found.entries == 1 ? "entry" : "entries", found.namespaces,
      found.namespaces == 1 ? "namespace" : "namespaces",
      found.expired > 0 ? fmt::format("; a restore would skip {} as expired", found.expired) : "");
  return exit_status::done;
}

} // namespace keyward
