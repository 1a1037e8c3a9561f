#include "node/client_port/turned_away.hpp"

#include <boost/asio/write.hpp>

namespace keyward {
namespace {

/// They use descriptors that clients leave to the rest of the node.
constexpr std::size_t max_refusals = 16;
constexpr std::chrono::seconds refusal_deadline{2};

class tls_refusal : public std::enable_shared_from_this<tls_refusal> {
public:
  tls_refusal(tcp::socket socket, std::string text, std::atomic<std::size_t>& under_way)
      : stream_{std::move(socket)}, timer_{stream_.get_executor(), refusal_deadline},
        text_{std::move(text)}, under_way_{under_way} {
    ++under_way_;
  }
  ~tls_refusal() { --under_way_; }
  tls_refusal(const tls_refusal&) = delete;
  tls_refusal& operator=(const tls_refusal&) = delete;

  void start(const tls_context& tls) {
    timer_.async_wait([weak = weak_from_this()](socket_error /*unused*/) {
      if (const auto self = weak.lock())
        close_quietly(self->stream_.socket());
    });
    stream_.accept(tls, stream::caller_certificate::not_asked,
                   [self = shared_from_this()](socket_error failure) {
                     if (!failure)
                       self->tell();
                   });
  }

private:
  // To close with its first command unread would reset the connection, and lose the refusal.
  void tell() {
    asio::async_write(stream_, asio::buffer(text_),
                      [self = shared_from_this()](socket_error /*unused*/, std::size_t /*size*/) {
                        self->stream_.async_read_some(asio::buffer(self->dropped_),
                                                      [self](socket_error, std::size_t) {});
                      });
  }

  stream stream_;
  asio::steady_timer timer_;
  std::string text_;
  std::array<char, 1024> dropped_{};
  std::atomic<std::size_t>& under_way_;
};

} // namespace

void turn_away(tcp::socket socket, const tls_context& tls, std::string refusal,
               std::atomic<std::size_t>& under_way) {
  socket_error ignored;
  if (!tls)
    socket.write_some(asio::buffer(refusal), ignored);
  else if (under_way < max_refusals)
    std::make_shared<tls_refusal>(std::move(socket), std::move(refusal), under_way)->start(tls);
}

} // namespace keyward
