#include "node/program/cli/member_commands.hpp"

#include "messages/codec/ids.hpp"
#include "node/program/cli/status_command.hpp"
#include "node/remote/cluster_connection.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iostream>
#include <thread>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using effect = cluster_connection::effect;

constexpr auto longest_wait = 10min;

} // namespace

exit_status run_remove(const node_arguments& nodes, const std::string& member) {
  const std::string id = to_string(parse_member_id(member));
  cluster_access addresses = nodes.access();
  cluster_connection first{addresses};
  // The node that was named may be the one that leaves.
  const value before = fetch_status(first);
  for (const value& each : before["members"].elements())
    if (each["id"] != id && !each["client"].text().empty())
      addresses.nodes.push_back(parse_destination(each["client"].text()));
  first.call({"KW.REMOVE", id}, effect::writes).get();
  std::cerr << fmt::format("member {} is leaving; waiting for its share to move, which goes on if "
                           "you press Ctrl-C\n",
                           id);

  cluster_connection watcher{addresses};
  const auto is_listed = [&] {
    return std::ranges::any_of(fetch_status(watcher)["members"].elements(),
                               [&](const value& m) { return m["id"] == id; });
  };
  try {
    for (const auto until = std::chrono::steady_clock::now() + longest_wait; is_listed();) {
      if (std::chrono::steady_clock::now() > until)
        throw error{errc::timed_out, "its share has not moved in ten minutes"};
      std::this_thread::sleep_for(100ms);
    }
  } catch (const error& cause) {
    throw error{
        errc::outcome_unknown,
        fmt::format("member {} is still leaving, as far as can be seen ({}). Follow it with "
                    "`keyward status`",
                    id, cause.what())};
  }
  std::cout << fmt::format("member {} has left\n", id);
  return exit_status::done;
}

} // namespace keyward
