#include "actors/owner/change_history.hpp"

#include "messages/codec/codec.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {
namespace {

/// Long enough for a lost request to time out and be made again.
ticks lifetime_of_history(const shard_context& context) {
  return 2 * context.timeouts.request;
}

/// Every write to a watched collection costs its size twice, so larger ones are left as headers.
constexpr std::size_t max_watched_collection_bytes = std::size_t{256} << 10U;

} // namespace

void change_history::note(partition_id partition, const replica_log& log,
                          const change_range& changes) try {
  const auto found = runs_.find(partition);
  if (found == runs_.end())
    return;
  run& in = found->second;
  // Rows that are ahead of the log, after a snapshot, would pass for old values.
  if (!log.whole())
    return restart(in, log.committed().index + changes.size());
  if (in.reached != log.committed().index)
    restart(in, log.committed().index);

  std::map<std::string, entry, std::less<>> written;
  const node_reader nodes = [&](std::string_view key) {
    const auto found = written.find(key);
    return found != written.end() ? found->second.content
                                  : context_.store.find(partition, key).value_or(entry{}).content;
  };
  const auto shown = [&](const entry& held) {
    return whole_if_within(max_watched_collection_bytes, held.content, nodes);
  };
  for (const change& next : changes) {
    ++in.reached;
    const std::vector<row> rows = next.decode_rows();
    for (auto each = rows.begin(); each != rows.end();) {
      const auto& [key, now] = *each++;
      if (!is_entry_key(key) || !now)
        continue;
      const auto [latest, is_first] = written.try_emplace(key);
      if (is_first)
        latest->second = context_.store.find(partition, key).value_or(entry{});
      const entry old = std::exchange(latest->second, *now);
      if (old.version == now->version || (old.content.empty() && now->content.empty()))
        continue;
      const event_kind kind = now->content.empty() ? removal_by(now->cause) : event_kind::set;
      key_event made{in.reached, kind, {key, now->long_key}, now->version, shown(old), {}};
      for (; each != rows.end() && each->key.starts_with(node_prefix); ++each)
        written[each->key] = each->entry.value_or(entry{});
      made.after = shown(*now);
      in.bytes += made.footprint();
      budget_.add(made.footprint());
      in.events.emplace_back(context_.now, std::move(made));
    }
  }
} catch (const error&) {
  restart(runs_.at(partition), log.committed().index + changes.size());
}

event_page change_history::since(partition_id partition, const replica_log& log,
                                 std::optional<log_index> after) {
  const log_index committed = log.committed().index;
  run& in = runs_.try_emplace(partition, run{committed, committed}).first->second;
  in.wanted_until = context_.now + lifetime_of_history(context_);
  if (in.reached != committed)
    restart(in, committed);
  if (!after || *after < in.base)
    return {committed, after.has_value()};

  event_page page{std::max(committed, *after)};
  const auto index = [](const auto& each) { return each.second.index; };
  std::size_t bytes = 0;
  for (auto next = std::ranges::upper_bound(in.events, *after, {}, index); next != in.events.end();
       ++next) {
    if (bytes >= max_message_bytes && index(*next) != page.events.back().index) {
      page.through = page.events.back().index;
      break;
    }
    bytes += page.events.emplace_back(next->second).footprint();
  }
  return page;
}

void change_history::serve(const shared_call& call, const replica_log& log) {
  const partition_id partition = call->partition;
  const auto after = from_bytes<std::optional<log_index>>(call->asked.next.view());
  const event_page page = since(partition, log, after);
  if (page.through == after)
    runs_.at(partition).waiters.push_back({call, *after, context_.now + longest_hold});
  else
    answer_with(call, page);
}

void change_history::advance(partition_id partition, const replica_log& log) {
  if (const auto found = runs_.find(partition); found != runs_.end())
    std::erase_if(found->second.waiters, [&](const waiter& each) {
      const bool has_news = each.after < log.committed().index;
      if (has_news)
        answer_with(each.call, since(partition, log, each.after));
      return has_news;
    });
}

void change_history::tick() {
  for (auto next = runs_.begin(); next != runs_.end();) {
    run& in = next->second;
    std::erase_if(in.waiters, [&](const waiter& each) {
      if (each.until <= context_.now)
        answer_with(each.call, {each.after});
      return each.until <= context_.now;
    });
    const bool unwanted = in.wanted_until <= context_.now;
    while (!in.events.empty() &&
           (unwanted || in.events.front().first + lifetime_of_history(context_) <= context_.now))
      drop_oldest(in);
    next = unwanted ? runs_.erase(next) : std::next(next);
  }
}

void change_history::trim() {
  while (budget_.is_exceeded()) {
    run& largest = std::ranges::max_element(runs_, {}, [](const auto& each) {
                     return each.second.bytes;
                   })->second;
    for (const std::size_t half = largest.bytes / 2; largest.bytes > half;)
      drop_oldest(largest);
  }
}

void change_history::restart(run& of, log_index at) {
  budget_.remove(std::exchange(of.bytes, 0));
  of.events.clear();
  of.base = of.reached = at;
}

void change_history::drop_oldest(run& of) {
  const key_event& oldest = of.events.front().second;
  of.base = oldest.index;
  of.bytes -= oldest.footprint();
  budget_.remove(oldest.footprint());
  of.events.pop_front();
}

void change_history::answer_with(const shared_call& call, const event_page& page) {
  concluded_.push_back(answered_with(call, {.held = blob{to_bytes(page)}}));
}

} // namespace keyward
