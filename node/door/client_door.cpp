#include "node/door/client_door.hpp"

#include "node/door/session.hpp"
#include "node/net/sockets.hpp"
#include "node/resp/resp_writer.hpp"

#include <boost/asio/write.hpp>
#include <fmt/core.h>

namespace keyward {
namespace {

/// Lives for as long as a read, a write or a reply is outstanding, and closes when none is.
class connection : public std::enable_shared_from_this<connection> {
public:
  connection(tcp::socket socket, engine& runs, const status_source& status, door_meter& meter)
      : socket_{std::move(socket)}, session_{runs, status, meter}, count_{meter.connections} {
    ++count_;
  }

  ~connection() { --count_; }
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;

  void pump() {
    const auto for_events = [weak = weak_from_this()] {
      if (const auto self = weak.lock())
        self->wake();
    };
    session_.pump(sending_.size(), {[self = shared_from_this()] { self->wake(); }, for_events});
    if (!socket_.is_open())
      static_cast<void>(session_.take_output());
    else if (sending_.empty())
      write();
    if (sending_.empty() && session_.is_over())
      close_quietly(socket_);
    if (!reading_ && session_.wants_input())
      read();
  }

private:
  void wake() {
    if (!wake_queued_.exchange(true))
      asio::post(socket_.get_executor(), [self = shared_from_this()] {
        self->wake_queued_ = false;
        self->pump();
      });
  }

  void read() {
    reading_ = true;
    socket_.async_read_some(asio::buffer(received_), [this, self = shared_from_this()](
                                                         socket_error failure, std::size_t size) {
      reading_ = false;
      // A client that has stopped sending may still be waiting for its replies.
      if (failure)
        session_.end_input(false);
      session_.receive({received_.data(), size});
      pump();
    });
  }

  void write() {
    sending_ = session_.take_output();
    if (sending_.empty())
      return;
    asio::async_write(
        socket_, asio::buffer(sending_),
        [this, self = shared_from_this()](socket_error failure, std::size_t /*size*/) {
          sending_ = std::string{};
          if (failure) {
            close_quietly(socket_);
            session_.end_input(true);
          }
          pump();
        });
  }

  tcp::socket socket_;
  session session_;
  door_meter::counter& count_;
  std::string sending_;
  bool reading_ = false;

  std::atomic<bool> wake_queued_ = false;
  std::array<char, 16 * 1024> received_; // Not zeroed, so an idle connection does not touch it.
};

} // namespace

class client_door::state {
public:
  state(bound_port port, engine& runs, status_source status)
      : engine_{runs}, status_{std::move(status)},
        listener_{loop_.io(), std::move(port),
                  [this](tcp::socket socket) { admit(std::move(socket)); }} {}

  void stop() { loop_.stop(); }
  [[nodiscard]] const door_meter& meter() const noexcept { return meter_; }

private:
  void admit(tcp::socket socket) {
    if (meter_.connections < max_connections) {
      std::make_shared<connection>(std::move(socket), engine_, status_, meter_)->pump();
      return;
    }
    ++meter_.connections_refused;
    std::string refusal;
    resp::error(refusal, errc::overloaded,
                fmt::format("max number of clients reached ({})", max_connections));
    socket_error ignored;
    socket.write_some(asio::buffer(refusal), ignored);
  }

  engine& engine_;
  status_source status_;
  door_meter meter_;
  event_loop loop_;
  listener listener_;
};

client_door::client_door(bound_port port, engine& runs, status_source status)
    : state_{std::make_unique<state>(std::move(port), runs, std::move(status))} {}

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
