#pragma once

#include "actors/replication/context.hpp"
#include "actors/runtime/request_ids.hpp"
#include "actors/runtime/timing.hpp"
#include "messages/wire/request.hpp"

#include <memory>
#include <stop_token>

namespace keyward {

/// The peer that forwarded a request, and its names for it.
struct call_origin {
  /// Nobody if the request began on this node.
  member_id peer = member_id::nobody;
  call_id call{};
  std::uint64_t serial = 0;
  std::uint8_t hops = 0;
};

/// One request, from when a node takes it until it is answered. It is made once, and the shard, the
/// router, the owner and the coordinator all work on it where it is.
class call {
public:
  explicit call(request&& wanted) : asked{std::move(wanted)} {}
  virtual ~call() = default;
  call(const call&) = delete;
  call& operator=(const call&) = delete;

  /// Hands `answered` to whoever asked. It is called once, on any thread, and must not block.
  virtual void deliver() {}

  [[nodiscard]] bool is_local() const noexcept { return from.peer == member_id::nobody; }

  [[nodiscard]] bool is_large() const noexcept { return footprint >= large_bytes; }

  [[nodiscard]] partition_id partition_among(std::size_t partitions) const noexcept {
    return asked.partition ? *asked.partition : partition_of(asked.key.stored, hash, partitions);
  }

  /// A call that has timed out may still be with its coordinator, whose reply is then too late.
  void set_reply(reply&& latest) {
    if (!is_finished)
      answered = std::move(latest);
  }

  /// Only its id ever changes: see `own_id`.
  request asked;
  /// The `hash_of` its key, and the request's `footprint`.
  const std::uint64_t hash = hash_of(asked.key.stored);
  const std::size_t footprint = asked.footprint();
  /// Lets a load stop waiting.
  std::stop_token abandoned;

  // The rest is for the shard's thread, until `deliver`.

  call_id id{};
  call_origin from;
  ticks deadline = 0;
  /// The node that is working on it, which may be this one; nobody while it waits.
  member_id with = member_id::nobody;
  /// The epoch that this node knew when it sent the request on, and that forward's serial.
  epoch_number sent_in = 0;
  std::uint64_t serial = 0;
  std::uint32_t attempts = 0;
  partition_id partition{};
  /// For a write that came with no id and has been forwarded, the one that lets it be sent again.
  shared_request_id own_id;
  /// For a listing, the last of the holds that it waits for.
  std::optional<std::uint64_t> waits_through;
  /// An earlier attempt may have taken effect, so a failure can only be "outcome unknown".
  bool in_doubt = false;
  /// It came from outside the shard, and not from one of the shard's own services.
  bool is_clients = false;
  bool is_finished = false;
  /// It counts among the large requests that are with peers.
  bool is_large_forward = false;
  reply answered;
};

using shared_call = std::shared_ptr<call>;

template <std::invocable<reply> Done>
[[nodiscard]] shared_call make_call(request&& asked, Done done) {
  struct with_handler final : call {
    with_handler(request&& wanted, Done&& handler)
        : call{std::move(wanted)}, done{std::move(handler)} {}

    // What the handler holds must not wait for a coordinator that still has the call.
    void deliver() override { Done{std::move(done)}(std::move(answered)); }

    Done done;
  };
  return std::make_shared<with_handler>(std::move(asked), std::move(done));
}

} // namespace keyward
