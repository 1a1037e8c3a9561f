#pragma once

#include <keyward/error.hpp>

#include "node/net/sockets.hpp"
#include "node/resp/resp_reader.hpp"

namespace keyward {

/// `refusals` has each address, and why it failed.
[[nodiscard]] error no_node_answers(const std::vector<std::string>& refusals);

/// One TCP connection to a client port. It lives on its event loop's thread.
class resp_channel : public std::enable_shared_from_this<resp_channel> {
public:
  struct handlers {
    /// The node has answered a PING, so it is running and is no other kind of server.
    std::function<void()> ready;
    std::function<void(resp_message)> reply;
    /// The last call, with the cause.
    std::function<void(const std::string&)> lost;
  };

  resp_channel(asio::io_context& io, handlers notify) : socket_{io}, notify_{std::move(notify)} {}

  void open(const address& to);
  void send(std::string_view bytes);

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
  void fail(const std::string& cause);

  tcp::socket socket_;
  handlers notify_;
  resp_reader reader_{resp_reader::expecting::replies};
  std::array<char, 64 * 1024> received_{};
  std::string sending_;
  std::string queued_;
  std::chrono::steady_clock::time_point active_at_ = std::chrono::steady_clock::now();
  bool ready_ = false;
  bool closed_ = false;
};

} // namespace keyward
