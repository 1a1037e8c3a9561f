// The little of Asio that the client port, the peer port and remote clients share. It is slow to
// compile, so include it only from source files.
#pragma once

#include <utility> // Boost 1.74's Asio uses this without including it.

#include "node/net/bound_port.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>

#include <functional>
#include <mutex>
#include <thread>

namespace keyward {

namespace asio = boost::asio;
using tcp = asio::ip::tcp;
using socket_error = boost::system::error_code;

/// One thread that runs handlers. Declare it before the sockets that use it, and `stop` it before
/// they are destroyed.
class event_loop {
public:
  event_loop();
  ~event_loop() { stop(); }
  event_loop(const event_loop&) = delete;
  event_loop& operator=(const event_loop&) = delete;

  [[nodiscard]] asio::io_context& io() noexcept { return io_; }

  /// For handlers whose work another thread may do in their place, to save waking this one.
  [[nodiscard]] std::recursive_mutex& mutex() noexcept { return mutex_; }

  /// Returns once no handler runs. Whatever is posted later is dropped.
  void stop();

private:
  std::recursive_mutex mutex_;
  asio::io_context io_{1};
  asio::executor_work_guard<asio::io_context::executor_type> work_{io_.get_executor()};
  std::thread thread_;
};

/// Accepts connections for as long as its loop runs.
class listener {
public:
  /// While the process has no descriptor left, callers are sent `if_exhausted` and closed.
  listener(asio::io_context& io, bound_port port, std::function<void(tcp::socket)> accepted,
           std::string if_exhausted = {});

private:
  void accept();
  void turn_away_waiting();

  std::chrono::seconds keepalive_;
  tcp::acceptor acceptor_;
  asio::steady_timer pause_;
  std::function<void(tcp::socket)> accepted_;
  std::string if_exhausted_;
  /// Given up for as long as it takes to turn them away.
  file_descriptor spare_;
};

/// A program that the application starts must not keep this one's ports open.
void close_on_exec(int descriptor) noexcept;

/// It is probed once it has been idle for `keepalive`, and closed after as long again.
void prepare_connection(tcp::socket& connected, std::chrono::seconds keepalive) noexcept;

/// The address of the other end. For IPv6 it is the /64 network, all of which one host may use.
[[nodiscard]] std::string origin_of(const tcp::socket& connected);

/// As `HOST:PORT`.
[[nodiscard]] std::string near_end_of(const tcp::socket& connected);
[[nodiscard]] std::string far_end_of(const tcp::socket& connected);

void close_quietly(tcp::socket& socket) noexcept;

} // namespace keyward
