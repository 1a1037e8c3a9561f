#include "node/program/backup/cluster_transfer.hpp"

#include <keyward/notation.hpp>

#include "actors/client/busy.hpp"
#include "actors/client/cycle_search.hpp"
#include "messages/stored/entry_key.hpp"
#include "messages/text/words.hpp"
#include "messages/values/collection_forms.hpp"
#include "messages/values/encoding.hpp"

#include <thread>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using words = std::vector<std::string>;
using effect = cluster_connection::effect;

/// Half of what a node reads ahead on a connection. A larger entry goes alone.
constexpr std::size_t max_writes_in_flight = 512;
constexpr std::size_t max_bytes_in_flight = std::size_t{8} << 20U;

constexpr std::size_t page_entries = 2000;
/// Of notation. A collection's forms differ in size, and each must be well within a value's limit.
constexpr std::size_t max_whole_collection_bytes = std::size_t{2} << 20U;

/// Enough for the largest entry on a slow link, or for a node to come back.
constexpr auto patience = 30s;
constexpr std::chrono::milliseconds longest_pause = 500ms;

pending<words> send(cluster_connection& to, const words& command, effect what) {
  return to.call(command, what, steady_clock::now() + patience);
}

/// The reply to `command`, which is sent again while the node asks for that.
words await_reply(cluster_connection& to, const words& command, effect what, pending<words> reply) {
  const auto give_up = steady_clock::now() + patience;
  for (auto pause = 5ms;; pause = std::min(2 * pause, longest_pause)) {
    try {
      return reply.get();
    } catch (const error& cause) {
      if (!is_busy(cause.code()) || steady_clock::now() >= give_up)
        throw;
    }
    std::this_thread::sleep_for(pause);
    reply = send(to, command, what);
  }
}

words list_namespaces(cluster_connection& from) {
  const words command{"KW.NAMESPACES"};
  const words reply = await_reply(from, command, effect::reads, send(from, command, effect::reads));
  if (reply.size() % 2 != 0)
    refuse_reply();
  words names;
  for (std::size_t i = 0; i < reply.size(); i += 2)
    if (reply[i] != needs_namespace)
      names.push_back(reply[i]);
  return names;
}

std::optional<deadline_time> parse_deadline(std::string_view text) {
  const auto number = parse_integer<std::int64_t>(text);
  if (!number)
    refuse_reply();
  if (*number < 0)
    return std::nullopt;
  return deadline_time{std::chrono::milliseconds{*number}};
}

/// The notations of a collection's pieces, or of the whole value if the key holds no large one.
struct pieces_read {
  words notations;
  bool is_whole = false;
};

/// It starts again if the collection changes meanwhile. One that keeps changing is taken as a scan
/// finds it, but never as a mix of a deleted collection and its successor.
pieces_read read_pieces(cluster_connection& from, const std::string& name, const std::string& key) {
  constexpr int exact_attempts = 3;
  constexpr int max_attempts = 10;
  for (int attempt = 0; attempt < max_attempts; ++attempt) {
    words command{"KW.PIECE", key, "0", "EXPR", "NS", name};
    pieces_read found;
    for (std::string first_state;;) {
      words reply = await_reply(from, command, effect::reads, send(from, command, effect::reads));
      if (reply.size() < 3 || (reply[2].empty() && reply.size() != 4))
        refuse_reply();
      if (reply[2].empty())
        return {{std::move(reply[3])}, true};
      const std::string& state = reply[attempt < exact_attempts ? 1 : 2];
      if (first_state.empty())
        first_state = state;
      if (state != first_state)
        break;
      std::move(reply.begin() + 3, reply.end(), std::back_inserter(found.notations));
      if (command[2] = reply[0]; reply[0] == "0")
        return found;
    }
  }
  throw error{errc::contended,
              fmt::format("the key {} is replaced faster than it can be read", quote(key))};
}

void visit_in_pieces(cluster_connection& from, backup_entry listed, const entry_sink& visit) {
  pieces_read found;
  try {
    found = read_pieces(from, listed.namespace_name, to_notation(listed.key));
  } catch (const error& cause) {
    // Before level 2 there is no such command, and the tag means nothing.
    if (cause.code() != errc::invalid_input)
      throw;
    return visit(listed);
  }
  for (std::size_t i = 0; i < found.notations.size(); ++i) {
    listed.held = parse_notation(found.notations[i]);
    if (!found.is_whole)
      listed.piece = {i + 1, found.notations.size()};
    if (!listed.held.is_undefined())
      visit(listed);
  }
}

/// Nodes of version 0.1 do not know the option `PIECES`, so it is added only once it is needed.
words await_page(cluster_connection& from, words& command, const pending<words>& reply) try {
  return await_reply(from, command, effect::reads, reply);
} catch (const error& cause) {
  if (cause.code() != errc::too_big || command.back() == "PIECES")
    throw;
  command.emplace_back("PIECES");
  return await_reply(from, command, effect::reads, send(from, command, effect::reads));
}

