#pragma once

#include "node/net/certificates.hpp"
#include "node/net/sockets.hpp"

namespace keyward {

/// What a TLS port says to whoever opens with anything else.
inline constexpr std::string_view tls_only_notice =
    "-ERR this port takes only TLS; connect with --tls-ca, or your client's option for it\r\n";

/// A TCP connection that may have TLS on it, for Asio's and Beast's reads and writes. Only its
/// source file includes Asio's TLS, which is slow to compile. Each handler must keep the stream
/// alive.
class stream {
public:
  using executor_type = tcp::socket::executor_type;
  using handshake_handler = std::function<void(socket_error)>;

  enum class caller_certificate : bool { not_asked, required };

  explicit stream(tcp::socket socket);
  ~stream();
  stream(const stream&) = delete;
  stream& operator=(const stream&) = delete;

  // With no `tls`, these two call `done` at once.

  void accept(const tls_context& tls, caller_certificate wanted, handshake_handler done);
  /// The other end must show a certificate for `host`.
  void connect(const tls_context& tls, const std::string& host, handshake_handler done);

  [[nodiscard]] bool has_tls() const noexcept { return tls_ != nullptr; }

  /// Whether the other end's certificate is for this name or IP address.
  [[nodiscard]] bool is_certified_as(const std::string& host) const;

  /// Bytes that both ends know, and that differ if anyone sits between them. Empty without TLS.
  [[nodiscard]] std::string channel_binding() const;

  /// The cause of `failure`, if it lies in TLS and not in the network.
  [[nodiscard]] std::optional<std::string> tls_trouble(socket_error failure) const;

  [[nodiscard]] tcp::socket& socket() noexcept { return socket_; }
  [[nodiscard]] executor_type get_executor() { return socket_.get_executor(); }

  /// Returns how much the system took without waiting, which with TLS or on a failure is nothing.
  [[nodiscard]] std::size_t write_at_once(std::string_view bytes) noexcept;

  template <class Buffers, class Handler>
  void async_read_some(const Buffers& into, Handler&& done) {
    if (tls_)
      read_tls(first_of<asio::mutable_buffer>(into), copyable(std::forward<Handler>(done)));
    else
      socket_.async_read_some(into, std::forward<Handler>(done));
  }

  template <class Buffers, class Handler>
  void async_write_some(const Buffers& from, Handler&& done) {
    if (tls_)
      write_tls(first_of<asio::const_buffer>(from), copyable(std::forward<Handler>(done)));
    else
      socket_.async_write_some(from, std::forward<Handler>(done));
  }

private:
  struct tls_layer;
  using transfer_handler = std::function<void(socket_error, std::size_t)>;

  template <class Buffer, class Buffers>
  static Buffer first_of(const Buffers& all) {
    for (auto next = asio::buffer_sequence_begin(all); next != asio::buffer_sequence_end(all);
         ++next)
      if (const Buffer each{*next}; each.size() > 0)
        return each;
    return {};
  }

  template <class Handler>
  static transfer_handler copyable(Handler done) {
    return [shared = std::make_shared<Handler>(std::move(done))](
               socket_error failure, std::size_t size) { (*shared)(failure, size); };
  }

  void read_tls(asio::mutable_buffer into, transfer_handler done);
  void write_tls(asio::const_buffer from, transfer_handler done);

  tcp::socket socket_;
  std::unique_ptr<tls_layer> tls_;
  unsigned char first_byte_ = 0;
};

} // namespace keyward
