#include "node/peers/handshake.hpp"

#include <boost/asio/write.hpp>

namespace keyward {

std::shared_ptr<handshake> handshake::begin(tcp::socket connected) {
  auto made = std::make_shared<handshake>(std::move(connected));
  made->timer_.async_wait([weak = made->weak_from_this()](socket_error /*unused*/) {
    if (const auto self = weak.lock())
      close_quietly(self->socket_);
  });
  return made;
}

handshake::handshake(tcp::socket connected)
    : socket_{std::move(connected)}, timer_{socket_.get_executor(), std::chrono::seconds{2}} {}

void handshake::read(std::function<void(const greeting&)> done,
                     std::function<void(const error&)> refused) {
  std::optional<greeting> whole;
  std::size_t missing = 0;
  try {
    missing = greeting_bytes_missing(received_);
    if (missing == 0)
      whole = decode_greeting(received_);
  } catch (const error& cause) {
    return refused(cause);
  }
  if (whole)
    return done(*whole);
  socket_.async_read_some(asio::buffer(buffer_, missing),
                          [this, self = shared_from_this(), done = std::move(done),
                           refused = std::move(refused)](socket_error failure, std::size_t size) {
                            received_.append(buffer_.data(), size);
                            if (!failure && socket_.is_open())
                              read(done, refused);
                          });
}

void handshake::write(std::string bytes, std::function<void()> done) {
  sending_ = std::move(bytes);
  asio::async_write(socket_, asio::buffer(sending_),
                    [self = shared_from_this(), done = std::move(done)](socket_error failure,
                                                                        std::size_t /*size*/) {
                      if (!failure && self->socket_.is_open())
                        done();
                    });
}

} // namespace keyward
