// The built-in policies, each as a `policy_factory`. Users reach them through `find_policy`.
#pragma once

#include <keyward/eviction.hpp>

namespace keyward {

[[nodiscard]] std::unique_ptr<eviction_policy> make_unbounded(std::uint64_t capacity);
[[nodiscard]] std::unique_ptr<eviction_policy> make_fifo(std::uint64_t capacity);
[[nodiscard]] std::unique_ptr<eviction_policy> make_lru(std::uint64_t capacity);
[[nodiscard]] std::unique_ptr<eviction_policy> make_lfu(std::uint64_t capacity);
[[nodiscard]] std::unique_ptr<eviction_policy> make_ttl(std::uint64_t capacity);
[[nodiscard]] std::unique_ptr<eviction_policy> make_lirs(std::uint64_t capacity);
[[nodiscard]] std::unique_ptr<eviction_policy> make_w_tinylfu(std::uint64_t capacity);
[[nodiscard]] std::unique_ptr<eviction_policy> make_adaptive(std::uint64_t capacity);

} // namespace keyward
