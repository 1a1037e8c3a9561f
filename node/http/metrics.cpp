// The node keeps its own counts, so there is no registry: each scrape builds the families afresh.
#include "node/http/metrics.hpp"

#include <keyward/notation.hpp>

#include "messages/text/utf8.hpp"

#include <prometheus/text_serializer.h>

#include <span>

namespace keyward {
namespace {

using labels = std::vector<prometheus::ClientMetric::Label>;
using prometheus::MetricType;

class exposition {
public:
  /// Starts a family, to which the samples after it belong.
  exposition& family(MetricType type, std::string_view name, std::string_view help) {
    families_.push_back({"keyward_" + std::string{name}, std::string{help}, type, {}});
    return *this;
  }
  exposition& counter(std::string_view name, std::string_view help) {
    return family(MetricType::Counter, name, help);
  }
  exposition& gauge(std::string_view name, std::string_view help) {
    return family(MetricType::Gauge, name, help);
  }

  prometheus::ClientMetric& series(labels of) {
    prometheus::ClientMetric& added = families_.back().metric.emplace_back();
    added.label = std::move(of);
    return added;
  }

  void sample(const auto& number, labels of = {}) {
    prometheus::ClientMetric& added = series(std::move(of));
    added.counter.value = added.gauge.value = static_cast<double>(number);
  }

