#include "node/client_port/session_reads.hpp"

#include "actors/engine/engine.hpp"
#include "actors/owner/editor.hpp"
#include "actors/owner/read_completion.hpp"
#include "node/commands/read_source.hpp"

namespace keyward {
namespace {

/// For more, it is cheaper to ask about every partition.
constexpr std::size_t max_keys_probed_singly = 8;

using key_list = boost::container::small_vector<const entry_key*, 1>;

/// Lists none unless all that `plan` does is to read keys, and it has not said how.
void list_keys_read_by(const command_plan& plan, key_list& keys) {
  if (plan.work && plan.work->steps[0].second.is_read())
    keys.push_back(&plan.work->steps[0].first);
  const auto is_plain_read = [](const request& each) {
    return each.what == operation::recent_read;
  };
  if (std::ranges::all_of(plan.requests, is_plain_read))
    for (const request& each : plan.requests)
      keys.push_back(&each.key);
}

} // namespace

void session_reads::note_command(std::size_t unread, const command_target& target) {
  is_in_pipeline_ = unread > 0;
  if (received_ - unread <= covered_)
    return;
  covered_ = received_;
  came_by_ = target.node().engine.local().freshness.now();
  probed_at_.reset();
  probe_took_.reset();
}

bool session_reads::must_wait(const command_plan& plan, const running_commands& running,
                              const command_target& target, const call_outlet& to) {
  if (answers_missing_ > 0)
    return true;
  if (probed_at_ && !probe_took_)
    probe_took_ = clock::now() - *probed_at_;
  if (probed_at_ || plan.is_keywards)
    return false;

  key_list unconfirmed;
  list_keys_read_by(plan, unconfirmed);
  const auto needs_no_probe = [&](const entry_key* key) {
    return source_of(key->stored, target) != read_source::store_after_probe || running.uses(*key);
  };
  unconfirmed.erase(std::remove_if(unconfirmed.begin(), unconfirmed.end(), needs_no_probe),
                    unconfirmed.end());
  if (unconfirmed.empty())
    return false;

  const auto probe = [&](request&& asked) {
    ++answers_missing_;
    to.batch.push_back(make_call(std::move(asked), [this, holder = to.holder](const reply&) {
      if (--answers_missing_ == 0)
        holder->wake();
    }));
  };
  if (is_in_pipeline_ || unconfirmed.size() > max_keys_probed_singly) {
    for (std::size_t shard = 0; shard < target.node().engine.local().shards(); ++shard)
      probe({.what = operation::await_freshness,
             .key = {},
             .partition = static_cast<partition_id>(shard)});
  } else {
    for (const entry_key* key : unconfirmed)
      probe({operation::await_freshness, *key});
  }
  probed_at_ = clock::now();
  return true;
}

bool session_reads::answer(command_plan& plan, const running_commands& running,
                           const command_target& target, bool is_stopping) const {
  key_list keys;
  list_keys_read_by(plan, keys);
  if (keys.empty())
    return !needs_engine(plan);

  boost::container::small_vector<reply, 1> found;
  std::size_t bytes = 0;
  std::uint64_t unconfirmed = 0;
  std::optional<edit_result> result;
  const auto use_header = [&](reply& read, const node_reader& nodes) {
    static const namespace_rule unused;
    const wall_time now = read.lifespan ? target.node().engine.now() : wall_time{};
    if (plan.work)
      result =
          editor{read.held, read.lifespan, unused, now, &nodes}.apply(plan.work->steps[0].second);
    else
      complete_reply(read, plan.requests[found.size()], nodes, unused, now);
  };
  for (const entry_key* key : keys) {
    read_source source = plan.is_keywards ? read_source::store : source_of(key->stored, target);
    if (is_stopping && source != read_source::store &&
        read_mode_of(key->stored, target) == read_mode::fresh)
      source = read_source::unconfirmed_store;
    std::optional<reply> read;
    if (bytes > max_reply_bytes)
      read = failed(errc::too_big, values_too_large);
    else if ((source == read_source::store || source == read_source::unconfirmed_store) &&
             !running.uses(*key))
      read = target.node().engine.local().read_now(*key, std::cref(use_header));
    if (!read) {
      direct_to_engine(plan, target);
      return false;
    }
    unconfirmed += source == read_source::unconfirmed_store ? 1U : 0U;
    bytes += found.emplace_back(std::move(*read)).held.size();
  }
  for (std::size_t i = 0; i < keys.size(); ++i)
    if (!found[i].failure)
      target.node().engine.local().note_read(keys[i]->stored, !found[i].held.empty());
  if (unconfirmed > 0)
    target.node().engine.local().freshness.unconfirmed_reads += unconfirmed;

  if (plan.work) {
    const edit_command only{*std::exchange(plan.work, std::nullopt)};
    if (result)
      only.render(*result, plan.answer);
    else
      only.render(found[0], found[0].lifespan ? target.node().engine.now() : wall_time{},
                  plan.answer);
    return true;
  }
  render(plan, {found.data(), found.size()}, plan.answer);
  plan.requests.clear();
  plan.render = nullptr;
  return true;
}

void session_reads::direct_to_engine(command_plan& plan, const command_target& target) const {
  if (plan.is_keywards)
    return;
  const auto waited =
      std::chrono::floor<wall_time::duration>(probe_took_.value_or(clock::duration{}));
  if (plan.work)
    plan.work->reading = {operation_for(read_mode_of(plan.work->steps[0].first.stored, target)),
                          waited};
  for (request& each : plan.requests) {
    each.what = operation_for(read_mode_of(each.key.stored, target));
    each.waited = waited;
  }
}

} // namespace keyward
