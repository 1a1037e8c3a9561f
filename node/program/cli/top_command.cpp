#include "node/program/cli/top_command.hpp"

#include <keyward/notation.hpp>

#include "node/program/cli/full_screen.hpp"
#include "node/program/cli/namespace_commands.hpp"
#include "node/program/cli/status_command.hpp"
#include "node/program/common/quantities.hpp"
#include "node/remote/cluster_connection.hpp"

#include <fmt/core.h>

#include <iostream>
#include <thread>

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t all_rows = std::numeric_limits<std::size_t>::max();

value fetch_activity(cluster_connection& connection) {
  return parse_notation(connection.call({"KW.TOP"}, cluster_connection::effect::reads).get().at(0));
}

std::string shown_rate(const value& per_second) {
  const auto rate = per_second.as<double>();
  return fmt::format("{:.{}f}", rate, rate > 0 && rate < 10 ? 1 : 0);
}

std::string shown_latency(const value& milliseconds) {
  if (milliseconds == nullptr)
    return "-";
  const auto span = milliseconds.as<double>();
  return fmt::format("{:.{}f}", span, span < 10 ? 2 : 0);
}

std::string traffic_table(const value& top) {
  std::string out;
  const auto add = [&out](const auto&... cells) {
    out += fmt::format("{:16} {:>8} {:>6} {:>6} {:>8} {:>6} {:>6} {:>8} {:>6}  {}\n", cells...);
  };
  const auto add_figures = [&](const std::string& name, const value& of, const std::string& where) {
    add(name, shown_rate(of["reads_per_second"]), shown_latency(of["read_p50_ms"]),
        shown_latency(of["read_p99_ms"]), shown_rate(of["writes_per_second"]),
        shown_latency(of["write_p50_ms"]), shown_latency(of["write_p99_ms"]),
        shown_rate(of["errors_per_second"]), readable_ratio(of["hit_ratio"]), where);
  };
  add("MEMBER", "READS/S", "p50", "p99", "WRITES/S", "p50", "p99", "ERRORS/S", "HITS", "CLIENT");
  add_figures("all", top, "");
  for (const value& each : top["members"].elements()) {
    if (each["answered"].as<bool>())
      add_figures(each["id"].text(), each, each["client"].text());
    else
      out += fmt::format("{:16} {:61}  {}\n", each["id"].text(), "does not answer",
                         each["client"].text());
  }
  return out;
}

std::string key_table(std::string_view title, std::string_view unit, const value& keys,
                      std::size_t max_rows) {
  std::size_t width = std::string_view{"NAMESPACE"}.size();
  for (const value& each : keys.elements())
    width = std::max(width, printable(each["namespace"].text()).size());
  std::string out = fmt::format("\n{:>12}  {:{}}  {}\n", unit, "NAMESPACE", width, title);
  if (keys.elements().empty())
    return out + fmt::format("{:>12}\n", "none");
  for (const value& each : keys.elements() | std::views::take(std::min<std::size_t>(max_rows, 100)))
    out += fmt::format("{:>12}  {:{}}  {}\n",
                       each["bytes"].is_undefined() ? shown_rate(each["per_second"])
                                                    : readable_size(each["bytes"]),
                       printable(each["namespace"].text()), width,
                       each["key"] == nullptr ? "(needs the right `read`)"
                                              : printable(each["key"].text()));
  return out;
}

/// The lists are shortened alike, so that some of each fits in `rows`.
std::string render_top(const value& top, std::size_t rows) {
  constexpr std::size_t lists = 4;
  std::string out = fmt::format("{} commands/s over the last 5 s; times are in ms\n\n{}",
                                shown_rate(top["commands_per_second"]), traffic_table(top));
  const std::size_t taken = static_cast<std::size_t>(std::ranges::count(out, '\n')) + 2 * lists;
  const std::size_t left = std::max(rows, taken + lists) - taken;

  std::vector<value> namespaces = top["namespaces"].elements();
  std::ranges::stable_sort(namespaces, std::greater{},
                           [](const value& each) { return each["bytes"].as<std::uint64_t>(); });
  namespaces.resize(std::min(namespaces.size(), left / lists));
  const std::size_t key_rows = (left - namespaces.size()) / (lists - 1);
  return out + '\n' + namespace_table(namespaces) +
         key_table("HOTTEST KEYS", "USES/S", top["hottest"], key_rows) +
         key_table("MOST CONTENDED KEYS", "COLLISIONS/S", top["contended"], key_rows) +
         key_table(top["searching"].as<bool>() ? "LARGEST KEYS, SO FAR" : "LARGEST KEYS", "SIZE",
                   top["largest"], key_rows);
}

/// It goes on through a failure, since that is when people look.
void follow_activity(cluster_connection& connection, value top, std::chrono::milliseconds period) {
  const full_screen screen;
  std::string failure;
  for (;;) {
    screen.show((failure.empty() ? "q quits. " : "No answer: " + failure + "\nBefore that: ") +
                render_top(top, screen.rows()));
    if (!screen.wait(period))
      return;
    try {
      top = fetch_activity(connection);
      failure.clear();
    } catch (const error& cause) {
      failure = cause.what();
    }
  }
}

} // namespace

exit_status run_top(const node_arguments& nodes, const top_arguments& given, bool as_json) {
  const std::chrono::milliseconds period = parse_duration(given.interval);
  if (period < 100ms || period > 1h)
    throw error{errc::invalid_input, "--interval must be from 100ms to 1h"};
  cluster_connection connection{nodes.access()};
  value top = fetch_activity(connection);
  if (!given.once && !as_json && full_screen::is_possible()) {
    follow_activity(connection, std::move(top), period);
    return exit_status::done;
  }
  // The first question is what starts the search for large keys.
  for (int tries = 0; tries < 10 && top["searching"].as<bool>(); ++tries) {
    std::this_thread::sleep_for(100ms);
    top = fetch_activity(connection);
  }
  std::cout << (as_json ? to_notation(top) + '\n' : render_top(top, all_rows));
  return exit_status::done;
}

} // namespace keyward
