// The two ends of a backup. `-` is standard input or output. Errors do not name the file, so that
// the caller can do so for these and for the errors of a format alike.
#pragma once

#include "storage/system/file_descriptor.hpp"

#include <filesystem>
#include <streambuf>
#include <vector>

namespace keyward {

/// A file, for its owner's eyes only, that takes its name when it is whole and on disk. Until then
/// any earlier file of that name stays as it is. A pipe or a device is written to directly.
class output_file {
public:
  explicit output_file(const std::string& path);
  ~output_file();
  output_file(const output_file&) = delete;
  output_file& operator=(const output_file&) = delete;

  void write(std::string_view data);
  void commit();

  [[nodiscard]] bool is_terminal() const { return ::isatty(file_.get()) == 1; }

private:
  void create_draft();
  [[nodiscard]] std::string descriptor_path() const;

  file_descriptor file_;
  std::string buffer_;
  /// Empty if the output is direct.
  std::filesystem::path target_;
  std::filesystem::path draft_;
  bool draft_has_name_ = false;
};

/// A file that can be read twice. What comes through a pipe is copied, as it is first read, to a
/// temporary file that has no name.
class rereadable_file final : public std::streambuf {
public:
  explicit rereadable_file(const std::string& path);

  /// Goes back to the start, once the end has been reached.
  void rewind();

  [[nodiscard]] bool is_terminal() const { return ::isatty(file_.get()) == 1; }

private:
  int_type underflow() override;

  file_descriptor file_;
  file_descriptor spool_;
  off_t start_ = 0;
  std::vector<char> buffer_;
};

/// Records that wait in a temporary file with no name, and are read back in their order.
class spool_file {
public:
  spool_file();

  void append(std::string_view data);
  /// There must be one left.
  [[nodiscard]] std::string next();

private:
  void read_exactly(void* into, std::size_t size);

  file_descriptor file_;
  off_t read_up_to_ = 0;
};

} // namespace keyward
