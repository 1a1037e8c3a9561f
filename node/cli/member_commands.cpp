#include "node/cli/member_commands.hpp"

#include "actors/cluster/recovery.hpp"
#include "messages/text/words.hpp"
#include "node/cli/status_command.hpp"
#include "node/net/address.hpp"
#include "node/remote/cluster_connection.hpp"
#include "storage/data_directory.hpp"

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

exit_status run_remove(const std::string& nodes, const std::string& member) {
  const std::string id = to_string(parse_member_id(member));
  std::vector<std::string> addresses = parse_destinations(nodes);
  cluster_connection first{addresses};
  // The node that was named may be the one that leaves.
  const value before = fetch_status(first);
  for (const value& each : before["members"].elements())
    if (each["id"] != id && !each["client"].text().empty())
      addresses.push_back(each["client"].text());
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

exit_status run_recover(const std::string& directory) {
  if (!data_directory::exists(directory))
    throw error{errc::invalid_input,
                quote(directory) +
                    " is not a keyward data directory; name a stopped node's --data"};
  data_directory held{directory};
  const identity former = held.identity();
  const member* listed = former.roster ? former.roster->find(former.self) : nullptr;
  if (listed == nullptr)
    throw error{errc::invalid_input, "the node of " + quote(directory) +
                                         " is not a member of a cluster; recover from one that is"};

  const auto disk = held.open_store([](const std::exception& cause) {
    std::cerr << "keyward: " << cause.what() << "; then run recover again\n";
    std::_Exit(static_cast<int>(exit_status::outcome_unknown));
  });
  // The new identity first: under the old one, half-converted data could split the old cluster.
  const member self{member_id{random_id()}, listed->peer_address, listed->client_address};
  const roster founded =
      founding_roster({self}, former.roster->partitions, former.roster->replicas);
  held.save(self.id, founded);
  const recovery_report report = take_sole_charge(*disk, *former.roster, former.self, self.id);

  std::cerr << "warning: writes that this node had not received are lost, and writes whose outcome "
               "was unknown may now be applied\n";
  if (report.missing + report.partial > 0)
    std::cerr << fmt::format("warning: of {} partitions, this node had no copy of {} and an "
                             "incomplete copy of {}; keys in those are lost\n",
                             founded.partitions, report.missing, report.partial);
  std::cout << fmt::format("{} now holds cluster {}, with {} entries and one member. Start it with "
                           "`keyward serve`, then join other nodes to it with empty directories\n",
                           quote(directory), to_string(founded.cluster), disk->usage().entries);
  return exit_status::done;
}

} // namespace keyward
