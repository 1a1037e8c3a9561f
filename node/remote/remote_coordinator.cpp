// The coordinator for remote nodes. It uses only the `KW.` commands, as any language can.
#include <keyward/node.hpp>
#include <keyward/notation.hpp>

#include "actors/client/no_blocking.hpp"
#include "actors/client/request_ids.hpp"
#include "messages/protocol/request.hpp"
#include "messages/values/encoding.hpp"
#include "node/remote/cluster_connection.hpp"

namespace keyward {
namespace {

using words = std::vector<std::string>;
using effect = cluster_connection::effect;

void add_option(words& command, std::string_view name, std::string argument) {
  if (argument.empty())
    return;
  command.emplace_back(name);
  command.push_back(std::move(argument));
}

write_result parse_write_reply(const words& reply) {
  for (const outcome known :
       {outcome::applied, outcome::mismatch, outcome::stale, outcome::provisional})
    if (reply.size() == 3 && reply[0] == to_string(known))
      return {known, {parse_notation(reply[1]), parse_version(reply[2])}};
  throw error{errc::outcome_unknown, "the node's reply to a write makes no sense"};
}

// The calls are coroutines, so that whatever they throw goes into their results.
class remote_coordinator final : public coordinator {
public:
  explicit remote_coordinator(const words& nodes) : connection_{nodes} {}

  pending<versioned_value> get_recent_value(value key, read_options options) override {
    words command = begin_command("KW.GET", key, std::nullopt, options.namespace_name);
    if (options.latest)
      command.emplace_back("LATEST");
    const auto sent = connection_.call(std::move(command), effect::reads, options.deadline);
    const words reply = co_await sent;
    if (reply.size() != 2)
      throw error{errc::unreachable, "the node's reply to a read makes no sense"};
    versioned_value found{parse_notation(reply[0]), parse_version(reply[1])};
    co_return found;
  }

  pending<write_result> set_cache_value(value key, value next, pattern guard,
                                        write_options options) override {
    return write(std::move(key), std::move(next), "IF", guard == M::any() ? "" : to_notation(guard),
                 std::move(options));
  }

  pending<write_result> update_cache_value(value key, value next, version basis,
                                           write_options options) override {
    return write(std::move(key), std::move(next), "VERSION", to_string(basis), std::move(options));
  }

private:
  static words begin_command(std::string_view name, const value& key,
                             const std::optional<value>& next, const std::string& namespace_name) {
    words command{std::string{name}, to_notation(key)};
    if (next) {
      // The node would refuse it too, but only after it had all been sent.
      check_value_size(encode(*next));
      command.push_back(to_notation(*next));
    }
    command.emplace_back("EXPR");
    add_option(command, "NS", namespace_name);
    return command;
  }

  pending<write_result> write(value key, value next, std::string_view condition,
                              std::string argument, write_options options) {
    words command = begin_command("KW.SET", key, next, options.namespace_name);
    const effect what = argument.empty() ? effect::overwrites : effect::writes;
    add_option(command, condition, std::move(argument));
    add_option(command, "ID", options.request_id.empty() ? ids_.next() : options.request_id);
    if (options.contending_since) {
      const auto since = std::chrono::floor<wall_time::duration>(*options.contending_since);
      add_option(command, "SINCE", std::to_string(since.time_since_epoch().count()));
    }
    const auto sent = connection_.call(std::move(command), what, options.deadline);
    const words reply = co_await sent;
    co_return parse_write_reply(reply);
  }

  request_ids ids_;
  cluster_connection connection_;
};

} // namespace

std::shared_ptr<coordinator> connect(const std::vector<std::string>& nodes) {
  return share_threaded(std::make_unique<remote_coordinator>(nodes));
}

} // namespace keyward
