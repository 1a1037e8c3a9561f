#include "node/client_port/client_door.hpp"

#include "actors/runtime/take_all.hpp"
#include "node/client_port/connection.hpp"
#include "node/resp/resp_writer.hpp"

#include <boost/asio/dispatch.hpp>
#include <fmt/core.h>
#include <sys/resource.h>

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr auto login_deadline = 5s;
constexpr auto round_period = 250ms;

/// For all connections together. It is above what one may hold: a reply of 256 MiB behind others.
constexpr std::size_t max_buffered_bytes = std::size_t{512} << 20U;

/// Clients leave some descriptors to the peers, the HTTP port and the data directory.
std::size_t connection_limit() {
  rlimit descriptors{};
  if (::getrlimit(RLIMIT_NOFILE, &descriptors) != 0)
    return max_connections;
  const rlim_t reserved = std::clamp<rlim_t>(descriptors.rlim_cur / 4, 64, 512);
  return std::min<rlim_t>(max_connections, std::max(descriptors.rlim_cur, reserved + 1) - reserved);
}

std::string overloaded(std::string_view cause) {
  return refusal(errc::overloaded, cause).answer;
}

/// One thread, and the connections that it serves.
class lane {
public:
  lane(door_commons& commons, std::size_t lanes) : commons_{commons}, lanes_{lanes} {}

  [[nodiscard]] asio::io_context& io() noexcept { return loop_.io(); }
  void stop() {
    loop_.stop();
    // They hold connections, which must not outlive the loop.
    all_.requests.clear();
  }

  // The rest is for its own thread.

  void serve(tcp::socket socket, const tls_context& tls) {
    connection::make(loop_.io(), std::move(socket), commons_, all_)->start(tls);
    schedule_round();
  }

  /// Returns whether it had a connection that has not logged in.
  bool close_a_stranger() {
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
    if (all_.requests.size() >= plenty)
      return commons_.engine.submit(take_all(all_.requests));
    if (!std::exchange(submission_due_, true))
      asio::post(loop_.io(), [this] {
        submission_due_ = false;
        commons_.engine.submit(take_all(all_.requests), engine::this_thread::lend);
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
    const auto overdue = connection::clock::now() - login_deadline;
    for (auto next = all_.open.begin(); next != all_.open.end();) {
      connection& each = **next++;
      each.measure();
      if (each.stranger_since() && each.stranger_since() < overdue)
        each.close();
    }
    keep_within_budget();
    round_due_ = false;
    schedule_round();
  }

  /// Goes well below the bound, so that the connections need not be sorted again at once. A lane
  /// that is within its share leaves this to those that are not.
  void keep_within_budget() {
    const auto is_past = [this](std::size_t bound) {
      return commons_.meter.buffered_bytes > bound && all_.footprint > bound / lanes_;
    };
    if (!is_past(max_buffered_bytes))
      return;
    std::vector<connection*> largest_first{all_.open.begin(), all_.open.end()};
    std::ranges::sort(largest_first, std::greater{}, &connection::footprint);
    for (connection* each : largest_first)
      if (is_past(max_buffered_bytes / 8 * 7))
        each->shed();
  }

  door_commons& commons_;
  std::size_t lanes_;
  // It outlives the loop, whose handlers own the connections.
  connection::roll all_{{}, [this] { keep_within_budget(); }, [this] { submit_soon(); }};
  bool submission_due_ = false;
  bool round_due_ = false;
  event_loop loop_;
  asio::steady_timer timer_{loop_.io()};
};

std::deque<lane> make_lanes(door_commons& commons, std::size_t count) {
  std::deque<lane> lanes;
  while (lanes.size() < count)
    lanes.emplace_back(commons, count);
  return lanes;
}

} // namespace

class client_door::state {
public:
  state(bound_port port, engine& runs, status_source status, passwords logins,
        const certificates& tls, std::size_t threads)
      : commons_{runs, std::move(status), std::move(logins)}, tls_{tls},
        protocol_{port.ipv6 ? tcp::v6() : tcp::v4()}, lanes_{make_lanes(commons_, threads)},
        listener_{lanes_[0].io(), std::move(port),
                  [this](tcp::socket socket) {
                    offer(file_descriptor{socket.release()}, next_lane_++, lanes_.size());
                  },
                  overloaded("the node has no file descriptors left; raise its limit")} {}

  void stop() {
    for (lane& each : lanes_)
      each.stop();
  }

  [[nodiscard]] const door_meter& meter() const noexcept { return commons_.meter; }

private:
  /// Callers who never log in must not keep out one who will. So at the limit the newcomer goes
  /// from lane to lane, until one has such a caller to close.
  void offer(file_descriptor newcomer, std::size_t turn, std::size_t lanes_left) {
    lane& to = lanes_[turn % lanes_.size()];
    asio::dispatch(to.io(),
                   [this, &to, turn, lanes_left, newcomer = std::move(newcomer)]() mutable {
                     const std::size_t limit = connection_limit();
                     const std::scoped_lock lock{admission_};
                     if (commons_.meter.connections < limit || to.close_a_stranger())
                       to.serve({to.io(), protocol_, newcomer.release()}, tls_.current());
                     else if (lanes_left > 1)
                       offer(std::move(newcomer), turn + 1, lanes_left - 1);
                     else
                       refuse({to.io(), protocol_, newcomer.release()}, limit);
                   });
  }

  void refuse(tcp::socket socket, std::size_t limit) {
    ++commons_.meter.connections_refused;
    const std::string refusal =
        overloaded(fmt::format("max number of clients reached ({}{})", limit,
                               limit < max_connections ? ", for lack of file descriptors" : ""));
    socket_error ignored;
    socket.write_some(asio::buffer(refusal), ignored);
  }

  door_commons commons_;
  const certificates& tls_;
  tcp protocol_;
  /// So that two lanes do not both take the last place.
  std::mutex admission_;
  std::size_t next_lane_ = 0;
  std::deque<lane> lanes_;
  listener listener_;
};

client_door::client_door(bound_port port, engine& runs, status_source status, passwords logins,
                         const certificates& tls, std::size_t threads)
    : state_{std::make_unique<state>(std::move(port), runs, std::move(status), std::move(logins),
                                     tls, threads)} {}

client_door::~client_door() {
  stop();
}

const door_meter& client_door::meter() const noexcept {
  return state_->meter();
}

void client_door::stop() {
  state_->stop();
}

} // namespace keyward