void scan_namespace(cluster_connection& from, const std::string& name, const entry_sink& visit) {
  words command{"KW.SCAN", "0", "COUNT", std::to_string(page_entries), "NS", name, "DEADLINES"};
  pending<words> next = send(from, command, effect::reads);
  do {
    const words page = await_page(from, command, next);
    if (page.size() % 3 != 2)
      refuse_reply();
    if (page[1] != "0")
      throw error{errc::no_quorum,
                  fmt::format("a part of the namespace {} is out of reach. See `keyward status`",
                              quote(name))};
    command[1] = page[0];
    // The cluster gathers the next page while this one is written.
    if (command[1] != "0")
      next = send(from, command, effect::reads);
    for (std::size_t i = 2; i < page.size(); i += 3) {
      const backup_entry listed{name, parse_notation(page[i]), parse_notation(page[i + 1]),
                                parse_deadline(page[i + 2])};
      if (type_named_by(listed.held) != collection_type::none &&
          (listed.held.payload().is_undefined() || page[i + 1].size() > max_whole_collection_bytes))
        visit_in_pieces(from, listed, visit);
      else
        visit(listed);
    }
  } while (command[1] != "0");
}

} // namespace

void scan_cluster(cluster_connection& from, const std::optional<std::string>& only,
                  const entry_sink& visit) {
  for (const std::string& name : only ? words{*only} : list_namespaces(from))
    scan_namespace(from, name, visit);
}

void cluster_loader::add(const backup_entry& next) {
  if (next.piece)
    return add_piece(next);
  const std::string key = to_notation(next.key);
  std::string held = to_notation(next.held);
  const std::size_t bytes = key.size() + held.size();
  // Notation has no line breaks, so no two pairs give one target.
  std::string target = fmt::format("{}\n{}", key, stored_name(next.namespace_name));

  // A write that is sent again could overtake a later one, so a key has one in flight at most.
  while (!in_flight_.empty() &&
         (in_flight_.size() >= max_writes_in_flight ||
          bytes_in_flight_ + bytes > max_bytes_in_flight || targets_in_flight_.contains(target)))
    settle_oldest(true);

  if (next.expires && *next.expires <= deadline_clock_now()) {
    ++counts_.expired;
    return;
  }
  shared_request_id id = ids_.next(make_entry_key(next.namespace_name, encode(next.key)));
  // The guard always matches. It keeps a cut-off node from taking the write as provisional.
  words command{"KW.SET", key,        "",   "EXPR",   "NS", next.namespace_name,
                "ID",     id->text(), "IF", "M.and()"};
  command[2] = std::move(held);
  if (next.expires)
    command.insert(command.end(),
                   {"PXAT", std::to_string(next.expires->time_since_epoch().count())});
  pending<words> reply = send(to_, command, effect::writes);
  targets_in_flight_.insert(target);
  bytes_in_flight_ += bytes;
  in_flight_.push_back(
      {std::move(command), std::move(target), bytes, std::move(reply), std::move(id)});
}

/// The pieces gather out of the way, and the key gets them all at once.
void cluster_loader::add_piece(const backup_entry& next) {
  if (next.piece->number == 1) {
    finish();
    const bool has_expired = next.expires && *next.expires <= deadline_clock_now();
    counts_.expired += has_expired ? 1 : 0;
    token_ = has_expired ? "" : std::to_string(random_id());
    size_ = "0";
  }
  if (token_.empty())
    return;
  const auto send_piece = [&](const value& piece) {
    words command{"KW.ADDPIECE", to_notation(next.key), token_, size_, to_notation(piece), "EXPR",
                  "NS",          next.namespace_name};
    if (next.expires)
      command.insert(command.end(),
                     {"PXAT", std::to_string(next.expires->time_since_epoch().count())});
    words reply = await_reply(to_, command, effect::writes, send(to_, command, effect::writes));
    if (reply.size() != 1)
      refuse_write_reply();
    size_ = std::move(reply[0]);
  };
  send_piece(next.held);
  if (!next.ends_entry())
    return;
  try {
    send_piece(undefined);
    ++counts_.written;
  } catch (const error& cause) {
    counts_.in_doubt += cause.code() == errc::outcome_unknown ? 1 : 0;
    throw;
  }
}

void cluster_loader::finish() {
  while (!in_flight_.empty())
    settle_oldest(true);
}

void cluster_loader::abandon() {
  while (!in_flight_.empty()) {
    try {
      settle_oldest(false);
    } catch (const error&) {
      // The first failure is the one to report, and the tally has what matters of this one.
    }
  }
}

error cluster_loader::stopped_midway(std::string_view total, std::string_view cause) const {
  // That promise is about one write.
  std::string reason{cause};
  constexpr std::string_view promise = "; nothing changed";
  if (const std::size_t at = reason.find(promise); at != std::string::npos)
    reason.erase(at, promise.size());
  return {errc::outcome_unknown,
          fmt::format("stopped after writing {} of {}{}, and it is safe to run again. Cause: {}",
                      counts_.written, total,
                      counts_.in_doubt > 0 ? fmt::format(" (and perhaps {} more)", counts_.in_doubt)
                                           : "",
                      reason)};
}

void cluster_loader::settle_oldest(bool retrying) {
  const write oldest = std::move(in_flight_.front());
  in_flight_.pop_front();
  targets_in_flight_.erase(oldest.target);
  bytes_in_flight_ -= oldest.bytes;
  try {
    const words reply = retrying ? await_reply(to_, oldest.command, effect::writes, oldest.reply)
                                 : oldest.reply.get();
    if (reply.empty() || reply[0] != "applied")
      refuse_write_reply();
    ++counts_.written;
  } catch (const error& cause) {
    if (cause.code() == errc::outcome_unknown)
      ++counts_.in_doubt;
    throw;
  }
}

} // namespace keyward
