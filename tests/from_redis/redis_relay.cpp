#include "tests/from_redis/redis_relay.hpp"

#include "tests/support/raw_client.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>

namespace keyward::test {
namespace {

bool pass_on(const file_descriptor& from, const file_descriptor& to, const redis_relay::tap& look) {
  std::string data = receive_some(from);
  if (data.empty())
    return false;
  const bool goes_on = !look || look(data);
  return send_all(to, data) && goes_on;
}

} // namespace

redis_relay::redis_relay(std::string back, tap on_commands, tap on_replies)
    : back_{std::move(back)}, on_commands_{std::move(on_commands)},
      on_replies_{std::move(on_replies)}, thread_{[this] {
        while (const file_descriptor front{
            ::accept4(port_.socket.get(), nullptr, nullptr, SOCK_CLOEXEC)})
          serve(front);
      }} {}

redis_relay::~redis_relay() {
  ::shutdown(port_.socket.get(), SHUT_RDWR);
}

void redis_relay::serve(const file_descriptor& front) const {
  const file_descriptor back = connect_socket(back_);
  std::array ends{pollfd{front.get(), POLLIN, 0}, pollfd{back.get(), POLLIN, 0}};
  while (back && ::poll(ends.data(), ends.size(), -1) > 0) {
    if (ends[0].revents != 0 && !pass_on(front, back, on_commands_))
      return;
    if (ends[1].revents != 0 && !pass_on(back, front, on_replies_))
      return;
  }
}

bool has_command(std::string_view sent, std::string_view name, std::string_view key) {
  const std::string wanted = key.empty()
                                 ? fmt::format("\n{}\r\n", name)
                                 : fmt::format("\n{}\r\n${}\r\n{}\r\n", name, key.size(), key);
  return sent.find(wanted) != std::string_view::npos;
}

} // namespace keyward::test
