#include "node/server/running_node.hpp"

#include "actors/engine/engine_calls.hpp"
#include "actors/runtime/process_limits.hpp"
#include "messages/codec/codec.hpp"
#include "messages/formats/stored_forms.hpp"
#include "messages/text/words.hpp"
#include "node/access/login_gate.hpp"
#include "node/client_port/client_port.hpp"
#include "node/commands/coordinator_script.hpp"
#include "node/http/site.hpp"
#include "node/net/log.hpp"
#include "node/net/names.hpp"
#include "node/peers/actor_network.hpp"
#include "node/peers/peer_port.hpp"
#include "node/scripts/script_service.hpp"
#include "node/server/engine_log.hpp"
#include "node/server/option_checks.hpp"
#include "node/status/restart_check.hpp"
#include "node/status/status.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>

#include <thread>

namespace keyward {
namespace {

store_limits limits_for(const node_options& options) {
  store_limits limits{disk_bounds{options.max_bytes}};
  limits.unfolded_bytes = within_memory(limits.unfolded_bytes, 0);
  limits.queued_bytes = within_memory(limits.queued_bytes);
  return limits;
}

std::size_t thread_count(const node_options& options) {
  return std::max<std::size_t>(2, options.cores == 0 ? usable_cores() : options.cores);
}

struct actor_config : caf::actor_system_config {
  actor_config(bool networked, std::size_t threads) {
    configure_scheduler(*this, threads);
    if (networked)
      configure_network(*this);
  }
};

std::optional<bound_port> bind_if_set(const std::string& wanted, std::string_view setting,
                                      const node_options& options) {
  if (wanted.empty())
    return std::nullopt;
  bound_port bound = bind_port(parse_address(wanted), setting);
  bound.keepalive = options.keepalive;
  return bound;
}

/// Where others can reach `port`. For a wildcard, that is at the advertised host or this machine's.
std::string public_address(const std::optional<bound_port>& port, const std::string& advertise) {
  if (!port)
    return {};
  address where = port->where;
  if (where.is_wildcard()) {
    std::array<char, 256> name{};
    ::gethostname(name.data(), name.size() - 1);
    where.host = advertise.empty() ? name.data() : parse_address(advertise).host;
  }
  return to_string(where);
}

class node final : public running_node {
public:
  node(const node_options& options, std::function<void(const std::exception&)> on_failure)
      : on_failure_{[this, tell = std::move(on_failure)](const std::exception& cause) {
          failed_ = true;
          if (dynamic_cast<const damage*>(&cause) != nullptr && !directory_.mark_damaged())
            log().warn("cannot note the damage in {}", quote(options_.data.string()));
          tell(cause);
        }},
        options_{checked_options(options)}, certificates_{options_.security},
        client_socket_{bind_if_set(options_.listen, "listen", options_)},
        peer_socket_{bind_if_set(options_.peer, "peer", options_)},
        http_socket_{bind_if_set(options_.http, "http", options_)}, directory_{options_.data},
        config_{peer_socket_.has_value(), thread_count(options_)}, system_{config_},
        store_{directory_.open_store_or_start_afresh(
            {[this](const std::exception& cause) { fail_with_store(cause); },
             [](const std::string& warning) { log().warn("{}", warning); }},
            limits_for(options_))},
        view_{make_membership(), directory_, on_failure_},
        engine_{std::make_unique<keyward::engine>(
            system_, *store_,
            engine_options{{.self = directory_.identity().self,
                            .storage = storage_of(options_),
                            .provisional_writes = options_.provisional_writes,
                            .timeouts = timeouts{options_.failure_timeout},
                            .run_script = options_.scripts ? run_at_coordinator : nullptr,
                            .answer_survey = std::bind_front(&node::answer_survey, this),
                            .count_commands = [this] { return count_commands(); }},
                           thread_count(options_),
                           on_failure_,
                           [this](const roster& later) { view_.learn(later); },
                           view_.member_count() == 1})} {
    expose_engine(engine_.get());
    if (!directory_.is_private())
      log().warn("other users can open the data directory {}; close it with chmod 700, or give the "
                 "node a directory of its own",
                 quote(options_.data.string()));
    warn_of_certificate();
    try {
      if (const auto known = view_.roster())
        engine_->set_roster(*known);
      if (view_.member_count() == 1) {
        amend_alone<raise_level>();
        amend_alone<adopt_settings>();
      }
      if (peer_socket_) {
        peer_port_.emplace(std::move(*peer_socket_), options_.security, certificates_, view_,
                           system_, *engine_);
        engine_log_.emplace(*engine_);
      }
      if (client_socket_) {
        client_port_.emplace(
            std::move(*client_socket_), *engine_, [this] { return report(); }, logins_, scripts_,
            channels_, certificates_,
            client_port_options{thread_count(options_) / 2, options_.redis_error_words});
        meter_ = &client_port_->meter();
      }
      if (http_socket_) {
        log().info("status page and metrics at {}://{}/",
                   certificates_.current() ? "https" : "http",
                   public_address(http_socket_, options_.advertise));
        http_port_.emplace(std::move(*http_socket_), certificates_, logins_,
                           std::bind_front(&node::answer_page, this));
      }
    } catch (...) {
      stop();
      throw;
    }
  }

