#include "node/program/cli/service_manager.hpp"

#include "messages/text/words.hpp"
#include "node/net/log.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/local/datagram_protocol.hpp>

namespace keyward {

// The protocol is one datagram, which is not worth a dependency on libsystemd.
void notify_service_manager(std::string_view address, std::string_view state) try {
  if (address.empty())
    return;
  std::string path{address};
  if (path.starts_with('@')) // An abstract socket.
    path[0] = '\0';
  using datagrams = boost::asio::local::datagram_protocol;
  boost::asio::io_context loop;
  datagrams::socket{loop, datagrams{}}.send_to(boost::asio::buffer(state),
                                               datagrams::endpoint{path});
} catch (const boost::system::system_error& cause) {
  log().warn("cannot tell the service manager at {} of {}: {}", quote(address), state,
             cause.code().message());
}

} // namespace keyward
