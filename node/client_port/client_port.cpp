#include "node/client_port/client_port.hpp"

#include "actors/runtime/process_limits.hpp"
#include "actors/runtime/take_all.hpp"
#include "node/client_port/connection.hpp"
#include "node/client_port/turned_away.hpp"
#include "node/resp/resp_writer.hpp"
#include <boost/asio/dispatch.hpp>
#include <fmt/core.h>
#include <sys/resource.h>

#include <future>

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr auto login_deadline = 5s;
constexpr auto round_period = 250ms;
constexpr auto longest_drain = 2s;

/// For all connections together. It is above what one may hold: a reply of 256 MiB behind others.
std::size_t max_buffered_bytes() {
  return within_memory(std::size_t{512} << 20U, 3 * max_value_bytes);
}

/// Clients leave some descriptors to the peers, the HTTP port and the data directory.
std::size_t connection_limit() {
  rlimit descriptors{};
  if (::getrlimit(RLIMIT_NOFILE, &descriptors) != 0)
    return max_connections;
  const rlim_t reserved = std::clamp<rlim_t>(descriptors.rlim_cur / 4, 64, 512);
  return std::min<rlim_t>(max_connections, std::max(descriptors.rlim_cur, reserved + 1) - reserved);
}

std::string too_many_clients(const client_port_options& options, std::string_view detail) {
  // Some clients compare the whole line with Redis's.
  if (options.redis_error_words)
    return "-ERR max number of clients reached\r\n";
  return refusal(errc::overloaded, detail).answer;
}

/// One thread, and the connections that it serves.
class io_thread {
public:
  io_thread(shared_by_sessions& shared, std::size_t threads,
            decltype(connection::roll::search_all) search_all)
      : shared_{shared}, threads_{threads}, all_{{},
                                                 [this] { keep_within_budget(); },
                                                 [this] { submit_soon(); },
                                                 std::move(search_all)} {}

  [[nodiscard]] asio::io_context& io() noexcept { return loop_.io(); }
  void stop() {
    loop_.stop();
    const std::scoped_lock lock{all_.mutex};
    // They hold connections, which must not outlive the loop.
    all_.requests.clear();
    all_.joints = {};
  }

  /// As `connection::drain`, for all. Those that come later are refused from the start.
  bool drain(bool is_last_call) {
    std::packaged_task<bool()> round{[this, is_last_call] {
      const std::scoped_lock lock{all_.mutex};
      is_draining_ = true;
      const auto now = connection::clock::now();
      bool all_drained = true;
      for (connection* each : all_.open)
        all_drained = each->drain(now, is_last_call) && all_drained;
      return all_drained;
    }};
    std::future<bool> done = round.get_future();
    asio::post(loop_.io(), [&round] { round(); });
    return done.get();
  }

  void search(const client_search& wanted, const connection& asker,
              std::vector<client_facts>& found) {
    const std::scoped_lock lock{all_.mutex};
    for (connection* each : all_.open)
      each->offer_to(wanted, asker, found);
  }

  // The rest is for its own thread.

  void serve(tcp::socket socket, const tls_context& tls) {
    const std::scoped_lock lock{all_.mutex};
    const auto made = connection::make(loop_.io(), std::move(socket), shared_, all_);
    made->start(tls);
    if (is_draining_)
      made->drain(connection::clock::now(), true);
    schedule_round();
  }

  /// Returns whether it had a connection that has not logged in.
  bool close_a_stranger() {
    const std::scoped_lock lock{all_.mutex};
    const auto stranger = std::ranges::find_if(
        all_.open, [](const connection* each) { return each->stranger_since().has_value(); });
    if (stranger == all_.open.end())
      return false;
    (*stranger)->close();
    return true;
  }

private:
  /// Once the connections that are ready now have had their say, unless that would leave the shards
  /// idle for long.
  void submit_soon() {
    constexpr std::size_t plenty = 128;
    if (all_.requests.size() >= plenty ||
        (!all_.requests.empty() && all_.requests.back()->asked.separate_edits >= plenty / 2))
      shared_.engine.submit(take_all(all_.requests));
    if (!std::exchange(submission_due_, true))
      asio::post(loop_.io(), [this] {
        const std::scoped_lock lock{all_.mutex};
        submission_due_ = false;
        all_.joints.close_all(all_.requests);
        shared_.engine.submit(take_all(all_.requests), engine::this_thread::lend);
      });
  }

  void schedule_round() {
    if (all_.open.empty() || std::exchange(round_due_, true))
      return;
    timer_.expires_after(round_period);
    timer_.async_wait([this](socket_error /*unused*/) { make_round(); });
  }

  /// Watches' events pile up with no word to their connections, so all are measured now and then.
  void make_round() {
    const std::scoped_lock lock{all_.mutex};
    const auto now = connection::clock::now();
    for (auto next = all_.open.begin(); next != all_.open.end();) {
      connection& each = **next++;
      each.measure();
      each.follow_reload();
      if (each.stranger_since() && each.stranger_since() < now - login_deadline)
        each.close();
      else
        each.cut_if_deadlocked(now);
    }
    keep_within_budget();
    round_due_ = false;
    schedule_round();
  }

