#include "tests/support/raw_client.hpp"

#include "node/net/address.hpp"
#include "node/resp/resp_writer.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>

namespace keyward::test {

file_descriptor connect_socket(const std::string& to) {
  const address parsed = parse_address(to);
  sockaddr_in target{};
  target.sin_family = AF_INET;
  target.sin_port = htons(parsed.port);
  ::inet_pton(AF_INET, parsed.host.c_str(), &target.sin_addr);

  file_descriptor socket{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  const timeval patience{30, 0};
  const int on = 1;
  ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&target), sizeof target) != 0)
    return file_descriptor{};
  return socket;
}

bool send_all(const file_descriptor& socket, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent <= 0)
      return false;
    bytes.remove_prefix(static_cast<std::size_t>(sent));
  }
  return true;
}

std::string receive_some(const file_descriptor& socket) {
  std::array<char, 65536> buffer;
  const ssize_t size = ::recv(socket.get(), buffer.data(), buffer.size(), 0);
  return {buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0))};
}

std::string converse(const file_descriptor& socket, const std::string& commands) {
  send_all(socket, commands + "QUIT\r\n");
  std::string replies;
  for (std::string more; !(more = receive_some(socket)).empty();)
    replies += more;
  return replies;
}

void raw_client::send(const words& command) {
  std::string bytes;
  resp::array(bytes, command);
  send_bytes(bytes);
}

void raw_client::stop_sending() {
  ::shutdown(socket_.get(), SHUT_WR);
}

std::string raw_client::reply() {
  while (true) {
    if (const auto next = reader_.next())
      return next->items.empty() ? "nil"
                                 : fmt::format("{}{}", next->type, fmt::join(next->items, " "));
    const std::string received = receive_some(socket_);
    if (received.empty())
      return "closed";
    reader_.feed(received);
  }
}

} // namespace keyward::test
