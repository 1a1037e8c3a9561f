#include "node/remote/resp_channel.hpp"

#include "messages/text/words.hpp"

#include <boost/asio/write.hpp>
#include <fmt/format.h>

namespace keyward {

error no_node_answers(const std::vector<std::string>& refusals) {
  return {errc::unreachable,
          fmt::format("no node answers at {}; start one with `keyward serve`, or "
                      "check the address. Nothing changed",
                      fmt::join(refusals, " or "))};
}

void resp_channel::open(const address& to) {
  dial(socket_, to, [this, self = shared_from_this()](socket_error failure) {
    if (failure || closed_)
      return fail(failure.message());
    send("*1\r\n$4\r\nPING\r\n");
    read();
  });
}

void resp_channel::send(std::string_view bytes) {
  queued_ += bytes;
  if (sending_.empty())
    write();
}

void resp_channel::close() {
  closed_ = true;
  // Otherwise the system would go on sending what is queued, and a write could arrive minutes after
  // it was repeated elsewhere.
  socket_error ignored;
  socket_.set_option(tcp::socket::linger{true, 0}, ignored);
  close_quietly(socket_);
}

void resp_channel::read() {
  socket_.async_read_some(asio::buffer(received_), [this, self = shared_from_this()](
                                                       socket_error failure, std::size_t size) {
    if (failure || closed_)
      return fail(failure == asio::error::eof ? "it closed the connection" : failure.message());
    active_at_ = std::chrono::steady_clock::now();
    reader_.feed({received_.data(), size});
    try {
      deliver();
    } catch (const error& cause) {
      return fail(cause.what());
    }
    read();
  });
}

void resp_channel::deliver() {
  while (!closed_) {
    auto reply = reader_.next();
    if (!reply)
      return;
    if (ready_) {
      notify_.reply(std::move(*reply));
    } else if (reply->items == std::vector<std::string>{"PONG"}) {
      ready_ = true;
      notify_.ready();
    } else {
      fail("it said " + quote(reply->items.empty() ? "" : reply->items[0]));
    }
  }
}

void resp_channel::write() {
  sending_ = std::exchange(queued_, {});
  if (sending_.empty())
    return;
  asio::async_write(socket_, asio::buffer(sending_),
                    [this, self = shared_from_this()](socket_error failure, std::size_t /*size*/) {
                      if (failure)
                        return fail(failure.message());
                      write();
                    });
}

void resp_channel::fail(const std::string& cause) {
  if (closed_)
    return;
  close();
  notify_.lost(cause);
}

} // namespace keyward