  ~node() override {
    stopping_ = true;
    engine_log_.reset();
    if (client_port_)
      client_port_->drain();
    if (client_port_ || peer_port_)
      engine_->retire();
    stop();
  }

  node(const node&) = delete;
  node& operator=(const node&) = delete;

  keyward::engine& engine() override { return *engine_; }
  [[nodiscard]] bool has_peers() const override { return view_.member_count() != 1; }

  void reload_certificates() override try {
    certificates_.reload(use_of_certificate(options_, has_peers()));
    log().info(certificates_.current() ? "read the certificates again"
                                       : "there are no certificates to read again");
  } catch (const error& cause) {
    log().error("keeping the present certificates: {}", cause.what());
  }

  void replace_security(const security_options& next, tls_files certificates) override {
    const std::scoped_lock lock{security_mutex_};
    check_new_security(options_, next);
    if (certificates == tls_files::read_again)
      certificates_.reload(use_of_certificate(options_, has_peers()));
    logins_.replace(next);
    if (peer_port_)
      peer_port_->replace_secrets(next);
    options_.security = next;
  }

private:
  /// It starts all the same: its clock may not be set yet, and it has no other to keep.
  void warn_of_certificate() const try {
    certificates_.check(use_of_certificate(options_, has_peers()));
  } catch (const error& cause) {
    log().warn("{}", cause.what());
  }

  [[nodiscard]] membership make_membership() const {
    const identity& stored = directory_.identity();
    const std::optional<roster> former = directory_.former_cluster();
    if (const auto& known = former ? former : stored.roster;
        !peer_socket_ && known && known->members.size() > 1)
      throw error{errc::invalid_input,
                  fmt::format("{} belongs to a cluster of {} nodes; set `peer` so that the others "
                              "can reach this one",
                              quote(options_.data.string()), known->members.size())};
    const std::string& advertise = options_.advertise;
    const member self{stored.self,
                      advertise.empty() ? public_address(peer_socket_, {}) : advertise,
                      public_address(client_socket_, advertise),
                      member_state::active,
                      this_program(),
                      options_.zone};
    log().info("member {}, with data in {}, clients on {} and peers on {}", to_string(self.id),
               quote(options_.data.string()), self.client_address, self.peer_address);
    if (stored.roster && stored.roster->find(stored.self) == nullptr)
      throw error{errc::invalid_input,
                  fmt::format("the node of {} has been removed from its cluster; to join again, "
                              "start it with an empty data directory",
                              quote(options_.data.string()))};
    const bool joins_by_name =
        options_.join.size() == 1 && !is_ip_address(parse_address(options_.join[0]).host);
    return membership{{self, random_id(), stored.roster, options_.join, options_.replicas,
                       partition_count, former, options_.founders, joins_by_name,
                       shared_settings()}};
  }

  [[nodiscard]] std::optional<rule_set> shared_settings() const {
    rule_set own = rules_in(storage_of(options_));
    if (to_bytes(own).size() <= max_rule_set_bytes)
      return own;
    log().warn("the namespaces' settings come to more than 48 KiB, so they cannot become the "
               "cluster's. They count only while it has no rules");
    return std::nullopt;
  }

  /// A cluster of one has nobody to wait for, so its first client finds it at the newest level and
  /// with its settings. If the disk takes no writes just now, the peer port or the next start tries
  /// again.
  template <class Wanted>
  void amend_alone() {
    for (const amendment& each : view_.take_amendments()) {
      if (!std::holds_alternative<Wanted>(each))
        continue;
      const reply answered = submit(*engine_, make_amendment(each)).get();
      if (answered.failure) {
        log().warn("the cluster stays at its level, and keeps its rules: {}",
                   answered.failure->message);
        return;
      }
      const roster raised = decode_roster_row(answered.held);
      view_.learn(raised);
      engine_->set_roster(raised);
    }
  }

