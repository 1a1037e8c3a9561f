// A limit of five requests a minute for each user, shared by every process that runs it.
// usage: rate_limiter USER NODE...
#include <keyward/keyward.hpp>

#include <iostream>

namespace {

using namespace std::chrono_literals;
namespace M = keyward::M;

constexpr int limit = 5;

keyward::pending<bool> admit(keyward::cache requests, std::string user) {
  const auto add_one = [](std::optional<int> count) { return count.value_or(0) + 1; };
  // A refusal writes nothing. The first request starts the minute, and the others keep its
  // deadline.
  const keyward::updated counted = co_await requests.update(user, add_one, M::opt(M::lt(limit)),
                                                            {.ttl = 1min, .keep_ttl = true});
  co_return counted.applied;
}

} // namespace

int main(int argc, char** argv) try {
  if (argc < 3) {
    std::cerr << "usage: rate_limiter USER NODE...\n";
    return 2;
  }
  const std::vector<std::string> nodes{argv + 2, argv + argc};
  const auto requests =
      keyward::make_cache(keyward::connect(nodes), {.namespace_name = "requests"});
  const bool allowed = admit(requests, argv[1]).get();
  std::cout << (allowed ? "allowed" : "refused") << '\n';
  return allowed ? 0 : 1;
} catch (const keyward::error& cause) {
  std::cerr << "rate_limiter: " << cause.what() << '\n';
  return 2;
}
