#pragma once

#include "messages/formats/peer_protocol.hpp"

#include <atomic>
#include <functional>
#include <memory>

namespace keyward {

struct link_load {
  /// How many bytes the link has taken that the peer has not yet acknowledged.
  std::atomic<std::size_t> backlog = 0;
  /// How many pieces of bulk batches have gone either way.
  std::atomic<std::uint64_t> bulk_pieces = 0;
};

/// The link lets go of it once nothing that is sent later can overtake it.
using bulk_batch = std::shared_ptr<const std::string>;

/// One connection to a peer. A newer one replaces an older one.
struct peer_link {
  member_id peer{};
  std::uint64_t number = 0;
  /// Takes encoded envelopes, on any thread.
  std::function<void(std::string)> send{};
  /// The same, but they give way to the others. Empty in protocol 1.
  std::function<void(bulk_batch)> send_bulk{};
  std::shared_ptr<const link_load> load{};
  peer_protocol protocol = own_protocols.newest;
};

} // namespace keyward
