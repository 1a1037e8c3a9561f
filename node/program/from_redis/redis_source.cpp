#include "node/program/from_redis/redis_source.hpp"

#include "messages/text/words.hpp"
#include "node/resp/resp_writer.hpp"

#include <fmt/core.h>

#include <thread>

namespace keyward {
namespace {

constexpr std::chrono::seconds reconnect_patience{30};
constexpr std::chrono::milliseconds reconnect_pause{200};

/// Refusals that are about the server's state, and pass.
bool is_passing_refusal(const redis_reply& reply) {
  return std::ranges::any_of(
      std::array{"LOADING ", "BUSY ", "MASTERDOWN ", "CLUSTERDOWN ", "ERR max number of clients"},
      [&](const char* start) { return reply.is_refusal(start); });
}

/// From a line of `INFO` such as `db3:keys=12,expires=0`.
void note_database(std::string_view name, std::string_view said, redis_facts& into) {
  constexpr std::string_view start = "keys=";
  const auto number = parse_integer<database_number>(name.substr(2));
  if (!number || !said.starts_with(start))
    return;
  said.remove_prefix(start.size());
  into.databases[*number] =
      parse_integer<std::uint64_t>(said.substr(0, said.find(','))).value_or(0);
}

redis_facts parse_facts(std::string_view info) {
  // Or a server that keeps its databases to itself would pass for an empty one.
  if (info.find("# Keyspace") == std::string_view::npos &&
      info.find("redis_mode:sentinel") == std::string_view::npos)
    throw error{errc::invalid_input, "its INFO does not list its databases; if it is a proxy, "
                                     "name the Redis behind it"};
  redis_facts found;
  while (!info.empty()) {
    const std::string_view line = info.substr(0, info.find('\n'));
    info.remove_prefix(std::min(line.size() + 1, info.size()));
    const std::string_view name = line.substr(0, line.find(':'));
    const std::string_view said = trim(line.substr(std::min(name.size() + 1, line.size())));
    if (name == "run_id")
      found.run_id = said;
    else if (name == "cluster_enabled")
      found.is_cluster_node = said == "1";
    else if (name == "redis_mode")
      found.is_sentinel = said == "sentinel";
    else if (name == "master_link_status")
      found.is_cut_off_replica = said != "up";
    else if (name == "loading" && said == "1")
      throw redis_interrupted{"it is still loading its data"};
    else if (name.starts_with("db"))
      note_database(name, said, found);
  }
  return found;
}

} // namespace

redis_source::redis_source(redis_url url, tls_context tls)
    : url_{std::move(url)}, tls_{std::move(tls)} {
  try {
    facts_ = connect();
    ask({"PEXPIRETIME", "keyward"});
    const redis_reply tried = receive();
    has_expire_time_ = !tried.is_refusal() || tried.is_refusal("MOVED ");
  } catch (const error& cause) {
    // Redis hangs up on a caller that lacks either, and says no more.
    const bool hung_up = socket_ && dynamic_cast<const redis_interrupted*>(&cause) != nullptr;
    const bool in_tls = std::string_view{cause.what()}.starts_with("TLS failed");
    const char* hint = "";
    if (tls_ && (hung_up || in_tls))
      hint = "; if it wants a client's certificate, give --redis-tls-cert and --redis-tls-key";
    else if (hung_up)
      hint = "; if it takes only TLS, use rediss://";
    throw error{cause.code(),
                fmt::format("cannot use {}: {}{}. Nothing changed", name(), cause.what(), hint)};
  }
}

redis_facts redis_source::connect() {
  unsent_.clear();
  socket_.emplace(url_.server, tls_);
  reader_.emplace([this] { return socket_->receive(); });
  log_in();
  ask({"INFO"});
  const redis_reply info = receive();
  if (info.is_refusal("NOAUTH"))
    throw error{errc::denied, "it needs a password; give --redis-password-file, or set "
                              "REDISCLI_AUTH"};
  if (info.is_refusal())
    throw error{errc::denied, "it refuses INFO, which an import needs: " + quote(info.items[0])};
  redis_facts found = parse_facts(info.text());
  if (found.is_cluster_node) {
    // A replica would otherwise send every read to its primary. A primary does not need it.
    ask({"READONLY"});
    static_cast<void>(receive());
  }
  if (selected_ != 0)
    demand({"SELECT", std::to_string(selected_)});
  return found;
}

void redis_source::log_in() {
  if (!url_.user.empty())
    ask({"AUTH", url_.user, url_.password.value_or("")});
  else if (url_.password)
    ask({"AUTH", *url_.password});
  else
    return;
  // Redis's own words are not shown: it repeats the arguments of a command that it does not know.
  const redis_reply reply = receive();
  if (reply.is_refusal("WRONGPASS") || reply.is_refusal("ERR invalid password"))
    throw error{errc::denied, url_.password ? "the user's name or the password is wrong"
                                            : "that user needs a password; give "
                                              "--redis-password-file, or set REDISCLI_AUTH"};
  if (reply.is_refusal("DENIED"))
    throw error{errc::denied, "it is in protected mode, and serves only its own machine"};
  if (reply.is_refusal())
    throw error{errc::denied, "it takes no such login; if it has no password, give none, and "
                              "unset REDISCLI_AUTH"};
}

void redis_source::ask(std::initializer_list<std::string_view> command) {
  resp::array(unsent_, command);
}

redis_reply redis_source::receive(std::size_t longest_string) {
  if (!unsent_.empty()) {
    sent_at_ = deadline_clock_now();
    socket_->send(std::exchange(unsent_, {}));
  }
  redis_reply reply = reader_->next(longest_string);
  if (is_passing_refusal(reply))
    throw redis_interrupted{"it said " + quote(reply.items[0])};
  return reply;
}

redis_reply redis_source::demand(std::initializer_list<std::string_view> command,
                                 std::size_t longest_string) {
  ask(command);
  redis_reply reply = receive(longest_string);
  if (reply.is_refusal())
    throw error{errc::denied,
                fmt::format("{} refuses {}: {}", name(), *command.begin(), quote(reply.items[0]))};
  return reply;
}

void redis_source::select(database_number database) {
  if (std::exchange(selected_, database) != database)
    demand({"SELECT", std::to_string(database)});
}

deadline_time redis_source::to_deadline(std::int64_t replied) const {
  // A time to live counts from when it was asked for, so that no key outlives its original.
  const deadline_time start = has_expire_time_ ? deadline_time{} : sent_at_;
  return start + std::min(std::chrono::milliseconds{replied}, furthest_deadline - start);
}

void redis_source::reconnect() {
  const auto give_up = std::chrono::steady_clock::now() + reconnect_patience;
  std::string run_id;
  while (true) {
    try {
      run_id = connect().run_id;
      break;
    } catch (const error& cause) {
      if (cause.code() != errc::unreachable || std::chrono::steady_clock::now() >= give_up)
        throw error{cause.code(),
                    fmt::format("lost {}, and cannot connect again: {}", name(), cause.what())};
    }
    std::this_thread::sleep_for(reconnect_pause);
  }
  if (run_id.empty() || run_id != facts_.run_id)
    throw error{errc::unreachable, fmt::format("lost {}, and it {} restarted or been replaced",
                                               name(), run_id.empty() ? "may have" : "has")};
}

} // namespace keyward
