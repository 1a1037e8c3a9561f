// The network of a simulation, and what stands in for the peer port and the link actors.
#include "messages/format_1/dismissal.hpp"
#include "tests/simulation/machine.hpp"

namespace keyward::test {
namespace {

bool is_routine(const peer_message& message) {
  if (const auto* beat = std::get_if<append>(&message))
    return beat->changes.empty() && !beat->round;
  return std::holds_alternative<digest>(message) ||
         std::holds_alternative<cluster_progress>(message) ||
         std::holds_alternative<clock_probe>(message) ||
         std::holds_alternative<clock_reading>(message);
}

peer_protocol protocol_of(const program& runs) {
  return runs == first_release ? protocol_1 : own_protocols.newest;
}

/// What the other end reads, if the protocol can say it.
std::optional<hello> as_heard(const hello& said, peer_protocol protocol) {
  const auto bytes = encode_greeting({said}, protocol);
  if (!bytes)
    return std::nullopt;
  return decode_greeting(*bytes, protocol).hello;
}

} // namespace

void simulation::cut(node_index one, node_index other) {
  block(one, other);
  block(other, one);
}

void simulation::isolate(node_index node) {
  for (node_index other = 0; other < size(); ++other)
    cut(node, other);
}

bool simulation::hears(node_index listener, node_index speaker) const {
  return is_running(speaker) && !nodes_[speaker]->running->paused &&
         !blocked_.contains({speaker, listener});
}

void simulation::transmit(node_index from, const link_end& link,
                          const std::vector<envelope>& batch) {
  writer out;
  for (const envelope& each : batch)
    write_envelope(out, each, link.protocol);
  const std::string bytes = out.take();
  traffic& sent = nodes_[from]->sent;
  ++sent.batches;
  sent.bytes += bytes.size();
  for (envelope each : batch) {
    sent.work += is_routine(each.message) ? 0U : 1U;
    if (options_.sabotage == sabotage::wait_for_commit)
      tamper(from, link.peer, each);
  }
  if (blocked_.contains({from, link.peer}) || time.percent(weather.percent_lost))
    return;

  const auto arrive = [this, bytes, from, to = link.peer, sender = id_of(from),
                       connection = link.connection](process& receiver) {
    const auto end = receiver.links.find(sender);
    if (end == receiver.links.end() || end->second.connection != connection)
      return;
    for (reader in{bytes}; !in.at_end();) {
      envelope each = read_envelope(in, end->second.protocol);
      if (options_.sabotage == sabotage::epoch_check)
        tamper(from, to, each);
      shard& addressee = *receiver.shard_of(each.partition).shard;
      addressee.receive(sender, std::move(each));
    }
  };
  for (int copies = time.percent(weather.percent_repeated) ? 2 : 1; copies > 0; --copies)
    on(link.peer, time.up_to(weather.network_delay), arrive);
}

void simulation::tamper(node_index from, node_index to, envelope& message) {
  auto* sent = std::get_if<append>(&message.message);
  if (options_.sabotage == sabotage::epoch_check) {
    const epoch_number theirs = disk(to).state(message.partition).epoch;
    if (sent != nullptr)
      sent->epoch = std::max(sent->epoch, theirs);
    if (auto* answered = std::get_if<append_reply>(&message.message))
      answered->epoch = theirs;
  } else if (sent != nullptr && !sent->changes.empty()) {
    const envelope forged{
        message.partition,
        append_reply{sent->epoch, true, sent->previous.index + sent->changes.size(), 0}};
    on(from, {}, [forged, peer = id_of(to)](process& owner) {
      owner.shard_of(forged.partition).shard->receive(peer, envelope{forged});
    });
  }
}

void simulation::dial(node_index node, process& running) {
  for (const std::string& address : running.members.addresses_to_dial()) {
    const auto found = std::ranges::find(nodes_, address, &machine::address);
    const auto peer = static_cast<node_index>(found - nodes_.begin());
    if (found == nodes_.end() || !hears(node, peer) || !hears(peer, node))
      continue;
    process& listener = *(*found)->running;
    const peer_protocol protocol = std::min(protocol_of(running.runs), protocol_of(listener.runs));
    const auto heard = as_heard(running.members.greeting(), protocol);
    if (!heard)
      continue;
    const hello& offer = *heard;
    listener.members.meet(offer, {});
    save_roster(peer, listener);
    const hello said = listener.members.greeting();
    const auto answered = as_heard(said, protocol);
    if (!answered && claim_one_cluster(said, offer)) {
      running.members.learn(format_1::dismissal{said, offer, {}}.last_roster());
      save_roster(node, running);
    }
    if (!answered)
      continue;
    const hello& answer = *answered;
    running.members.meet(answer, address);
    save_roster(node, running);
    if (id_of(node) > id_of(peer) || !listener.members.may_link(offer) ||
        !running.members.may_link(answer))
      continue;

    const auto attach = [connection = ++last_number_, protocol](process& end, node_index to,
                                                                const hello& theirs) {
      end.members.link_made(theirs);
      end.links[theirs.sender.id] = {to, connection, protocol};
      for (const process::running_shard& each : end.shards) {
        each.shard->refresh_roster();
        each.shard->link_made(theirs.sender.id);
      }
    };
    attach(running, peer, answer);
    attach(listener, node, offer);
  }
}

void simulation::watch_links(node_index node, process& running) {
  std::vector<member_id> dead;
  for (auto& [peer, link] : running.links) {
    bool alive = hears(node, link.peer);
    if (alive) {
      const auto& theirs = nodes_[link.peer]->running->links;
      const auto far_end = theirs.find(id_of(node));
      alive = far_end != theirs.end() && far_end->second.connection == link.connection;
    }
    link.silence = alive ? 0 : link.silence + 1;
    running.state.silences.set_stalled(peer, link.silence >= timeouts().link_stall);
    const bool lapsed_again =
        link.silence == timeouts().link_lapse && running.state.silences.note(peer, time.now());
    if (link.silence > timeouts().link || lapsed_again || !running.members.may_stay_linked(peer))
      dead.push_back(peer);
  }
  for (const member_id peer : dead)
    close_link(node, running, peer);
}

void simulation::close_link(node_index node, process& running, member_id peer) {
  tell_of_closing(node, running.links.extract(peer).mapped());
  running.members.link_lost(peer);
  running.state.silences.set_stalled(peer, false);
  for (const process::running_shard& each : running.shards)
    each.shard->link_lost(peer);
}

void simulation::tell_of_closing(node_index from, const link_end& link) {
  if (blocked_.contains({from, link.peer}))
    return;
  on(link.peer, time.up_to(weather.network_delay),
     [this, link, closer = id_of(from)](process& other) {
       const auto end = other.links.find(closer);
       if (end != other.links.end() && end->second.connection == link.connection)
         close_link(link.peer, other, closer);
     });
}

} // namespace keyward::test
