#include "actors/shard/owner_desk.hpp"

#include "actors/replication/stored_entries.hpp"
#include "actors/shard/receipt.hpp"

namespace keyward {

void owner_desk::begin(call_id call, partition_id partition, request asked, wall_time now) {
  books& in = open_books(partition);
  const auto bound = in.bindings.find(asked.key.stored);
  const bool in_use = bound != in.bindings.end();
  if (in_use && bound->second.request_ids.contains(asked.id)) {
    // The repeat comes round again, and by then the first has a receipt or has come to nothing.
    concluded_.push_back({call, std::nullopt, true});
    return;
  }
  try {
    if (auto first =
            asked.id.empty() ? std::nullopt : find_receipt(context_.store, partition, asked)) {
      const log_index as_of = partitions_.at(partition).log().committed().index;
      concluded_.push_back({call, answer{std::move(*first), as_of, false}});
      return;
    }
    const bool room = context_.store.usage().bytes + asked.next.size() <= max_bytes_;
    if (asked.next.empty() && !asked.is_read())
      now = std::max(now, purge_mark(context_.store, partition).written);
    task next{call, partition, std::move(asked), fresh_version(partition), now, room, std::nullopt};
    if (!in_use)
      next.take_up = entry_of(context_.store, partition, next.request.key);
    assign(in, std::move(next));
  } catch (const error& cause) {
    concluded_.push_back({call, answer{failed(cause.code(), cause.what())}});
  }
}

version owner_desk::fresh_version(partition_id partition) {
  books& in = open_books(partition);
  return {in.epoch, ++in.last_number};
}

void owner_desk::assign(books& in, task next) {
  binding& bound = in.bindings[next.request.key.stored];
  if (next.take_up)
    bound.slot = pool_.acquire();
  ++bound.in_flight;
  if (!next.request.id.empty())
    bound.request_ids.insert(next.request.id);
  bytes_in_flight_ += next.request.footprint();
  assigned_.push_back({bound.slot, std::move(next)});
}

void owner_desk::decided(decision made) {
  const partition_id partition = made.task.partition;
  books& in = open_books(partition);
  if (made.task.offered.epoch != in.epoch) {
    conclude(in, made, {made.task.call, std::nullopt});
    return;
  }
  replica& owner = partitions_.change(partition);
  std::optional<std::uint64_t> round;
  if (made.rows.empty())
    round = owner.request_round();
  else
    owner.propose(std::move(made.rows));
  in.waiters.push_back({std::move(made), owner.log().last(), round});
}

bool owner_desk::advance(partition_id partition) {
  books& in = open_books(partition);
  const replica& local = partitions_.at(partition);
  conclude_waiters(in, local);
  return local.takes_requests() && std::exchange(in.announced_epoch, in.epoch) != in.epoch;
}

void owner_desk::conclude_waiters(books& in, const replica& local) {
  const log_position committed = local.log().committed();
  for (; !in.waiters.empty(); in.waiters.pop_front()) {
    const auto& [made, relies_on, round] = in.waiters.front();
    conclusion how{made.task.call, std::nullopt};
    if (relies_on.index > committed.index) {
      // Once a later epoch has committed anything before it, the change never can be.
      if (committed.epoch <= relies_on.epoch)
        return;
    } else if (relies_on.index < local.log().base().index && relies_on.epoch != in.epoch) {
      how.in_doubt = true;
    } else if (round && local.confirmed_round() < *round) {
      return;
    } else if (relies_on.epoch == in.epoch || local.log().position(relies_on.index) == relies_on) {
      how.answer = answer{made.reply, relies_on.index};
    }
    conclude(in, made, std::move(how));
  }
}

std::vector<coordinator_slot> owner_desk::tick(wall_time now) {
  for (const auto& [partition, key] : std::exchange(lingering_, {}))
    release_if_idle(partition, key, now);
  return pool_.retire(context_.now);
}

/// The partition's books, started afresh if ownership has come or gone since the last look.
owner_desk::books& owner_desk::open_books(partition_id partition) {
  books& in = books_[partition];
  const replica& local = partitions_.at(partition);
  const epoch_number epoch = local.owns() ? local.epoch() : 0;
  if (std::exchange(in.epoch, epoch) == epoch)
    return in;

  for (const auto& [key, bound] : std::exchange(in.bindings, {}))
    pool_.release(bound.slot, context_.now);
  // The next owner may yet commit the changes, so their waiters stay. The others can try again now.
  std::erase_if(in.waiters, [&](const waiter& each) {
    if (each.round)
      conclude(in, each.made, {each.made.task.call, std::nullopt});
    return each.round.has_value();
  });
  return in;
}

void owner_desk::conclude(books& in, const decision& made, conclusion how) {
  concluded_.push_back(std::move(how));
  const request& asked = made.task.request;
  bytes_in_flight_ -= asked.footprint();
  if (made.task.offered.epoch != in.epoch)
    return;
  binding& bound = in.bindings.at(asked.key.stored);
  bound.request_ids.erase(asked.id);
  bound.busy_until = made.busy_until;
  --bound.in_flight;
  release_if_idle(made.task.partition, asked.key.stored, made.task.now);
}

void owner_desk::release_if_idle(partition_id partition, const std::string& key, wall_time now) {
  auto& bindings = books_[partition].bindings;
  const auto bound = bindings.find(key);
  if (bound == bindings.end() || bound->second.in_flight > 0)
    return;
  if (now < bound->second.busy_until) {
    lingering_.emplace(partition, key);
    return;
  }
  pool_.release(bound->second.slot, context_.now);
  bindings.erase(bound);
}

} // namespace keyward
