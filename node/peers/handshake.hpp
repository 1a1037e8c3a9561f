#pragma once

#include "node/net/stream.hpp"
#include "node/peers/frames.hpp"

namespace keyward {

/// What a node shows of itself before anything else.
struct peer_credentials {
  std::string peer_address;
  /// At least one, which is empty if the node has none. A listener takes any of them.
  std::vector<std::string> secrets;
  tls_context tls;
  /// The place of the one that this end proves. A listener proves the one that its dialler has.
  std::size_t chosen = 0;

  [[nodiscard]] const std::string& secret() const { return secrets[chosen]; }
};

/// A peer connection until its greetings are exchanged. It closes when its handlers let go of it,
/// or after two seconds. A handler is not called if the connection has failed.
class handshake : public std::enable_shared_from_this<handshake> {
public:
  /// Gets the address of the other end, and why it is no peer.
  using complaint_handler =
      std::function<void(const std::string& address, const std::string& cause)>;

  [[nodiscard]] static std::shared_ptr<handshake> begin(tcp::socket socket, peer_credentials own,
                                                        complaint_handler complain);
  handshake(tcp::socket socket, peer_credentials own, complaint_handler complain);

  // Each sets up TLS, and calls `trusted` once both ends have proved that they have the same
  // secret, and have a protocol in common.

  void introduce_to(const std::string& dialled, const std::string& certified_host,
                    std::function<void()> trusted);
  void vet_dialler(std::function<void()> trusted);

  /// Reads no further than the greeting, because what follows is CAF's.
  void read_greeting(std::function<void(const greeting&)> done);
  /// If the other end is too old to be sent it, tells it which protocol it needs, and returns
  /// false.
  bool write_greeting(const greeting& sent, std::function<void()> done);

  /// Of the greetings, and of all that follows them.
  [[nodiscard]] peer_protocol protocol() const noexcept { return protocol_; }

  [[nodiscard]] tcp::socket& socket() noexcept { return stream_->socket(); }
  [[nodiscard]] std::shared_ptr<stream> release() { return std::move(stream_); }
  void close();

private:
  enum class side : std::uint8_t { dialler, listener };

  template <class Message>
  void read(std::size_t max_bytes, std::function<void(const Message&)> done);
  void read_frame(std::size_t max_bytes, std::function<void(std::string_view)> done);
  void write(std::string bytes, std::function<void()> done);
  void refuse_frame(const error& cause);
  void name_newest_protocol();
  void note_failure(socket_error failure);

  /// Complains if there is none.
  [[nodiscard]] bool agree_on_protocol(const challenge& theirs);
  void challenge_dialler(const std::function<void()>& trusted);
  [[nodiscard]] challenge make_challenge() const;
  [[nodiscard]] std::string proof_of(side prover) const;
  /// Complains if it is wrong.
  [[nodiscard]] bool accepts(side prover, std::string_view proof) const;

  std::shared_ptr<stream> stream_;
  asio::steady_timer timer_;
  peer_credentials own_;
  complaint_handler complain_;
  side side_ = side::listener;
  peer_protocol protocol_ = protocol_1;
  std::string other_address_;
  challenge diallers_;
  challenge listeners_;
  std::array<char, 1024> buffer_{};
  std::string received_;
  std::string sending_;
};

} // namespace keyward
