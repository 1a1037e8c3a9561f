#pragma once

#include "node/resp/resp_reader.hpp"
#include "storage/system/file_descriptor.hpp"

namespace keyward::test {

using words = std::vector<std::string>;

[[nodiscard]] inline words operator+(words first, const words& rest) {
  first.insert(first.end(), rest.begin(), rest.end());
  return first;
}

/// A blocking socket to an IPv4 address, or none if nothing listens there.
[[nodiscard]] file_descriptor connect_socket(const std::string& to);
bool send_all(const file_descriptor& socket, std::string_view bytes);
/// Empty once the connection has ended.
[[nodiscard]] std::string receive_some(const file_descriptor& socket);

/// Sends inline `commands`, and returns all the replies as they came. It suits `EXEC`, which is
/// answered with an array of any kinds.
std::string converse(const file_descriptor& socket, const std::string& commands);

/// The Redis protocol with nothing in between: no retries, no ids and no second node.
class raw_client {
public:
  explicit raw_client(const std::string& to) : socket_{connect_socket(to)} {}

  void send(const words& command);
  void send_bytes(std::string_view bytes) { send_all(socket_, bytes); }
  void stop_sending();
  [[nodiscard]] const file_descriptor& socket() const noexcept { return socket_; }

  /// The next reply, as `+OK`, `:1`, `-ERR cause`, `$text`, `nil` or `*one two`; `closed` if the
  /// connection ends first.
  [[nodiscard]] std::string reply();

  [[nodiscard]] std::string operator()(const words& command) {
    send(command);
    return reply();
  }

private:
  file_descriptor socket_;
  resp_reader reader_{resp_reader::expecting::replies};
};

} // namespace keyward::test
