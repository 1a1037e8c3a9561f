// What every kind of test needs: a place for files, an address, patience, and a look at errors.
#pragma once

#include <keyward/error.hpp>

#include <gmock/gmock.h>

#include <filesystem>
#include <functional>
#include <set>

namespace keyward::test {

/// A new directory, removed with this object.
class scratch_directory {
public:
  scratch_directory();
  ~scratch_directory();
  scratch_directory(const scratch_directory&) = delete;
  scratch_directory& operator=(const scratch_directory&) = delete;

  [[nodiscard]] std::string operator/(std::string_view name) const { return path_ / name; }

  /// Returns the file's path.
  std::string write(std::string_view name, std::string_view content) const;

private:
  std::filesystem::path path_;
};

[[nodiscard]] std::string read_file(const std::filesystem::path& file);

/// For comparing output whose order does not matter.
[[nodiscard]] std::multiset<std::string> line_set(const std::string& text);

/// Flips one bit wherever `marker` occurs in `file`, which it must.
void corrupt(const std::filesystem::path& file, std::string_view marker);

/// A loopback address made from the process id, so that tests side by side never share a port.
[[nodiscard]] std::string private_host();

/// `private_host` with a port that this process has not given out before.
[[nodiscard]] std::string fresh_address();

/// Polls until `condition` holds, or gives up after half a minute.
[[nodiscard]] bool eventually(const std::function<bool()>& condition);

/// Skips the test, or under `./dev test`, which installs such things, fails it.
void skip_for_lack_of(const std::string& needed);

/// Whether `action` throws an `error` with this code and with `text` in its message.
[[nodiscard]] testing::AssertionResult fails(const std::function<void()>& action, errc code,
                                             std::string_view text = {});

} // namespace keyward::test

#define EXPECT_FAILS(expression, ...)                                                              \
  EXPECT_TRUE(::keyward::test::fails([&] { static_cast<void>(expression); }, __VA_ARGS__))
