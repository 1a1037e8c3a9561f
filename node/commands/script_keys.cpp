#include "node/commands/script_keys.hpp"

#include "messages/codec/codec.hpp"
#include "node/commands/key_work.hpp"

namespace keyward {
namespace {

/// Their values' sizes are not known until they have come.
constexpr std::size_t keys_fetched_at_once = 16;

/// An edit that needs more nodes from the key's owner is left to the owner.
constexpr std::size_t max_nodes_fetched = 64;

[[noreturn]] void start_again() {
  throw error{errc::contended, "a key has changed since the script read it; nothing changed"};
}

} // namespace

void script_keys::add(const entry_key& key, const reply& seen) {
  // The key's owner has the say on whether it has expired.
  const wall_time now = seen.lifespan ? std::min(now_, seen.lifespan->expires - instant) : now_;
  open_key& added =
      keys_.emplace_back(key, seen, node_.rules.of(namespace_of(key.stored)), now,
                         is_header(seen.held.view()) ? nodes_of(key, seen.version) : nullptr);
  by_name_.emplace(added.ahead.key().stored, &added);
  budget_.hold(2 * request::own_bytes + key.whole.size() + seen.held.size());
}

node_reader script_keys::nodes_of(const entry_key& key, version seen) {
  return [this, key, seen, stored = node_.stored_nodes(key, seen)](std::string_view wanted) {
    blob found = stored(wanted);
    if (found.empty() && ++nodes_fetched_ <= max_nodes_fetched) {
      const edit question{edit_kind::node, blob{wanted}};
      found = ask_owner(make_request(operation::latest_read, key, {&question, 1}), seen).text;
    }
    return found;
  };
}

edit_result script_keys::ask_owner(request question, version seen) {
  const reply answered = read_({std::move(question)}).at(0);
  if (answered.version != seen)
    start_again();
  return from_bytes<std::vector<edit_result>>(answered.results.view()).back();
}

void script_keys::fetch(std::span<const entry_key> keys) {
  const auto keep_header = [](reply& /*read*/, const node_reader& /*nodes*/) {};
  for (const entry_key& key : keys) {
    if (const auto known = by_name_.find(key.stored); known != by_name_.end()) {
      known->second->was_used = true;
    } else if (std::ranges::count(awaited_, key.stored, &entry_key::stored) > 0) {
      continue;
    } else if (const auto stored = node_.read_now(key, keep_header)) {
      node_.note_read(key.stored, !stored->held.empty());
      add(key, *stored);
    } else {
      awaited_.push_back(key);
    }
    if (awaited_.size() == keys_fetched_at_once)
      fetch_awaited();
  }
  if (!awaited_.empty())
    fetch_awaited();
}

void script_keys::fetch_awaited() {
  std::vector<request> reads;
  reads.reserve(awaited_.size());
  for (const entry_key& key : awaited_)
    reads.push_back(make_request(operation::latest_read, key, {}));
  const std::vector<reply> replies = read_(std::move(reads));
  const std::vector<entry_key> come = std::exchange(awaited_, {});
  for (std::size_t i = 0; i < come.size(); ++i)
    add(come[i], replies[i]);
}

edit_result script_keys::apply(const entry_key& key, const edit& step) {
  fetch({&key, 1});
  open_key& used = *by_name_.at(key.stored);
  used.was_used = true;
  foresight& ahead = used.ahead;
  nodes_fetched_ = 0;
  if (!step.is_read())
    budget_.hold(sizeof step + edit_command::footprint({}, step) - request::own_bytes);
  if (auto known = step.is_read() ? ahead.answer(step) : ahead.note(step))
    return std::move(*known);
  request question = step.is_read() ? ahead.make_question(step) : ahead.make_question();
  question.edits_at = ahead.now();
  return ask_owner(std::move(question), ahead.seen());
}

void script_keys::check_unchanged() {
  for (std::size_t first = 0; first < keys_.size(); first += keys_fetched_at_once) {
    std::vector<request> reads;
    for (std::size_t i = first; i < std::min(keys_.size(), first + keys_fetched_at_once); ++i)
      reads.emplace_back(make_request(operation::latest_read, keys_[i].ahead.key(), {})).basis =
          keys_[i].ahead.seen();
    for (const reply& each : read_(std::move(reads)))
      if (each.outcome != outcome::applied)
        start_again();
  }
}

std::vector<uncommitted_key> script_keys::written() {
  std::vector<uncommitted_key> all;
  for (const open_key& each : keys_) {
    if (each.ahead.writes().empty())
      continue;
    const edit_result found = apply(each.ahead.key(), {edit_kind::exists});
    all.push_back({each.ahead.key(), each.existed, found.number != 0, found.text});
  }
  return all;
}

std::vector<script_keys::key_use> script_keys::uses() const {
  std::vector<key_use> all;
  all.reserve(keys_.size());
  for (const open_key& each : keys_)
    all.push_back({{each.ahead.key(), each.ahead.seen()}, each.existed, each.was_used});
  // Another transaction may have them, and the next attempt must then wait for that.
  for (const entry_key& key : awaited_)
    all.push_back({{key, no_version}, true, true});
  return all;
}

std::vector<request> script_keys::make_steps() const {
  std::vector<request> steps;
  steps.reserve(keys_.size());
  for (const open_key& open : keys_) {
    const foresight& each = open.ahead;
    request& step = steps.emplace_back(
        make_request(each.writes().empty() ? operation::latest_read : operation::edit, each.key(),
                     each.writes()));
    step.edits_at = each.now();
  }
  return steps;
}

} // namespace keyward
