#include "node/cli/status_command.hpp"

#include <keyward/notation.hpp>

#include "node/net/address.hpp"
#include "node/remote/cluster_connection.hpp"

#include <fmt/core.h>

#include <array>
#include <iostream>

namespace keyward {
namespace {

void print_members(const value& status) {
  using line = std::array<std::string, 4>;
  std::vector<line> lines{{"MEMBER", "PEER", "CLIENT", "STATE"}};
  for (const value& each : status["members"].elements())
    lines.push_back({each["id"].text(), each["peer"].text(), each["client"].text(),
                     each["state"].text() + (each["id"] == status["id"] ? " (this node)" : "")});
  std::array<std::size_t, 3> widths{};
  for (const line& cells : lines)
    for (std::size_t i = 0; i < widths.size(); ++i)
      widths[i] = std::max(widths[i], cells[i].size());
  for (const line& cells : lines)
    std::cout << fmt::format("{:{}}  {:{}}  {:{}}  {}\n", cells[0], widths[0], cells[1], widths[1],
                             cells[2], widths[2], cells[3]);
}

void print_table(const value& status) {
  const auto count = [&](std::string_view name) { return status[name].as<std::uint64_t>(); };
  const auto mebibytes = [&](std::string_view name) { return status[name].as<double>() / 0x1p20; };
  std::cout << fmt::format(
      "cluster {}: {}, {}\n\n",
      status["cluster"].as<std::optional<std::string>>().value_or("(none yet)"),
      status["ready"].as<bool>() ? "ready" : "not ready",
      status["settled"].as<bool>() ? "settled" : "not settled");
  print_members(status);
  std::cout << fmt::format(
      "\nthis node: {} entries in {:.1f} of {:.0f} MiB, {} tombstones, {} coordinators, {} "
      "partitions owned\n",
      count("entries"), mebibytes("bytes"), mebibytes("max_bytes"), count("tombstones"),
      count("coordinators"), count("partitions_owned"));
  for (const value& warning : status["warnings"].elements())
    std::cout << "warning: " << warning.text() << '\n';
}

} // namespace

exit_status run_status(const std::string& nodes, bool as_json) {
  cluster_connection connection{parse_destinations(nodes)};
  const auto reply = connection.call({"KW.STATUS"}, cluster_connection::effect::reads).get();
  const value status = parse_notation(reply.at(0));
  if (as_json)
    std::cout << status << '\n';
  else
    print_table(status);
  return exit_status::done;
}

} // namespace keyward
