#pragma once

#include <keyward/cache.hpp>

#include "actors/client/instant_reader.hpp"

namespace keyward {

/// The follower: a coordinator in front of another, which keeps what is read of one namespace.
///
/// It keeps only the answer to a latest read that began and ended while its watch was complete, and
/// that no event overtook. So any later change reaches it as an event, whichever nodes serve the
/// read and the watch, and it drops the copy then.
class near_cache : public coordinator, public instant_reader {
public:
  [[nodiscard]] virtual std::uint64_t hits() const = 0;
  [[nodiscard]] virtual const coordinator& source() const noexcept = 0;
};

/// Throws if an option is bad, or `source` cannot watch.
[[nodiscard]] std::shared_ptr<near_cache> make_near_cache(std::shared_ptr<coordinator> source,
                                                          const std::string& namespace_name,
                                                          const follower& options);

} // namespace keyward
