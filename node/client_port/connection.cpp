#include "node/client_port/connection.hpp"

#include <boost/asio/write.hpp>

namespace keyward {

std::shared_ptr<connection> connection::make(asio::io_context& io, tcp::socket socket,
                                             shared_by_sessions& shared, roll& all) {
  // A shard that has just replied may be the last owner, and must not touch the port's lists.
  const auto destroy = [&io, &all](connection* last) {
    asio::post(io, [&all, owned = std::unique_ptr<connection>{last}]() mutable {
      const std::scoped_lock lock{all.mutex};
      owned.reset();
    });
  };
  return {new connection{io, std::move(socket), shared, all}, destroy};
}

connection::connection(asio::io_context& io, tcp::socket socket, shared_by_sessions& shared,
                       roll& all)
    : io_{io}, stream_{std::move(socket)}, session_{shared}, meter_{shared.meter}, all_{all},
      place_{all.open.insert(all.open.end(), this)} {
  ++meter_.connections;
}

connection::~connection() {
  leave_roll();
}

void connection::start(const tls_context& tls) {
  stream_.accept(tls, stream::caller_certificate::not_asked,
                 [self = shared_from_this()](socket_error failure) {
                   if (!failure)
                     self->wake();
                 });
}

void connection::measure() {
  const std::size_t now = place_ ? session_.footprint() + sending_.size() : 0;
  if (now == footprint_)
    return;
  const std::size_t growth = now - std::exchange(footprint_, now);
  meter_.buffered_bytes += growth;
  all_.footprint += growth;
}

void connection::shed() {
  const std::size_t before = footprint_;
  session_.shed();
  measure();
  if (footprint_ > before / 2) {
    ++meter_.connections_shed;
    close();
  }
  wake();
}

void connection::close() {
  close_quietly(stream_.socket());
  session_.end_input(true);
  leave_roll();
}

void connection::leave_roll() {
  if (!place_)
    return;
  all_.open.erase(*std::exchange(place_, std::nullopt));
  --meter_.connections;
  measure();
}

void connection::pump() {
  session_.pump(place_ ? sending_.size() : 0, {shared_from_this(), all_.requests});
  if (!all_.requests.empty())
    all_.on_requests();
  if (!place_)
    std::string{}.swap(session_.output());
  else if (sending_.empty())
    write();
  if (sending_.empty() && session_.is_over())
    close();
  if (!reading_ && session_.wants_input())
    read();

  if (session_.is_logged_in())
    stranger_since_.reset();
  else if (!stranger_since_)
    stranger_since_ = clock::now();
  const std::size_t before = footprint_;
  measure();
  // That may close other connections, whose sockets only their own thread may touch.
  if (footprint_ > before && io_.get_executor().running_in_this_thread())
    all_.on_growth();
}

void connection::wake() {
  if (wake_queued_.exchange(true))
    return;
  if (auto alive = weak_from_this().lock())
    asio::post(io_, [self = std::move(alive)] {
      const std::scoped_lock lock{self->all_.mutex};
      self->wake_queued_ = false;
      self->pump();
    });
}

// With few clients, waking the connection's thread would be a tenth of a write's time.
void connection::wake_for_answer() {
  if (!io_.get_executor().running_in_this_thread()) {
    const std::unique_lock lock{all_.mutex, std::try_to_lock};
    if (lock && !io_.stopped() && reading_ && !stream_.has_tls() &&
        session_.has_only_short_answers())
      return pump();
  }
  wake();
}

void connection::read() {
  reading_ = true;
  stream_.async_read_some(asio::buffer(received_), [this, self = shared_from_this()](
                                                       socket_error failure, std::size_t size) {
    const std::scoped_lock lock{all_.mutex};
    reading_ = false;
    // A client that has stopped sending may still be waiting for its replies.
    if (failure)
      session_.end_input(false);
    session_.receive({received_.data(), size});
    pump();
  });
}

void connection::write() {
  std::string& output = session_.output();
  if (output.empty())
    return;
  // A short answer mostly fits the socket, and then needs neither a handler nor a new buffer.
  if (output.size() < session::max_unsent_bytes_before_login)
    output.erase(0, stream_.write_at_once(output));
  if (output.empty())
    return;
  sending_.swap(output);
  asio::async_write(stream_, asio::buffer(sending_),
                    [this, self = shared_from_this()](socket_error failure, std::size_t /*size*/) {
                      const std::scoped_lock lock{all_.mutex};
                      std::string{}.swap(sending_);
                      if (failure)
                        close();
                      pump();
                    });
}

} // namespace keyward
