#include "actors/services/clock_watch.hpp"

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr partition_id clock_partition{0};

/// A node whose own clock is this near the majority's keeps to it, and is spared their jitter.
constexpr auto near_enough = 20ms;

/// The middle of the largest group of offsets that agree, if it has `needed`.
std::optional<wall_time::duration> find_agreement(std::vector<wall_time::duration> offsets,
                                                  std::size_t needed) {
  std::ranges::sort(offsets);
  std::span<const wall_time::duration> best;
  for (auto first = offsets.begin(); first != offsets.end(); ++first) {
    const std::span group{first, std::upper_bound(first, offsets.end(), *first + clock_tolerance)};
    if (group.size() > best.size())
      best = group;
  }
  if (best.size() < needed)
    return std::nullopt;
  return (best[(best.size() - 1) / 2] + best[best.size() / 2]) / 2;
}

} // namespace

void clock_watch::tick() {
  if (!node_.clock.follows_peers())
    return;
  if (node_.clock.expects_answer())
    for (const member_id peer : context_.linked)
      if (!samples_.contains(peer))
        ask(peer);
  if (context_.now % gossip_period != 0)
    return;
  if (!context_.linked.empty()) {
    const auto next = context_.linked.upper_bound(last_asked_);
    ask(last_asked_ = next == context_.linked.end() ? *context_.linked.begin() : *next);
  }
  decide();
}

void clock_watch::ask(member_id peer) {
  context_.out.send(peer, clock_partition, clock_probe{context_.uptime()});
}

void clock_watch::receive(member_id from, const clock_probe& probe) {
  const cluster_clock& clock = node_.clock;
  context_.out.send(from, clock_partition,
                    clock_reading{probe.asked_at, clock.own_time(),
                                  clock.offset() ? std::optional{clock.now()} : std::nullopt});
}

void clock_watch::receive(member_id from, const clock_reading& reading) {
  const span uptime = context_.uptime();
  const span trip = uptime - reading.asked_at;
  if (trip < span{} || trip > clock_tolerance)
    return;
  const span read_at = reading.asked_at + trip / 2;
  const sample taken{reading.own.time_since_epoch() - read_at, trip / 2, uptime};
  // A slow answer that fits an earlier, quicker one only says that nothing has changed.
  if (const auto [known, is_first] = samples_.try_emplace(from, taken); !is_first) {
    sample& kept = known->second;
    if (taken.error <= kept.error || std::chrono::abs(taken.offset - kept.offset) > taken.error)
      kept = taken;
    kept.taken_at = uptime;
  }
  decide();
  if (reading.agreed && !node_.clock.offset())
    node_.clock.agree(reading.agreed->time_since_epoch() - read_at);
}

void clock_watch::decide() {
  const auto members = node_.roster();
  const span uptime = context_.uptime();
  // Each member is asked in its turn, and may miss a few.
  const span lifetime = 4 * tick_length * static_cast<int>(gossip_period * members->members.size());
  std::erase_if(samples_, [&](const auto& each) {
    return uptime - each.second.taken_at > lifetime || members->find(each.first) == nullptr;
  });

  const span own = node_.clock.own_time().time_since_epoch() - uptime;
  std::vector<span> offsets{own};
  for (const auto& [peer, heard] : samples_)
    offsets.push_back(heard.offset);
  if (const auto agreed = find_agreement(std::move(offsets), members->members.size() / 2 + 1)) {
    const span wanted = std::chrono::abs(own - *agreed) <= near_enough ? own : *agreed;
    if (const auto kept = node_.clock.offset(); !kept || std::chrono::abs(wanted - *kept) > 1ms)
      node_.clock.agree(wanted);
  }

  const span in_use = node_.clock.offset().value_or(own);
  std::map<member_id, span> ahead{{context_.self, own - in_use}};
  for (const auto& [peer, heard] : samples_)
    ahead.emplace(peer, heard.offset - in_use);
  node_.clock.publish(std::move(ahead));
}

} // namespace keyward
