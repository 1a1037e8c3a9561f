#include "node/remote/resp_channel.hpp"

#include "messages/text/words.hpp"
#include "node/net/dial.hpp"
#include "node/resp/resp_writer.hpp"

#include <boost/asio/write.hpp>
#include <fmt/format.h>

namespace keyward {
namespace {

error explain_refusal(const std::string& said) {
  if (said.starts_with("NOAUTH"))
    return {errc::denied,
            "it needs a password; on the command line, set KEYWARD_PASSWORD or --password-file"};
  if (said.starts_with("WRONGPASS"))
    return {errc::denied, "the password is wrong, or there is no such user"};
  if (!said.empty() && tls_only_notice.substr(1).starts_with(said))
    return {errc::denied, "it takes only TLS; on the command line, give --tls-ca"};
  return {errc::unreachable, "it said " + quote(said)};
}

} // namespace

error no_node_answers(const dial_failures& failures) {
  std::vector<std::string> causes;
  for (const auto& [node, cause] : failures) {
    if (cause.code() == errc::denied)
      return {errc::denied, fmt::format("cannot use the node at {}: {}. Nothing changed",
                                        to_string(node), cause.what())};
    causes.push_back(fmt::format("{} ({})", to_string(node), cause.what()));
  }
  return {errc::unreachable,
          fmt::format("no node answers at {}; start one with `keyward serve`, or "
                      "check the address. Nothing changed",
                      fmt::join(causes, " or "))};
}

void resp_channel::open(const cluster_access& to, std::size_t node) {
  const auto secured = [this, self = shared_from_this(), user = to.user,
                        password = to.password](socket_error failure) {
    const std::scoped_lock lock{mutex_};
    if (failure || closed_)
      return fail(failure);
    greet(user, password);
    read();
  };
  dial(io_, stream_.socket(), to.nodes[node],
       [this, secured, tls = to.tls, host = to.nodes[node].host](socket_error failure) {
         const std::scoped_lock lock{mutex_};
         if (failure || closed_)
           return fail(failure);
         stream_.connect(tls, host, secured);
       });
}

void resp_channel::greet(const std::string& user, const std::string& password) {
  std::string opening;
  awaits_login_ = !password.empty();
  // With the user's name, a node that needs no password takes any.
  if (awaits_login_)
    resp::array(opening, {"AUTH", user.empty() ? "default" : user, password});
  resp::array(opening, {"PING"});
  send(opening);
}

void resp_channel::send(std::string_view bytes) {
  queued_ += bytes;
  if (sending_.empty())
    write();
}

void resp_channel::send_at_once(std::string_view bytes) {
  send(bytes.substr(sending_.empty() ? stream_.write_at_once(bytes) : 0));
}

void resp_channel::close() {
  closed_ = true;
  // Otherwise the system would go on sending what is queued, and a write could arrive minutes after
  // it was repeated elsewhere.
  socket_error ignored;
  stream_.socket().set_option(tcp::socket::linger{true, 0}, ignored);
  close_quietly(stream_.socket());
}

void resp_channel::read() {
  stream_.async_read_some(asio::buffer(received_), [this, self = shared_from_this()](
                                                       socket_error failure, std::size_t size) {
    const std::scoped_lock lock{mutex_};
    if (failure || closed_)
      return fail(failure);
    active_at_ = std::chrono::steady_clock::now();
    reader_.feed({received_.data(), size});
    try {
      deliver();
    } catch (const error& cause) {
      return fail({errc::unreachable, cause.what()});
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
    } else if (reply->type != '+' || !std::exchange(awaits_login_, false)) {
      fail(explain_refusal(reply->items.empty() ? "" : reply->items[0]));
    }
  }
}

void resp_channel::write() {
  sending_ = std::exchange(queued_, {});
  if (sending_.empty())
    return;
  asio::async_write(stream_, asio::buffer(sending_),
                    [this, self = shared_from_this()](socket_error failure, std::size_t /*size*/) {
                      const std::scoped_lock lock{mutex_};
                      if (failure)
                        return fail(failure);
                      write();
                    });
}

void resp_channel::fail(socket_error cause) {
  if (const auto trouble = stream_.tls_trouble(cause))
    return fail({ready_ ? errc::unreachable : errc::denied, *trouble});
  fail({errc::unreachable,
        cause == asio::error::eof ? "it closed the connection" : cause.message()});
}

void resp_channel::fail(const error& cause) {
  if (closed_)
    return;
  close();
  notify_.lost(cause);
}

} // namespace keyward
