#include "tests/support/cutting_proxy.hpp"

#include "messages/codec/codec.hpp"
#include "node/peers/frames.hpp"
#include "tests/support/raw_client.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace keyward::test {

cutting_proxy::cutting_proxy(const std::string& front, std::string back)
    : port_{bind_port(parse_address(front), "proxy")}, back_{std::move(back)},
      acceptor_{[this] { accept_all(); }} {}

cutting_proxy::~cutting_proxy() {
  ::shutdown(port_.socket.get(), SHUT_RDWR);
  acceptor_.join();
  for (const passage& each : passages_) {
    ::shutdown(each.front.get(), SHUT_RDWR);
    ::shutdown(each.back.get(), SHUT_RDWR);
  }
  threads_.clear();
}

void cutting_proxy::cut(const std::string& dialler) {
  const std::scoped_lock lock{mutex_};
  cut_.insert(dialler);
}

void cutting_proxy::heal() {
  const std::scoped_lock lock{mutex_};
  cut_.clear();
}

void cutting_proxy::accept_all() {
  while (file_descriptor front{::accept4(port_.socket.get(), nullptr, nullptr, SOCK_CLOEXEC)}) {
    const int on = 1;
    ::setsockopt(front.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    if (file_descriptor back = connect_socket(back_)) {
      passage& through = passages_.emplace_back(passage{std::move(front), std::move(back)});
      threads_.emplace_back([this, &through] { serve(through); });
    }
  }
}

void cutting_proxy::serve(passage& through) {
  std::string opening;
  while (frame_bytes_missing(opening, max_challenge_bytes) > 0) {
    const std::string more = receive_some(through.front);
    if (more.empty())
      return;
    opening += more;
  }
  through.dialler = from_bytes<challenge>(frame_body(opening)).peer_address;
  if (passes(through))
    send_all(through.back, opening);
  const std::jthread backwards{[&] { relay(through, through.back, through.front); }};
  relay(through, through.front, through.back);
}

void cutting_proxy::relay(passage& through, const file_descriptor& from,
                          const file_descriptor& to) {
  for (std::string bytes; !(bytes = receive_some(from)).empty();) {
    if (const std::size_t rate = bytes_a_second_; rate > 0)
      std::this_thread::sleep_for(std::chrono::microseconds{bytes.size() * 1'000'000 / rate});
    if (passes(through))
      send_all(to, bytes);
  }
  if (passes(through))
    ::shutdown(to.get(), SHUT_RDWR);
}

bool cutting_proxy::passes(passage& through) {
  const std::scoped_lock lock{mutex_};
  through.broken = through.broken || cut_.contains(through.dialler);
  return !through.broken;
}

} // namespace keyward::test