  /// Goes well below the bound, so that the connections need not be sorted again at once. A
  /// thread that is within its share leaves this to those that are not.
  void keep_within_budget() {
    const auto is_past = [this](std::size_t bound) {
      return shared_.meter.buffered_bytes > bound && all_.footprint > bound / threads_;
    };
    if (!is_past(max_buffered_bytes()))
      return;
    std::vector<connection*> largest_first{all_.open.begin(), all_.open.end()};
    std::ranges::sort(largest_first, std::greater{}, &connection::footprint);
    for (connection* each : largest_first)
      if (is_past(max_buffered_bytes() / 8 * 7))
        each->shed();
  }

  shared_by_sessions& shared_;
  std::size_t threads_;
  // It outlives the loop, whose handlers own the connections.
  connection::roll all_;
  bool submission_due_ = false;
  bool round_due_ = false;
  bool is_draining_ = false;
  event_loop loop_;
  asio::steady_timer timer_{loop_.io()};
};

} // namespace

class client_port::state {
public:
  state(bound_port port, engine& runs, status_source status, login_gate& logins,
        script_service& scripts, channel_table& channels, const certificates& tls,
        client_port_options options)
      : shared_{{runs, std::move(status), logins, scripts, channels}, options.redis_error_words},
        options_{options}, tls_{tls}, protocol_{port.ipv6 ? tcp::v6() : tcp::v4()},
        threads_{make_threads()},
        listener_{threads_[0].io(), std::move(port),
                  [this](tcp::socket socket) {
                    offer(file_descriptor{socket.release()}, next_thread_++, threads_.size());
                  },
                  // Without descriptors there is no time for TLS, and plain text would mislead.
                  tls.current()
                      ? ""
                      : too_many_clients(
                            options, "the node has no file descriptors left; raise its limit")} {}

  void drain() {
    const auto until = connection::clock::now() + longest_drain;
    for (bool all_drained = false; !all_drained;) {
      const bool is_last_call = connection::clock::now() >= until;
      all_drained = true;
      for (io_thread& each : threads_)
        all_drained = each.drain(is_last_call) && all_drained;
      if (!all_drained)
        std::this_thread::sleep_for(connection::drain_period);
    }
  }

  void stop() {
    for (io_thread& each : threads_)
      each.stop();
  }

  [[nodiscard]] const client_meter& meter() const noexcept { return shared_.meter; }

private:
  std::deque<io_thread> make_threads() {
    std::deque<io_thread> threads;
    while (threads.size() < options_.threads)
      threads.emplace_back(shared_, options_.threads, std::bind_front(&state::search, this));
    return threads;
  }

  std::vector<client_facts> search(const client_search& wanted, const connection& asker) {
    std::vector<client_facts> found;
    for (io_thread& each : threads_)
      each.search(wanted, asker, found);
    std::ranges::sort(found, {}, &client_facts::id);
    return found;
  }

  /// Callers who never log in must not keep out one who will. So at the limit the newcomer goes
  /// from thread to thread, until one has such a caller to close.
  void offer(file_descriptor newcomer, std::size_t turn, std::size_t threads_left) {
    io_thread& to = threads_[turn % threads_.size()];
    asio::dispatch(to.io(),
                   [this, &to, turn, threads_left, newcomer = std::move(newcomer)]() mutable {
                     const std::size_t limit = connection_limit();
                     const std::scoped_lock lock{admission_};
                     if (shared_.meter.connections < limit || to.close_a_stranger())
                       to.serve({to.io(), protocol_, newcomer.release()}, tls_.current());
                     else if (threads_left > 1)
                       offer(std::move(newcomer), turn + 1, threads_left - 1);
                     else
                       refuse({to.io(), protocol_, newcomer.release()}, limit);
                   });
  }

  void refuse(tcp::socket socket, std::size_t limit) {
    ++shared_.meter.connections_refused;
    const std::string detail =
        fmt::format("max number of clients reached ({}{})", limit,
                    limit < max_connections ? ", for lack of file descriptors" : "");
    turn_away(std::move(socket), tls_.current(), too_many_clients(options_, detail), refusals_);
  }

  shared_by_sessions shared_;
  client_port_options options_;
  std::atomic<std::size_t> refusals_ = 0;
  const certificates& tls_;
  tcp protocol_;
  /// So that two threads do not both take the last place.
  std::mutex admission_;
  std::size_t next_thread_ = 0;
  std::deque<io_thread> threads_;
  listener listener_;
};

client_port::client_port(bound_port port, engine& runs, status_source status, login_gate& logins,
                         script_service& scripts, channel_table& channels, const certificates& tls,
                         client_port_options options)
    : state_{std::make_unique<state>(std::move(port), runs, std::move(status), logins, scripts,
                                     channels, tls, options)} {}

client_port::~client_port() {
  stop();
}

const client_meter& client_port::meter() const noexcept {
  return state_->meter();
}

void client_port::drain() {
  state_->drain();
}

void client_port::stop() {
  state_->stop();
}

} // namespace keyward