  [[nodiscard]] member_answer answer_survey(member_question&& asked) {
    std::optional<member_answer> known = channels_.answer(asked);
    return known ? std::move(*known) : scripts_.answer(asked).value_or(member_answer{});
  }

  [[nodiscard]] client_traffic count_commands() const {
    const client_meter* meter = meter_;
    return meter != nullptr ? meter->totals() : client_traffic{};
  }

  [[nodiscard]] pending<http_reply> answer_page(std::string_view path, const login_result& caller) {
    if (path == "/restartable")
      return answer_restartable(why_not_stop(*engine_, view_.snapshot().self.id), caller);
    if (path == "/top")
      return answer_top(*engine_, caller);
    const promise<http_reply> page;
    page.set_value(answer_http(path, caller, report()));
    return page.result();
  }

  [[nodiscard]] node_report report() const {
    const auto uptime = std::chrono::steady_clock::now() - started_;
    return {.cluster = view_.snapshot(),
            .local = engine_->status(),
            .max_bytes = options_.max_bytes,
            .data = options_.data,
            .uptime = std::chrono::floor<std::chrono::milliseconds>(uptime),
            .meter = meter_,
            .failed = failed_,
            .stopping = stopping_};
  }

  /// The ports and the engine call each other, so all stop before any is destroyed.
  void stop() {
    logins_.stop();
    http_port_.reset();
    engine_log_.reset();
    if (client_port_)
      client_port_->stop();
    if (peer_port_)
      peer_port_->stop();
    expose_engine(nullptr);
    // A script that waits for a key must be told that none will come.
    scripts_.running.stop();
    engine_->fail();
    script_pool_.stop();
    engine_.reset();
  }

  /// The store's threads start before the engine, and end after it.
  void fail_with_store(const std::exception& cause) {
    on_failure_(cause);
    const std::scoped_lock lock{exposure_mutex_};
    store_failed_ = true;
    if (exposed_engine_ != nullptr)
      exposed_engine_->fail();
  }

  void expose_engine(keyward::engine* running) {
    const std::scoped_lock lock{exposure_mutex_};
    exposed_engine_ = running;
    if (store_failed_ && running != nullptr)
      running->fail();
  }

  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  std::atomic<bool> failed_ = false;
  std::atomic<bool> stopping_ = false;
  /// Atomic, because the client port may be asked for the status before `client_port_` is set.
  std::atomic<const client_meter*> meter_ = nullptr;
  std::mutex exposure_mutex_;
  keyward::engine* exposed_engine_ = nullptr;
  bool store_failed_ = false;
  std::function<void(const std::exception&)> on_failure_;
  node_options options_;
  /// For `options_.security`, once the node has started.
  std::mutex security_mutex_;
  certificates certificates_;
  login_gate logins_{options_.security};
  // The ports come first, so that a node that cannot have them leaves no directory behind.
  std::optional<bound_port> client_socket_;
  std::optional<bound_port> peer_socket_;
  std::optional<bound_port> http_socket_;
  data_directory directory_;
  actor_config config_;
  caf::actor_system system_;
  std::unique_ptr<store> store_;
  cluster_view view_;
  script_pool script_pool_;
  script_service scripts_{script_pool_, options_.scripts};
  channel_table channels_;
  std::unique_ptr<keyward::engine> engine_;
  std::optional<peer_port> peer_port_;
  std::optional<client_port> client_port_;
  std::optional<http_port> http_port_;
  std::optional<engine_log> engine_log_;
};

} // namespace

bool is_removal(const std::exception& cause) noexcept {
  const auto* known = dynamic_cast<const error*>(&cause);
  return known != nullptr && known->code() == errc::closed;
}

std::unique_ptr<running_node> start_node(const node_options& options,
                                         std::function<void(const std::exception&)> on_failure) {
  return std::make_unique<node>(options, [on_failure = std::move(on_failure)](const auto& cause) {
    log().log(is_removal(cause) ? spdlog::level::warn : spdlog::level::err, "{}", cause.what());
    on_failure(cause);
  });
}

std::shared_ptr<coordinator> open(const node_options& options) {
  return make_local_coordinator(start_node(options, [](const std::exception& /*cause*/) {}));
}

void reload_security(coordinator& node, const security_options& options) {
  auto* running = dynamic_cast<running_node*>(host_of(node));
  if (running == nullptr)
    throw error{errc::invalid_input, "only a node that `open` has started has secrets to reload"};
  running->replace_security(options, running_node::tls_files::read_again);
}

std::shared_ptr<coordinator> open(const std::filesystem::path& data) {
  return open(node_options{.data = data});
}

} // namespace keyward
