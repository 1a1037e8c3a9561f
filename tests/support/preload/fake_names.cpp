// Preloaded into a program, it answers for the names that end in ".test" from the file in
// FAKE_NAMES, which it reads at each look-up. A line has a name, a delay in milliseconds, and IPv4
// addresses. With no address the look-up fails for now, and with no line the name does not exist.
#include <dlfcn.h>
#include <netdb.h>

#include <cstdlib>
#include <fstream>
#include <sstream>
#include <thread>

namespace {

int ask_system(const char* host, const char* service, const addrinfo* hints, addrinfo** found) {
  static const auto real =
      reinterpret_cast<decltype(&::getaddrinfo)>(::dlsym(RTLD_NEXT, "getaddrinfo"));
  return real(host, service, hints, found);
}

int answer(std::istream& line, const char* service, const addrinfo* hints, addrinfo** found) {
  int delay = 0;
  line >> delay;
  std::this_thread::sleep_for(std::chrono::milliseconds{delay});
  int status = EAI_AGAIN;
  for (std::string address; line >> address; found = &(*found)->ai_next) {
    status = ask_system(address.c_str(), service, hints, found);
    if (status != 0)
      break;
  }
  return status;
}

} // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved names.
extern "C" int getaddrinfo(const char* host, const char* service, const addrinfo* hints,
                           addrinfo** found) {
  const char* file = ::secure_getenv("FAKE_NAMES");
  if (host == nullptr || file == nullptr || !std::string_view{host}.ends_with(".test"))
    return ask_system(host, service, hints, found);
  std::ifstream names{file};
  for (std::string text; std::getline(names, text);) {
    std::istringstream line{text};
    if (std::string name; line >> name && name == host)
      return answer(line, service, hints, found);
  }
  return EAI_NONAME;
}
