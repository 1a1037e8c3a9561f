#include "node/door/client_door.hpp"

#include "node/door/connection.hpp"
#include "node/resp/resp_writer.hpp"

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

} // namespace

class client_door::state {
public:
  state(bound_port port, engine& runs, status_source status, passwords logins,
        const certificates& tls)
      : commons_{runs, std::move(status), std::move(logins)}, tls_{tls},
        listener_{loop_.io(), std::move(port),
                  [this](tcp::socket socket) { admit(std::move(socket)); },
                  overloaded("the node has no file descriptors left; raise its limit")} {}

  void stop() { loop_.stop(); }
  [[nodiscard]] const door_meter& meter() const noexcept { return commons_.meter; }

private:
  void admit(tcp::socket socket) {
    const std::size_t limit = connection_limit();
    if (all_.open.size() >= limit) {
      // Callers who never log in must not keep out one who will.
      const auto stranger = std::ranges::find_if(
          all_.open, [](const connection* each) { return each->stranger_since().has_value(); });
      if (stranger == all_.open.end())
        return refuse(socket, limit);
      (*stranger)->close();
    }
    connection::make(loop_.io(), std::move(socket), commons_, all_)->start(tls_.current());
    schedule_round();
  }

  void refuse(tcp::socket& socket, std::size_t limit) {
    ++commons_.meter.connections_refused;
    const std::string refusal =
        overloaded(fmt::format("max number of clients reached ({}{})", limit,
                               limit < max_connections ? ", for lack of file descriptors" : ""));
    socket_error ignored;
    socket.write_some(asio::buffer(refusal), ignored);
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

  /// Goes well below the bound, so that the connections need not be sorted again at once.
  void keep_within_budget() {
    const door_meter::counter& buffered = commons_.meter.buffered_bytes;
    if (buffered <= max_buffered_bytes)
      return;
    std::vector<connection*> largest_first{all_.open.begin(), all_.open.end()};
    std::ranges::sort(largest_first, std::greater{}, &connection::footprint);
    for (connection* each : largest_first)
      if (buffered > max_buffered_bytes / 8 * 7)
        each->shed();
  }

  // These outlive the loop, whose handlers own the connections.
  door_commons commons_;
  const certificates& tls_;
  connection::roll all_{{}, [this] { keep_within_budget(); }};
  bool round_due_ = false;
  event_loop loop_;
  asio::steady_timer timer_{loop_.io()};
  listener listener_;
};

client_door::client_door(bound_port port, engine& runs, status_source status, passwords logins,
                         const certificates& tls)
    : state_{std::make_unique<state>(std::move(port), runs, std::move(status), std::move(logins),
                                     tls)} {}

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
