#include "storage/lmdb/page_faults.hpp"

#include "storage/store/disk_format.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <utility>

namespace keyward::lmdb {
namespace {

thread_local const fault_notice* in_use = nullptr;
volatile std::sig_atomic_t exit_status = 0;
volatile std::sig_atomic_t leaves_marker = 0;

void write_to(int descriptor, const std::string& text) {
  [[maybe_unused]] const ssize_t written = ::write(descriptor, text.data(), text.size());
}

void on_fault(int signal) {
  if (in_use == nullptr) {
    static_cast<void>(std::signal(signal, SIG_DFL));
    static_cast<void>(std::raise(signal));
    return;
  }
  write_to(STDERR_FILENO, in_use->message);
  if (leaves_marker != 0)
    ::open(in_use->marker.c_str(), O_CREAT | O_WRONLY, 0600);
  ::_exit(exit_status);
}

} // namespace

fault_notice::fault_notice(const std::filesystem::path& file)
    : message{std::string{"keyward: "} + damage{file, "a page cannot be read"}.what() + '\n'},
      marker{file.parent_path() / damage_marker} {}

fault_scope::fault_scope(const fault_notice& notice) noexcept
    : outer_{std::exchange(in_use, &notice)} {}

fault_scope::~fault_scope() {
  in_use = outer_;
}

void exit_on_page_faults(int status, after_fault then) {
  exit_status = status;
  leaves_marker = then == after_fault::leave_damage_marker ? 1 : 0;
  // LMDB's assertions abort, and a page size of zero divides by it.
  for (const int signal : {SIGBUS, SIGSEGV, SIGABRT, SIGFPE})
    static_cast<void>(std::signal(signal, on_fault));
}

} // namespace keyward::lmdb
