#include "node/program/cli/status_command.hpp"

#include <keyward/notation.hpp>

#include "node/remote/cluster_connection.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <iostream>

namespace keyward {
namespace {

std::string percentage(const value& share) {
  // An older node tells no shares.
  return share.is_undefined() ? "-" : fmt::format("{:.1f}%", 100 * share.as<double>());
}

/// An older node tells only its own.
std::string version_of(const value& listed, const value& status) {
  const value told = listed["id"] == status["id"] ? status["version"] : listed["version"];
  return told.kind() == kind::string ? told.text() : "-";
}

/// An older node knows no other than the first.
void print_level(const value& status) {
  if (status["cluster"] != nullptr)
    std::cout << fmt::format("\ncluster level: {}",
                             status["level"].is_undefined() ? 1 : status["level"].as<unsigned>());
}

void print_members(const value& status) {
  using line = std::array<std::string, 8>;
  std::vector<line> lines{
      {"MEMBER", "PEER", "CLIENT", "OWNS", "STORES", "STATE", "VERSION", "ZONE"}};
  bool has_zones = false;
  for (const value& each : status["members"].elements()) {
    const bool has_zone = each["zone"].kind() == kind::string;
    has_zones = has_zones || has_zone;
    lines.push_back({each["id"].text(), each["peer"].text(), each["client"].text(),
                     percentage(each["owned_share"]), percentage(each["stored_share"]),
                     each["state"].text() + (each["id"] == status["id"] ? " (this node)" : ""),
                     version_of(each, status), has_zone ? each["zone"].text() : "-"});
  }
  std::array<std::size_t, 7> widths{};
  for (const line& cells : lines)
    for (std::size_t i = 0; i < widths.size(); ++i)
      widths[i] = std::max(widths[i], cells[i].size());
  for (const line& cells : lines)
    std::cout << fmt::format(
        "{:{}}  {:{}}  {:{}}  {:>6}  {:>6}  {:{}}  {}\n", cells[0], widths[0], cells[1], widths[1],
        cells[2], widths[2], cells[3], cells[4], cells[5], widths[5],
        has_zones ? fmt::format("{:{}}  {}", cells[6], widths[6], cells[7]) : cells[6]);
}

void print_table(const value& status) {
  const auto count = [&](std::string_view name) { return status[name].as<std::uint64_t>(); };
  std::cout << fmt::format(
      "cluster {}: {}, {}\n\n",
      status["cluster"].as<std::optional<std::string>>().value_or("(none yet)"),
      status["ready"].as<bool>() ? "ready" : "not ready",
      status["settled"].as<bool>() ? "settled" : "not settled");
  print_members(status);
  print_level(status);
  std::cout << fmt::format(
      "\nthis node: {} entries in {} of {}, {} tombstones, {} coordinators, {} "
      "partitions owned\n",
      count("entries"), readable_size(status["bytes"]), readable_size(status["max_bytes"]),
      count("tombstones"), count("coordinators"), count("partitions_owned"));

  const array& warnings = status["warnings"].elements();
  if (!warnings.empty())
    std::cout << '\n';
  else if (!status["settled"].as<bool>())
    std::cout << "\ndata or ownership is moving; there is nothing to do but wait\n";
  for (const value& warning : warnings)
    std::cout << "warning: " << warning.text() << '\n';
}

} // namespace

std::string readable_size(const value& bytes) {
  constexpr std::array units{"B", "KiB", "MiB", "GiB"};
  auto size = bytes.as<double>();
  std::size_t unit = 0;
  for (; size >= 1024 && unit + 1 < units.size(); ++unit)
    size /= 1024;
  return fmt::format("{:g} {}", std::round(size * 10) / 10, units[unit]);
}

value fetch_status(cluster_connection& connection) {
  const auto reply = connection.call({"KW.STATUS"}, cluster_connection::effect::reads).get();
  return parse_notation(reply.at(0));
}

exit_status run_status_check(const node_arguments& nodes, const std::string& wanted) {
  if (wanted != "ready" && wanted != "restart")
    throw error{errc::invalid_input, "--check takes ready or restart"};
  cluster_access access = nodes.access();
  if (access.nodes.size() != 1)
    throw error{errc::invalid_input, "--check is about one node, so give --node one address"};
  cluster_connection connection{std::move(access)};
  if (wanted == "ready") {
    const bool is_ready = fetch_status(connection)["ready"].as<bool>();
    std::cout << (is_ready ? "ready\n" : "not ready\n");
    return is_ready ? exit_status::done : exit_status::no_match;
  }
  const auto answer = connection.call({"KW.RESTARTABLE"}, cluster_connection::effect::reads).get();
  const bool may_stop = answer.at(0) == "yes";
  std::cout << (may_stop ? "this node may be stopped" : "do not stop this node: " + answer.at(1))
            << '\n';
  return may_stop ? exit_status::done : exit_status::no_match;
}

exit_status run_status(const node_arguments& nodes, bool as_json) {
  cluster_connection connection{nodes.access()};
  const value status = fetch_status(connection);
  if (as_json)
    std::cout << status << '\n';
  else
    print_table(status);
  return exit_status::done;
}

} // namespace keyward
