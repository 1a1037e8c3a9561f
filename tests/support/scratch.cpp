#include "tests/support/scratch.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <fstream>
#include <thread>

namespace keyward::test {

scratch_directory::scratch_directory() {
  std::string name = std::filesystem::temp_directory_path() / "keyward-test-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr)
    throw std::system_error{errno, std::generic_category(), "mkdtemp"};
  path_ = name;
}

scratch_directory::~scratch_directory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string scratch_directory::write(std::string_view name, std::string_view content) const {
  std::ofstream{path_ / name, std::ios::binary} << content;
  return path_ / name;
}

std::string read_file(const std::filesystem::path& file) {
  std::ostringstream content;
  content << std::ifstream{file, std::ios::binary}.rdbuf();
  return content.str();
}

std::multiset<std::string> line_set(const std::string& text) {
  std::istringstream in{text};
  std::multiset<std::string> lines;
  for (std::string line; std::getline(in, line);)
    lines.insert(line);
  return lines;
}

void corrupt(const std::filesystem::path& file, std::string_view marker) {
  std::string content = read_file(file);
  if (content.find(marker) == std::string::npos)
    throw std::runtime_error{"the marker is not in " + file.string()};
  for (std::size_t at = 0; (at = content.find(marker, at)) != std::string::npos;)
    content[at + marker.size() - 1] ^= 2;
  std::ofstream{file, std::ios::binary | std::ios::in} << content;
}

std::string private_host() {
  const auto pid = static_cast<unsigned>(::getpid());
  return fmt::format("127.{}.{}.{}", 64 + (pid >> 16U), (pid >> 8U) & 255U, pid & 255U);
}

std::string fresh_address() {
  // Below the range that the system takes ports for outgoing connections from.
  static std::atomic<int> port = 21000;
  return fmt::format("{}:{}", private_host(), ++port);
}

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds{30};
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline)
      return false;
    std::this_thread::sleep_for(std::chrono::milliseconds{10});
  }
  return true;
}

void skip_for_lack_of(const std::string& needed) {
  const std::string reason = "this needs " + needed + ", which ./dev test installs";
  if (::secure_getenv("REQUIRE_CLIENTS") != nullptr)
    FAIL() << reason;
  GTEST_SKIP() << reason;
}

testing::AssertionResult fails(const std::function<void()>& action, errc code,
                               std::string_view text) {
  try {
    action();
  } catch (const error& cause) {
    if (cause.code() == code && std::string_view{cause.what()}.find(text) != std::string_view::npos)
      return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << "it threw " << to_string(cause.code()) << ": " << cause.what();
  }
  return testing::AssertionFailure() << "it did not throw";
}

} // namespace keyward::test
