#pragma once

#include "node/net/sockets.hpp"
#include "node/peers/greeting.hpp"

namespace keyward {

/// A peer connection until its greetings are exchanged. It closes when its handlers let go of it,
/// or after two seconds. A handler is not called if the connection has failed.
class handshake : public std::enable_shared_from_this<handshake> {
public:
  [[nodiscard]] static std::shared_ptr<handshake> begin(tcp::socket connected);
  explicit handshake(tcp::socket connected);

  /// Reads no further than the greeting, because what follows is CAF's.
  void read(std::function<void(const greeting&)> done, std::function<void(const error&)> refused);
  void write(std::string bytes, std::function<void()> done);

  [[nodiscard]] tcp::socket& socket() noexcept { return socket_; }
  [[nodiscard]] std::string_view received() const noexcept { return received_; }

private:
  tcp::socket socket_;
  asio::steady_timer timer_;
  std::array<char, 1024> buffer_{};
  std::string received_;
  std::string sending_;
};

} // namespace keyward
