// An application that is itself a node of a cluster. It counts the pages named on standard input.
// usage: embedded DATA-DIRECTORY OWN-PEER-ADDRESS MEMBER-PEER-ADDRESS
#include <keyward/keyward.hpp>

#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 4) {
    std::cerr << "usage: embedded DATA-DIRECTORY OWN-PEER-ADDRESS MEMBER-PEER-ADDRESS\n";
    return 2;
  }
  // It stores a share of the keys, and stays a member while it is down, until `keyward remove`.
  // Beyond loopback, add `.security = {.cluster_secret = ...}`.
  const keyward::node_options node{.data = argv[1], .peer = argv[2], .join = {argv[3]}};
  const auto views = keyward::make_cache(keyward::open(node), {.namespace_name = "views"});

  // Calls wait while the node joins.
  const auto add_one = [](const keyward::value& n) { return n.value_or(0) + 1; };
  for (std::string page; std::getline(std::cin, page);)
    std::cout << views(page, add_one, keyward::M::any()).get() << ' ' << page << std::endl;
} catch (const keyward::error& cause) {
  std::cerr << "embedded: " << cause.what() << '\n';
  return 1;
}
