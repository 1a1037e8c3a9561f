#pragma once

#include <keyward/error.hpp>

#include "node/net/stream.hpp"
#include "node/remote/cluster_access.hpp"
#include "node/resp/resp_reader.hpp"

namespace keyward {

/// Each address, and why it failed.
using dial_failures = std::vector<std::pair<address, error>>;

/// `errc::denied` if some node was there but would not let this client in, else `unreachable`.
[[nodiscard]] error no_node_answers(const dial_failures& failures);

/// One TCP connection to a client port. Whoever uses it is on its event loop's thread, or holds
/// `mutex`, as its handlers do.
class resp_channel : public std::enable_shared_from_this<resp_channel> {
public:
  struct handlers {
    /// The node has answered a PING, so it is running and is no other kind of server.
    std::function<void()> ready;
    std::function<void(resp_message)> reply;
    /// The last call, with the cause.
    std::function<void(const error&)> lost;
  };

  resp_channel(asio::io_context& io, std::recursive_mutex& mutex, handlers notify)
      : io_{io}, mutex_{mutex}, stream_{tcp::socket{io}}, notify_{std::move(notify)} {}

  void open(const cluster_access& to, std::size_t node);
  /// What is sent while a write is under way goes together after it.
  void send(std::string_view bytes);
  /// The same, but what the socket takes now needs no work of the loop's thread.
  void send_at_once(std::string_view bytes);

  /// No handler is called after this.
  void close();

  /// How long it has been since the node last sent anything.
  [[nodiscard]] std::chrono::steady_clock::duration silence() const {
    return std::chrono::steady_clock::now() - active_at_;
  }
  [[nodiscard]] bool is_ready() const noexcept { return ready_; }

private:
  void read();
  void deliver();
  void write();
  void greet(const std::string& user, const std::string& password);
  void fail(socket_error cause);
  void fail(const error& cause);

  asio::io_context& io_;
  std::recursive_mutex& mutex_;
  stream stream_;
  handlers notify_;
  resp_reader reader_{resp_reader::expecting::replies};
  std::array<char, 64 * 1024> received_{};
  std::string sending_;
  std::string queued_;
  std::chrono::steady_clock::time_point active_at_ = std::chrono::steady_clock::now();
  bool awaits_login_ = false;
  bool ready_ = false;
  bool closed_ = false;
};

} // namespace keyward