  [[nodiscard]] std::string text() const {
    return prometheus::TextSerializer{}.Serialize(families_);
  }

private:
  std::vector<prometheus::MetricFamily> families_;
};

double in_seconds(std::chrono::duration<double> span) {
  return span.count();
}

/// A label must be UTF-8, and two namespaces must never share one, or the whole scrape is refused.
std::string namespace_label(const std::string& name) {
  const bool is_plain = is_utf8(name) && !name.starts_with("bytes(") &&
                        std::ranges::none_of(name, [](unsigned char byte) { return byte < ' '; });
  if (is_plain)
    return name;
  const auto raw = std::as_bytes(std::span{name});
  return to_notation(bytes{raw.begin(), raw.end()});
}

prometheus::ClientMetric::Histogram histogram_of(const client_meter::latencies& measured) {
  constexpr auto& bounds = client_meter::bucket_microseconds;
  prometheus::ClientMetric::Histogram made;
  for (std::size_t i = 0; i < measured.buckets.size(); ++i) {
    made.sample_count += measured.buckets[i];
    made.bucket.push_back({made.sample_count, i < bounds.size()
                                                  ? static_cast<double>(bounds[i]) / 1e6
                                                  : std::numeric_limits<double>::infinity()});
  }
  made.sample_sum = static_cast<double>(measured.total_microseconds) / 1e6;
  return made;
}

void add_client_port(exposition& out, const client_meter& meter) {
  const auto for_each_class = [&](const auto& add) {
    for (std::size_t i = 0; i < meter.commands.size(); ++i)
      add(meter.commands[i], labels{{"class", std::string{command_class_names[i]}}});
  };
  out.counter("commands_total", "Commands answered on the client port.");
  for_each_class([&](const auto& each, labels of) { out.sample(each.count(), std::move(of)); });
  out.counter("command_errors_total", "Commands answered with an error.");
  for_each_class([&](const auto& each, labels of) { out.sample(each.errors, std::move(of)); });
  out.family(MetricType::Histogram, "command_duration_seconds",
             "From when a command could start until its reply was ready.");
  for_each_class([&](const auto& each, labels of) {
    out.series(std::move(of)).histogram = histogram_of(each);
  });
  out.gauge("connections", "Open client connections.").sample(meter.connections);
  out.counter("connections_accepted_total", "Client connections accepted.")
      .sample(meter.connections_accepted);
  out.counter("connections_refused_total", "Client connections refused at the limit.")
      .sample(meter.connections_refused);
  out.counter("connections_shed_total", "Client connections closed for the memory that they held.")
      .sample(meter.connections_shed);
  out.gauge("connection_buffer_bytes", "Unfinished commands and unread replies.")
      .sample(meter.buffered_bytes);
}

void add_namespaces(exposition& out, const std::map<std::string, namespace_statistics>& all) {
  using counts = namespace_statistics;
  const auto each_namespace = [&](exposition& family, const auto& field) {
    for (const auto& [name, counted] : all)
      family.sample(std::invoke(field, counted), {{"namespace", namespace_label(name)}});
  };
  each_namespace(out.counter("hits_total", "Reads through this node that found a value."),
                 &counts::hits);
  each_namespace(out.counter("misses_total", "Reads through this node that found none."),
                 &counts::misses);
  out.gauge("hit_ratio", "Hits as a part of all reads since the node started.");
  for (const auto& [name, counted] : all)
    if (const std::uint64_t reads = counted.hits + counted.misses; reads > 0)
      out.sample(static_cast<double>(counted.hits) / static_cast<double>(reads),
                 {{"namespace", namespace_label(name)}});
  each_namespace(out.counter("loads_total", "Loads by this node's clients."), &counts::loads);
  each_namespace(out.counter("load_failures_total", "Loads that failed."), &counts::load_failures);
  each_namespace(out.counter("load_seconds_total", "Time spent in loads."),
                 [](const counts& counted) { return in_seconds(counted.load_time); });
  each_namespace(out.counter("stale_retries_total", "Writes told that their version was stale."),
                 &counts::stale_retries);
  each_namespace(out.counter("evictions_total", "Entries evicted from this node."),
                 &counts::evictions);
  each_namespace(out.counter("expiries_total", "Entries that expired on this node."),
                 &counts::expiries);
  each_namespace(out.gauge("namespace_entries", "Entries on this node."), &counts::entries);
  each_namespace(out.gauge("namespace_bytes", "The size of those entries."), &counts::bytes);
}

void add_cluster(exposition& out, const node_report& report) {
  const replication_status& replication = report.local.shards.replication;
  const auto& known = report.cluster.roster;
  out.gauge("info", "Who this node is. Always 1.")
      .sample(1, {{"version", this_program().version},
                  {"member", to_string(report.cluster.self.id)},
                  {"cluster_id", known ? to_string(known->cluster) : ""}});
  out.gauge("cluster_level", "Which features the cluster may use; 0 until the node is a member.")
      .sample(known ? number_of(known->level) : 0U);
  out.gauge("uptime_seconds", "Time since the node started.").sample(in_seconds(report.uptime));
  out.gauge("ready", "1 if the node has caught up and reaches a majority.")
      .sample(report.is_ready());
  out.gauge("settled", "1 if neither data nor ownership is moving.").sample(replication.settled);
  out.gauge("warnings", "How many warnings the status has.").sample(warnings_of(report).size());

  const std::vector<member_report> members = members_of(report.cluster);
  out.gauge("members", "Members, as this node sees them.");
  for (const std::string_view state : {"up", "down", "joining", "leaving"})
    out.sample(std::ranges::count(members, state, &member_report::state),
               {{"state", std::string{state}}});
  out.gauge("clock_offset_seconds",
            "How far a member's clock is ahead of the time that this node keeps.");
  for (const auto& [member, ahead] : report.local.clocks.offsets)
    out.sample(in_seconds(ahead), {{"member", to_string(member)}});
  out.gauge("partitions_owned", "Partitions that this node owns now.")
      .sample(replication.partitions_owned);
  out.gauge("gossip_lag_seconds",
            "The longest that a partition here has gone without being known to be current.")
      .sample(static_cast<double>(replication.lag) * in_seconds(tick_length));
  out.counter("gossiped_changes_total", "Changes learnt by gossip.")
      .sample(replication.gossiped_changes);
  out.counter("snapshots_total", "Snapshots that this node began to pull.")
      .sample(replication.snapshots);
}

void add_queues(exposition& out, const engine_status& local) {
  out.gauge("requests_in_flight", "Requests that the node is working on.")
      .sample(local.shards.calls);
  out.gauge("requests_queued", "Requests that wait for an owner or a coordinator.")
      .sample(local.shards.queued);
  out.gauge("loads_waiting", "Callers that wait for another's load.")
      .sample(local.shards.loads_waiting);
  out.gauge("provisional_writes", "Writes that are only on this node.")
      .sample(local.shards.provisional);
  out.counter("provisional_writes_lost_total", "Provisional writes that lost to a later write.")
      .sample(local.shards.provisional_lost);
  out.counter("unconfirmed_reads_total", "Fresh reads that were answered from an unconfirmed copy.")
      .sample(local.unconfirmed_reads);
  out.gauge("intents", "Keys on this node that a transaction is about to change.")
      .sample(local.intents);
  out.counter("transaction_restarts_total", "How often a transaction had to start again.")
      .sample(local.transaction_restarts);
  out.gauge("coordinators", "Live coordinator actors.").sample(local.coordinators);
}

void add_storage(exposition& out, const node_report& report) {
  const store_usage& stored = report.local.stored;
  out.gauge("entries", "Entries on this node, in all namespaces.").sample(stored.entries);
  out.gauge("tombstones", "Deleted keys that are still remembered.").sample(stored.tombstones);
  out.gauge("tombstone_bytes", "What those take.").sample(report.local.transients.tombstone_bytes);
  out.gauge("receipt_bytes", "What the outcomes of writes with request ids take.")
      .sample(report.local.transients.receipt_bytes);
  out.gauge("stored_bytes", "The size of the entries, as max_bytes counts it.")
      .sample(stored.bytes);
  out.gauge("max_bytes", "The size past which the node evicts.").sample(report.max_bytes);
  out.gauge("disk_failing", "1 while the disk takes no writes.")
      .sample(report.local.disk_failure.has_value());
  out.gauge("damaged_partitions", "Partitions with rows that fail their checksums.")
      .sample(report.local.shards.replication.damaged);

  // What cannot be read is left out, which is truer than a zero.
  std::error_code failure;
  out.gauge("disk_file_bytes", "The size of each of the store's files.");
  for (const std::filesystem::path file : {"journal", "table.mdb"})
    if (const auto size = std::filesystem::file_size(report.data / file, failure); !failure)
      out.sample(size, {{"file", file.stem()}});
  if (const auto disk = std::filesystem::space(report.data, failure); !failure) {
    out.gauge("disk_free_bytes", "Space left for the data directory.").sample(disk.available);
    out.gauge("disk_capacity_bytes", "The size of its file system.").sample(disk.capacity);
  }
}

} // namespace

std::string make_metrics(const node_report& report) {
  exposition out;
  add_cluster(out, report);
  if (report.meter != nullptr)
    add_client_port(out, *report.meter);
  add_namespaces(out, report.local.namespaces);
  add_queues(out, report.local);
  add_storage(out, report);
  return out.text();
}

} // namespace keyward
