// GET, MGET and HGET, straight from the store to the connection's buffer.
#include <keyward/limits.hpp>

#include "actors/engine/engine.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "node/commands/commands.hpp"
#include "node/commands/read_source.hpp"

namespace keyward {
namespace {

using namespace std::string_view_literals;

/// Its memory is used again for each key. Null if `text` is too long to be one.
const std::string* stored_key_of(std::string_view text, const command_target& target) {
  thread_local entry_key key;
  if (text.size() > max_key_bytes)
    return nullptr;
  make_text_key(key, target.client.namespace_name, text);
  return &key.stored;
}

/// Returns whether the key has a value, or nothing if the store cannot say. It counts no read.
std::optional<bool> append_value(const std::string* key, const command_target& target,
                                 std::string& out) {
  bool is_written = false;
  blob other;
  // Notation takes too long to write while the store waits.
  const auto append = [&](const entry_view& held) {
    const auto plain = encoded_text(held.content);
    is_written = plain.has_value();
    if (plain)
      resp::bulk(out, *plain);
    else
      other = blob{held.content};
  };
  if (key == nullptr || source_of(*key, target) != read_source::store ||
      !target.node().engine.local().inspect_now(*key, std::cref(append)) ||
      type_of(other.view()) != collection_type::none)
    return std::nullopt;
  if (!is_written)
    write_value(out, other.view(), target.client.protocol);
  return is_written || !other.empty();
}

bool append_only_value(std::string_view text, const command_target& target, std::string& out) {
  const std::string* key = stored_key_of(text, target);
  const std::optional<bool> hit = append_value(key, target, out);
  if (hit)
    target.node().engine.local().note_read(*key, *hit);
  return hit.has_value();
}

bool append_field(std::string_view text, std::string_view field, const command_target& target,
                  std::string& out) {
  bool is_written = false;
  bool is_text = true;
  const auto append = [&](std::string_view held) {
    const auto plain = encoded_text(held);
    if (is_written = is_text = plain.has_value(); plain)
      resp::bulk(out, *plain);
  };
  const std::string* key = stored_key_of(text, target);
  if (key == nullptr || target.node().engine.level() < level_2 ||
      source_of(*key, target) != read_source::store ||
      !target.node().engine.local().inspect_field_now(*key, field, target.client.last_hash,
                                                      std::cref(append)) ||
      !is_text)
    return false;
  if (!is_written)
    resp::null(out, target.client.protocol);
  return true;
}

bool append_values(word_list keys, const command_target& target, std::string& out) {
  const std::size_t start = out.size();
  resp::header(out, '*', keys.size());
  boost::container::small_vector<bool, 64> hits;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (i % prefetch_group == 0)
      prefetch_keys(keys.subspan(i, std::min(prefetch_group, keys.size() - i)), target);
    const std::optional<bool> hit = append_value(stored_key_of(keys[i], target), target, out);
    if (!hit || out.size() - start > max_reply_bytes / 16)
      return false;
    hits.push_back(*hit);
  }
  for (std::size_t i = 0; i < keys.size(); ++i)
    target.node().engine.local().note_read(*stored_key_of(keys[i], target), hits[i]);
  return true;
}

} // namespace

bool is_get(word_list words) noexcept {
  return (words.size() == 2 || words.size() == 3) &&
         equal_ignoring_case(words[0], words.size() == 2 ? "get" : "hget");
}

void prefetch_keys(word_list keys, const command_target& target) {
  const node_state& node = target.node().engine.local();
  boost::container::small_vector<row_hint, prefetch_group> rows;
  for (const std::string_view each : keys)
    if (const std::string* key = stored_key_of(each, target))
      rows.push_back(hint_for_entry(*key, node.partitions()));
  node.prefetch({rows.data(), rows.size()});
}

void prefetch_fields(std::string_view key, word_list fields, const command_target& target) {
  if (const std::string* stored = stored_key_of(key, target))
    target.node().engine.local().prefetch_fields(*stored, fields);
}

bool answer_from_store(word_list words, const command_target& target, std::string& out) {
  client_state& client = target.client;
  if (!client.login || client.queued || client.only_listens() ||
      !includes(client.login->rights.in(client.namespace_name), user_right::read))
    return false;
  const std::size_t start = out.size();
  bool is_answered = false;
  if (is_get(words))
    is_answered = words.size() == 2 ? append_only_value(words[1], target, out)
                                    : append_field(words[1], words[2], target, out);
  else if (words.size() > 1 && equal_ignoring_case(words[0], "mget"))
    is_answered = append_values(words.subspan(1), target, out);
  if (is_answered)
    client.last_command = words[0].size() == 3 ? "get"sv : is_get(words) ? "hget"sv : "mget"sv;
  else
    out.resize(start);
  return is_answered;
}

} // namespace keyward
