#include "actors/embedded/decoded_values.hpp"

#include "actors/client/instant_reader.hpp"
#include "messages/values/encoding.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_kept_bytes = std::size_t{32} << 20U;
constexpr std::size_t slots_a_key = 4;

/// The most that a value takes once it is decoded, where each byte may become a whole `value`.
std::size_t decoded_bytes(std::string_view key, std::string_view encoded) {
  return 256 + key.size() + encoded.size() * (encoded_text(encoded) ? 1 : sizeof(value));
}

/// A reader that finds a slot busy goes to the store, and so waits for no other.
class slot_lock {
public:
  explicit slot_lock(std::atomic_flag& is_busy)
      : held_{is_busy.test_and_set(std::memory_order_acquire) ? nullptr : &is_busy} {}
  ~slot_lock() {
    if (held_ != nullptr)
      held_->clear(std::memory_order_release);
  }
  slot_lock(const slot_lock&) = delete;
  slot_lock& operator=(const slot_lock&) = delete;

  explicit operator bool() const noexcept { return held_ != nullptr; }

private:
  std::atomic_flag* held_;
};

} // namespace

std::optional<pending<value>> decoded_values::read(std::string_view stored_key) {
  const std::uint64_t hash = hash_of(stored_key);
  const std::optional<std::uint64_t> key_state = node_.state_of_key(hash);
  slot& place = slot_of(hash);
  std::optional<pending<value>> found;
  if (const slot_lock lock{place.is_busy}; lock) {
    const auto& [key, held, kept_state, until] = place.kept;
    if (kept_state == key_state && key.view() == stored_key &&
        (until == wall_time::max() || node_.clock.now() < until))
      found = held;
  }
  if (found) {
    node_.note_read(stored_key, true);
    return found;
  }

  blob encoded;
  wall_time until = wall_time::max();
  const auto copy = [&](const entry_view& held) {
    encoded = blob{held.content};
    until = held.lifespan ? held.lifespan->holds_until() : until;
  };
  if (!node_.inspect_now(stored_key, std::cref(copy)) || is_header(encoded.view()))
    return std::nullopt;
  node_.note_read(stored_key, !encoded.empty());
  found = at_once(decode(encoded.view()));
  if (key_state && !encoded.empty())
    keep(place, tag_of(hash), {compact_key{stored_key}, *found, *key_state, until},
         decoded_bytes(stored_key, encoded.view()));
  return found;
}

const pending<value>& decoded_values::nothing() {
  static const pending<value> none = at_once(value());
  return none;
}

decoded_values::slot& decoded_values::slot_of(std::uint64_t hash) {
  const std::uint32_t tag = tag_of(hash);
  const auto nth = [&](std::size_t n) -> slot& { return slots_[(tag / 2 + n) % slot_count]; };
  for (std::size_t n = 0; n < slots_a_key; ++n)
    if (const std::uint32_t held = nth(n).tag.load(std::memory_order_relaxed);
        held == tag || held == 0)
      return nth(n);
  return nth(hash % slots_a_key);
}

// What it replaces is freed after the slot is unlocked.
void decoded_values::keep(slot& in, std::uint32_t tag, kept_value next, std::size_t bytes) {
  const slot_lock lock{in.is_busy};
  if (!lock)
    return;
  const bool fits =
      std::in_range<decltype(in.bytes)>(bytes) && bytes_ + bytes <= max_kept_bytes + in.bytes;
  // So that a full table still gives up what is no longer read.
  if (!fits)
    next = {{}, nothing(), 0, {}};
  bytes_ -= std::exchange(in.bytes, fits ? static_cast<std::uint16_t>(bytes) : 0);
  bytes_ += in.bytes;
  in.tag.store(tag, std::memory_order_relaxed);
  std::swap(in.kept, next);
}

} // namespace keyward
