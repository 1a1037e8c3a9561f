// LMDB maps its file and trusts its pages. So a page that the disk cannot read, or whose offsets
// are damaged, raises a signal and not an error. Nothing can go on from there, but the program can
// say which file it was, and stop.
#pragma once

#include <filesystem>
#include <string>

namespace keyward::lmdb {

/// What to say and where, made beforehand because a signal handler cannot allocate.
struct fault_notice {
  explicit fault_notice(const std::filesystem::path& file);

  std::string message;
  std::string marker;
};

/// While it lives, a fault on its thread is put down to the file of `notice`.
class fault_scope {
public:
  explicit fault_scope(const fault_notice& notice) noexcept;
  ~fault_scope();
  fault_scope(const fault_scope&) = delete;
  fault_scope& operator=(const fault_scope&) = delete;

private:
  const fault_notice* outer_;
};

enum class after_fault : bool { leave_directory_alone, leave_damage_marker };

/// From now on such a fault ends the process with a message and `status`. This takes over the
/// process's handlers, so it is for programs and not for libraries.
void exit_on_page_faults(int status, after_fault then);

} // namespace keyward::lmdb
