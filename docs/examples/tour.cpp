// The cache call in each of its forms. Give it client addresses, or none for a cache in memory.
#include <keyward/keyward.hpp>

#include <iomanip>
#include <iostream>

namespace M = keyward::M;
using keyward::undefined;

namespace {

void show(std::string_view call, const keyward::value& result) {
  std::cout << std::left << std::setw(36) << call << result << '\n';
}

keyward::pending<void> tour(keyward::cache cache) {
  const auto grow = [](const keyward::value& old) { return old.value_or("bar") + "1"; };

  // One argument reads. Two set the key if it is unset. A third is a guard on what it holds now.
  show(R"(cache("baz"))", co_await cache("baz"));
  show(R"(cache("baz", "barbosa"))", co_await cache("baz", "barbosa"));
  show(R"(cache("baz", "babaloo", undefined))", co_await cache("baz", "babaloo", undefined));
  show(R"(cache("baz", "babaloo", "barbosa"))", co_await cache("baz", "babaloo", "barbosa"));
  show(R"(cache("frotz", "default"))", co_await cache("frotz", "default"));
  show(R"(cache("frotz", "ignored"))", co_await cache("frotz", "ignored"));

  // A function in place of the value makes the next value from the present one.
  show(R"(cache("foo", grow, M.any()))", co_await cache("foo", grow, M::any()));
  show(R"(cache("foo", grow, M.any()))", co_await cache("foo", grow, M::any()));
  show(R"(cache("foo", grow, "nomatch"))", co_await cache("foo", grow, "nomatch"));
  show(R"(cache("foo", grow, "bar11"))", co_await cache("foo", grow, "bar11"));
  show(R"(cache("foo", grow, "bar11"))", co_await cache("foo", grow, "bar11"));
}

} // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> nodes{argv + 1, argv + argc};
  tour(nodes.empty() ? keyward::make_cache() : keyward::make_cache(keyward::connect(nodes))).get();
} catch (const keyward::error& cause) {
  std::cerr << "tour: " << cause.what() << '\n';
  return 1;
}
