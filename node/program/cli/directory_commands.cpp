#include "node/program/cli/directory_commands.hpp"

#include "actors/replication/recovery.hpp"
#include "messages/text/words.hpp"
#include "storage/lmdb/data_directory.hpp"
#include "storage/lmdb/page_faults.hpp"

#include <fmt/core.h>

#include <iostream>

namespace keyward {
namespace {

void prepare_to_read(const std::string& directory) {
  if (!data_directory::exists(directory))
    throw error{errc::invalid_input,
                quote(directory) +
                    " is not a keyward data directory; name a stopped node's --data"};
  lmdb::exit_on_page_faults(static_cast<int>(exit_status::unavailable),
                            lmdb::after_fault::leave_directory_alone);
}

[[noreturn]] void abandon_recovery(std::string_view cause) {
  std::cerr << "keyward: " << cause << "; then run recover again\n";
  std::_Exit(static_cast<int>(exit_status::outcome_unknown));
}

} // namespace

exit_status run_verify(const std::string& directory) {
  if (std::error_code ignored; !std::filesystem::exists(directory, ignored))
    throw error{errc::invalid_input, quote(directory) +
                                         " is not a keyward data directory or a dump: " +
                                         (ignored ? ignored.message() : "there is no such file")};
  prepare_to_read(directory);
  const lmdb_findings found = data_directory::verify(directory);
  for (const std::string& fault : found.faults)
    std::cerr << "keyward: " << fault << '\n';
  if (!found.faults.empty())
    return exit_status::unavailable;
  std::cout << fmt::format(
      "{} is sound: {} rows in the key table, and {} later steps in the journal\n",
      quote(directory), found.rows, found.unfolded_steps);
  return exit_status::done;
}

exit_status run_recover(const std::string& directory) {
  prepare_to_read(directory);
  data_directory held{directory};
  const identity former = held.identity();
  const member* listed = former.roster ? former.roster->find(former.self) : nullptr;
  if (listed == nullptr)
    throw error{errc::invalid_input, "the node of " + quote(directory) +
                                         " is not a member of a cluster; recover from one that is"};

  const std::uint64_t dropped = held.drop_damaged_rows();
  if (dropped > 0)
    std::cerr << fmt::format("warning: removed {} damaged rows\n", dropped);
  const auto disk = held.open_store(
      {[](const std::exception& cause) { abandon_recovery(cause.what()); }, abandon_recovery});
  // The new identity first: under the old one, half-converted data could split the old cluster.
  const member self{member_id{random_id()}, listed->peer_address, listed->client_address,
                    member_state::active, this_program()};
  roster founded = founding_roster({self}, former.roster->partitions, former.roster->replicas);
  founded.rules = former.roster->rules;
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
