#include "node/commands/script_keys.hpp"

#include "messages/codec/codec.hpp"
#include "node/commands/key_work.hpp"

namespace keyward {
namespace {

/// Their values' sizes are not known until they have come.
constexpr std::size_t keys_fetched_at_once = 16;

[[noreturn]] void start_again() {
  throw error{errc::contended, "a key has changed since the script read it; nothing changed"};
}

} // namespace

void script_keys::add(const entry_key& key, const reply& seen) {
  // The key's owner has the say on whether it has expired.
  const wall_time now = seen.lifespan ? std::min(now_, seen.lifespan->expires - instant) : now_;
  foresight& added =
      keys_.emplace_back(key, seen, node_.rules.of(namespace_of(key.stored)), now,
                         is_header(seen.held.view()) ? node_.stored_nodes(key, seen.version) : nullptr);
  by_name_.emplace(added.key().stored, &added);
  budget_.hold(2 * request::own_bytes + key.whole.size() + seen.held.size());
}

void script_keys::fetch(std::span<const entry_key> keys) {
  const auto keep_header = [](reply& /*read*/, const node_reader& /*nodes*/) {};
  while (!keys.empty()) {
    std::vector<const entry_key*> missing;
    std::vector<request> reads;
    for (; !keys.empty() && reads.size() < keys_fetched_at_once; keys = keys.subspan(1)) {
      if (by_name_.contains(keys[0].stored))
        continue;
      if (const auto stored = node_.read_now(keys[0], keep_header)) {
        add(keys[0], *stored);
      } else {
        missing.push_back(keys.data());
        reads.push_back(make_request(operation::latest_read, keys[0], {}));
      }
    }
    const std::vector<reply> replies = reads.empty() ? std::vector<reply>{} : read_(std::move(reads));
    for (std::size_t i = 0; i < missing.size(); ++i)
      if (!by_name_.contains(missing[i]->stored))
        add(*missing[i], replies[i]);
  }
}

edit_result script_keys::apply(const entry_key& key, const edit& step) {
  fetch({&key, 1});
  foresight& ahead = *by_name_.at(key.stored);
  if (!step.is_read())
    budget_.hold(sizeof step + edit_command::footprint({}, step) - request::own_bytes);
  if (auto known = step.is_read() ? ahead.answer(step) : ahead.note(step))
    return std::move(*known);
  request question = step.is_read() ? ahead.make_question(step) : ahead.make_question();
  question.edits_at = ahead.now();
  const reply answered = read_({std::move(question)}).at(0);
  if (answered.version != ahead.seen())
    start_again();
  return from_bytes<std::vector<edit_result>>(answered.results.view()).back();
}

void script_keys::check_unchanged() {
  for (std::size_t first = 0; first < keys_.size(); first += keys_fetched_at_once) {
    std::vector<request> reads;
    for (std::size_t i = first; i < std::min(keys_.size(), first + keys_fetched_at_once); ++i)
      reads.emplace_back(make_request(operation::latest_read, keys_[i].key(), {})).basis =
          keys_[i].seen();
    for (const reply& each : read_(std::move(reads)))
      if (each.outcome != outcome::applied)
        start_again();
  }
}

std::vector<seen_key> script_keys::found_after(std::size_t known) const {
  std::vector<seen_key> found;
  for (std::size_t i = known; i < keys_.size(); ++i)
    found.push_back({keys_[i].key(), keys_[i].seen()});
  return found;
}

std::vector<request> script_keys::make_steps() const {
  std::vector<request> steps;
  steps.reserve(keys_.size());
  for (const foresight& each : keys_) {
    // The script has had their results.
    request& step = steps.emplace_back(make_request(
        each.writes().empty() ? operation::latest_read : operation::edit, each.key(), each.writes()));
    step.edits_at = each.now();
  }
  return steps;
}

} // namespace keyward
