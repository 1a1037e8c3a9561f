#include "node/peers/tls_relay.hpp"

#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/write.hpp>
#include <poll.h>

namespace keyward {
namespace {

using local_socket = asio::local::stream_protocol::socket;

class relay : public std::enable_shared_from_this<relay> {
public:
  relay(std::shared_ptr<stream> outer, file_descriptor inner)
      : outer_{std::move(outer)}, inner_{outer_->get_executor(), {}, inner.release()},
        timer_{outer_->get_executor()} {}

  void start() {
    pass(*outer_, inner_, inwards_);
    pass(inner_, *outer_, outwards_);
    watch_for_hang_up();
  }

private:
  using buffer = std::array<char, 64 * 1024>;

  template <class From, class To>
  void pass(From& from, To& to, buffer& through) {
    from.async_read_some(asio::buffer(through),
                         [&, self = shared_from_this()](socket_error failure, std::size_t size) {
                           if (failure)
                             return close();
                           asio::async_write(to, asio::buffer(through, size),
                                             [&, self](socket_error unsent, std::size_t /*size*/) {
                                               if (unsent)
                                                 return close();
                                               pass(from, to, through);
                                             });
                         });
  }

  /// While a write to a frozen peer is stuck, nothing reads the inner socket and sees it end.
  void watch_for_hang_up() {
    timer_.expires_after(std::chrono::seconds{1});
    timer_.async_wait([this, self = shared_from_this()](socket_error cancelled) {
      pollfd state{inner_.native_handle(), POLLRDHUP, 0};
      if (cancelled || !inner_.is_open() || ::poll(&state, 1, 0) > 0)
        return close();
      watch_for_hang_up();
    });
  }

  void close() {
    socket_error ignored;
    inner_.close(ignored);
    close_quietly(outer_->socket());
    timer_.cancel();
  }

  std::shared_ptr<stream> outer_;
  local_socket inner_;
  asio::steady_timer timer_;
  buffer inwards_{};
  buffer outwards_{};
};

} // namespace

file_descriptor as_plain_socket(std::shared_ptr<stream> connection) {
  if (!connection->has_tls())
    return file_descriptor{connection->socket().release()};
  std::array<int, 2> pair{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair.data()) != 0)
    throw std::system_error{errno, std::generic_category()};
  file_descriptor plain{pair[0]};
  std::make_shared<relay>(std::move(connection), file_descriptor{pair[1]})->start();
  return plain;
}

} // namespace keyward
