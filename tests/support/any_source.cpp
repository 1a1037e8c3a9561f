#include "tests/support/any_source.hpp"

#include "tests/support/raw_client.hpp"

namespace keyward::test {

cache any_source::start(storage_options options) {
  options.clock = clock();
  node_options node{.data = files_ / "data",
                    .max_bytes = options.max_bytes,
                    .eviction = options.eviction,
                    .namespaces = options.namespaces,
                    .clock = options.clock};
  if (GetParam() != "remote") {
    nodes_.push_back(GetParam() == "memory" ? in_memory(options) : open(node));
    return client(0);
  }
  node.join = {fresh_address(), fresh_address(), fresh_address()};
  for (const std::string& peer : node.join) {
    node.data = files_ / peer;
    node.peer = peer;
    node.listen = addresses_.emplace_back(fresh_address());
    nodes_.push_back(open(node));
  }
  for (const std::string& each : addresses_)
    EXPECT_TRUE(eventually([&] {
      const value status = parse_notation(raw_client{each}({"KW.STATUS"}).substr(1));
      return status["ready"] == true && status["settled"] == true;
    }));
  return client(0);
}

std::shared_ptr<coordinator> any_source::source(std::size_t index) const {
  return addresses_.empty() ? nodes_.at(0) : connect({addresses_[index % addresses_.size()]});
}

time_source any_source::clock() const {
  return [elapsed = elapsed_] {
    return std::chrono::sys_days{std::chrono::days{20'000}} + std::chrono::milliseconds{*elapsed};
  };
}

} // namespace keyward::test
