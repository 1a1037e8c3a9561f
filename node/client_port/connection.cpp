#include "node/client_port/connection.hpp"

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr auto deadlock_patience = 5s;
constexpr auto pipeline_silence = 100ms;
/// A client that sends without waiting is never silent, and must not be kept waiting for long.
constexpr auto longest_reply_delay = 200ms;

} // namespace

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
    : io_{io}, stream_{std::move(socket)}, local_address_{near_end_of(stream_.socket())},
      descriptor_{stream_.socket().native_handle()},
      session_{shared, *this, origin_of(stream_.socket()), far_end_of(stream_.socket())},
      meter_{shared.meter}, all_{all}, place_{all.open.insert(all.open.end(), this)} {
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
  session_.abandon();
  is_deaf_ = true;
  leave_roll();
}

client_facts connection::describe() const {
  const clock::time_point now = clock::now();
  client_facts facts = session_.describe();
  facts.local_address = local_address_;
  facts.descriptor = descriptor_;
  facts.age = std::chrono::floor<std::chrono::seconds>(now - opened_at_);
  facts.idle = std::chrono::floor<std::chrono::seconds>(now - std::max(opened_at_, last_read_at_));
  facts.output_bytes += sending_.size();
  facts.total_bytes += sending_.size() + sizeof(*this);
  return facts;
}

// It is called with this roll's mutex held, so the search must come later.
pending<std::vector<client_facts>> connection::find_clients(client_search wanted) {
  const promise<std::vector<client_facts>> found;
  asio::post(io_, [self = shared_from_this(), wanted = std::move(wanted), found] {
    found.set_value(self->all_.search_all(wanted, *self));
  });
  return found.result();
}

void connection::offer_to(const client_search& wanted, const connection& asker,
                          std::vector<client_facts>& found) {
  client_facts facts = describe();
  if (is_killed_ || !wanted.matches(facts))
    return;
  found.push_back(std::move(facts));
  if (wanted.closes_them && this == &asker) {
    session_.close_after_answers();
  } else if (wanted.closes_them) {
    is_killed_ = true;
    session_.abandon();
    wake();
  }
}

void connection::cut_if_deadlocked(clock::time_point now) {
  if (!session_.is_clogged() || now - std::max(last_read_at_, last_written_at_) < deadlock_patience)
    return;
  session_.cut_pipeline();
  wake();
}

bool connection::drain(clock::time_point now, bool is_last_call) {
  if (is_drained_)
    return true;
  socket_error ignored;
  const bool is_silent =
      now - last_read_at_ >= pipeline_silence && stream_.socket().available(ignored) == 0;
  is_drained_ = is_last_call || (is_silent && session_.is_idle());
  if (is_drained_) {
    session_.refuse_work();
    holding_since_.reset();
    wake();
  } else if (!holding_since_ || now - *holding_since_ >= longest_reply_delay) {
    holding_since_ = now;
    if (sending_.empty() && !is_deaf_)
      write();
  }
  return is_drained_;
}

void connection::leave_roll() {
  if (!place_)
    return;
  all_.open.erase(*std::exchange(place_, std::nullopt));
  --meter_.connections;
  measure();
}

void connection::pump() {
  if (session_.has_lost_messages()) {
    ++meter_.connections_shed;
    close();
  } else if (is_killed_) {
    close();
  }
  session_.pump(is_deaf_ ? 0 : sending_.size(), {shared_from_this(), all_.requests, all_.joints});
  if (!all_.requests.empty() || !all_.joints.empty())
    all_.on_requests();
  if (is_deaf_) {
    // The session may have stopped for want of room.
    if (!std::exchange(session_.output(), {}).empty())
      wake();
  } else if (sending_.empty() && (!holding_since_ || session_.is_over())) {
    write();
  }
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
      session_.end_input();
    last_read_at_ = clock::now();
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
  send_from(0);
}

void connection::send_from(std::size_t offset) {
  stream_.async_write_some(
      asio::buffer(sending_) + offset,
      [this, offset, self = shared_from_this()](socket_error failure, std::size_t size) {
        const std::scoped_lock lock{all_.mutex};
        last_written_at_ = clock::now();
        if (!failure && offset + size < sending_.size())
          return send_from(offset + size);
        std::string{}.swap(sending_);
        // The commands that it sent before it left may still be in the socket.
        if (failure) {
          is_deaf_ = true;
          session_.end_output();
        }
        pump();
      });
}

} // namespace keyward
