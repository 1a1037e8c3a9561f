// A slow function that runs once, however many processes ask for its result at the same time.
// usage: memoised NODE...
#include <keyward/keyward.hpp>

#include <iostream>

namespace {

std::int64_t count_primes_below(std::size_t limit) {
  std::cout << "counting\n";
  std::vector<bool> is_composite(limit);
  std::int64_t primes = 0;
  for (std::size_t n = 2; n < limit; ++n) {
    if (is_composite[n])
      continue;
    ++primes;
    for (std::size_t multiple = n * n; multiple < limit; multiple += n)
      is_composite[multiple] = true;
  }
  return primes;
}

} // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> nodes{argv + 1, argv + argc};
  const auto cache = keyward::make_cache(keyward::connect(nodes));
  // Processes share results by this name. Change it when the function changes.
  const keyward::function_cache primes_below{cache, "primes/v1", count_primes_below};
  const std::int64_t primes = primes_below(std::size_t{10'000'000});
  std::cout << primes << " primes\n";
} catch (const keyward::error& cause) {
  std::cerr << "memoised: " << cause.what() << '\n';
  return 1;
}
