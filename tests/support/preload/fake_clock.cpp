// Preloaded into a program, it sets the wall clock ahead by the seconds in the file FAKE_CLOCK,
// which it reads at each call.
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <ctime>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved names.
extern "C" int clock_gettime(clockid_t which, timespec* now) noexcept {
  const auto status = static_cast<int>(::syscall(SYS_clock_gettime, which, now));
  const char* name = which == CLOCK_REALTIME ? ::secure_getenv("FAKE_CLOCK") : nullptr;
  if (name == nullptr)
    return status;
  std::array<char, 32> text{};
  const int file = ::open(name, O_RDONLY | O_CLOEXEC);
  if (::read(file, text.data(), text.size() - 1) > 0)
    now->tv_sec += std::strtol(text.data(), nullptr, 10);
  ::close(file);
  return status;
}
