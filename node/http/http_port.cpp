// Beast is slow to compile, so no other file includes it.
#include "node/http/http_port.hpp"

#include "messages/text/words.hpp"
#include "node/net/names.hpp"
#include "node/net/stream.hpp"

#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <fmt/core.h>
#include <openssl/evp.h>

#include <list>
#include <optional>

namespace keyward {
namespace {

namespace http = boost::beast::http;

/// From `Bearer PASSWORD`, or from `Basic` with a user's name and password.
login_request login_in(std::string_view authorization, std::string origin) {
  const std::string_view scheme = authorization.substr(0, authorization.find(' '));
  const std::string_view rest = trim(authorization.substr(scheme.size()));
  if (!equal_ignoring_case(scheme, "basic"))
    return {"", std::string{equal_ignoring_case(scheme, "bearer") ? rest : ""}, std::move(origin),
            true};
  std::string decoded(rest.size(), '\0');
  const int size = EVP_DecodeBlock(reinterpret_cast<unsigned char*>(decoded.data()),
                                   reinterpret_cast<const unsigned char*>(rest.data()),
                                   static_cast<int>(rest.size()));
  decoded.resize(
      static_cast<std::size_t>(std::max<std::ptrdiff_t>(0, size - std::ranges::count(rest, '='))));
  const std::size_t colon = decoded.find(':');
  return {decoded.substr(0, colon), decoded.substr(colon + 1), std::move(origin), true};
}

/// Any web site can point its own name at this machine, and have a visitor's browser read what a
/// node with no password shows. So keys are shown there only under a name that no site can have.
login_result as_seen_from(std::string_view host, login_result caller) {
  if (!caller.login || !caller.login->password_id.empty())
    return caller;
  host =
      host.starts_with('[') ? host.substr(1, host.find(']') - 1) : host.substr(0, host.find(':'));
  if (!host.empty() && !equal_ignoring_case(host, "localhost") && !is_ip_address(std::string{host}))
    caller.login = std::make_shared<client_login>(client_login{{user_right::status}});
  return caller;
}

class connection : public std::enable_shared_from_this<connection> {
public:
  /// The open connections, the one that has gone longest without a request first.
  using queue = std::list<connection*>;

  connection(tcp::socket socket, login_gate& logins, const http_port::site& answer, queue& open)
      : stream_{std::move(socket)}, deadline_{stream_.get_executor()}, logins_{logins},
        answer_{answer}, open_{open}, place_{open.insert(open.end(), this)} {}
  ~connection() { leave_queue(); }
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;

  void start(const tls_context& tls) {
    start_deadline();
    stream_.accept(tls, stream::caller_certificate::not_asked,
                   [self = shared_from_this()](socket_error failure) {
                     if (!failure)
                       self->read();
                   });
  }

  void read() {
    parser_.emplace().header_limit(max_http_request_bytes);
    // No body is ever read, so its size is no reason to give another answer.
    parser_->body_limit(std::numeric_limits<std::uint64_t>::max());
    start_deadline();
    http::async_read_header(stream_, received_, *parser_,
                            [self = shared_from_this()](socket_error failure, std::size_t) {
                              self->on_request(failure);
                            });
  }

  void close() {
    leave_queue();
    close_quietly(stream_.socket());
  }

private:
  void on_request(socket_error failure) {
    if (!place_)
      return;
    if (failure == http::error::header_limit || failure == http::error::buffer_overflow)
      return write(
          {431, fmt::format("a request may have at most {} bytes\n", max_http_request_bytes)},
          false);
    if (failure == http::error::end_of_stream)
      return;
    if (failure)
      return write({400, "this is keyward's HTTP port, and that is not an HTTP request\n"}, false);

    open_.splice(open_.end(), open_, *place_);
    const auto& request = parser_->get();
    // An unread body would be taken for the next request.
    const bool keep_alive = request.keep_alive() && parser_->is_done();
    if (request.method() != http::verb::get && request.method() != http::verb::head)
      return write({405, "this port is read-only; use GET or HEAD\n"}, keep_alive);
    const auto authorization = request[http::field::authorization];
    login_request asked =
        login_in({authorization.data(), authorization.size()}, origin_of(stream_.socket()));
    // A browser's first request, and a health check, are no guesses.
    if (asked.password.empty())
      return answer({logins_.anonymous()}, keep_alive);
    // The connection is moved along, so that only its own thread can be the last to hold it.
    auto later = [self = shared_from_this(), keep_alive](login_result caller) mutable {
      const auto executor = self->stream_.get_executor();
      asio::post(executor, [held = std::move(self), caller = std::move(caller), keep_alive] {
        held->answer(caller, keep_alive);
      });
    };
    if (const auto known = logins_.check(std::move(asked), std::move(later)))
      answer(*known, keep_alive);
  }

  void answer(const login_result& caller, bool keep_alive) {
    const std::string_view target{parser_->get().target().data(), parser_->get().target().size()};
    const auto host = parser_->get()[http::field::host];
    write_when_ready(answer_(target.substr(0, target.find('?')),
                             as_seen_from({host.data(), host.size()}, caller)),
                     keep_alive);
  }

  /// It looks again and again, since a callback could come from another thread after the port has
  /// gone.
  void write_when_ready(const pending<http_reply>& coming, bool keep_alive) {
    if (!coming.ready()) {
      next_look_.expires_after(std::chrono::milliseconds{2});
      return next_look_.async_wait([self = shared_from_this(), coming, keep_alive](socket_error) {
        self->write_when_ready(coming, keep_alive);
      });
    }
    http_reply reply = coming.get();
    const bool refused = reply.status == 401;
    write(std::move(reply), keep_alive && !refused);
  }

  void write(http_reply reply, bool keep_alive) {
    response_ = {};
    response_.version(parser_->get().version() == 10 ? 10 : 11);
    response_.result(reply.status);
    response_.keep_alive(keep_alive);
    response_.content_length(reply.body.size());
    response_.set(http::field::content_type, reply.content_type);
    response_.set(http::field::cache_control, "no-store");
    response_.set(http::field::allow, "GET, HEAD");
    if (reply.status == 401)
      response_.set(http::field::www_authenticate, R"(Basic realm="keyward", charset="UTF-8")");
    response_.set("Content-Security-Policy", reply.security_policy);
    response_.set("X-Content-Type-Options", "nosniff");
    if (parser_->get().method() != http::verb::head)
      response_.body() = std::move(reply.body);
    start_deadline();
    http::async_write(stream_, response_,
                      [self = shared_from_this(), keep_alive](socket_error failure, std::size_t) {
                        if (failure)
                          return;
                        if (keep_alive)
                          return self->read();
                        self->stream_.socket().shutdown(tcp::socket::shutdown_send, failure);
                        self->drain();
                      });
  }

  /// Closing with bytes unread would reset the connection, and the client might lose the reply.
  void drain() {
    received_.clear();
    stream_.socket().async_read_some(
        received_.prepare(max_http_request_bytes),
        [self = shared_from_this()](socket_error failure, std::size_t) {
          if (!failure)
            self->drain();
        });
  }

  void start_deadline() {
    deadline_.expires_after(http_deadline);
    deadline_.async_wait([weak = weak_from_this()](socket_error cancelled) {
      if (const auto self = weak.lock(); self && !cancelled)
        self->close();
    });
  }

  void leave_queue() {
    if (place_)
      open_.erase(*place_);
    place_.reset();
  }

  stream stream_;
  asio::steady_timer deadline_;
  asio::steady_timer next_look_{stream_.get_executor()};
  login_gate& logins_;
  const http_port::site& answer_;
  queue& open_;
  std::optional<queue::iterator> place_;
  boost::beast::flat_buffer received_{max_http_request_bytes};
  std::optional<http::request_parser<http::empty_body>> parser_;
  http::response<http::string_body> response_;
};

} // namespace

class http_port::state {
public:
  state(bound_port port, const certificates& tls, login_gate& logins, site answer)
      : tls_{tls}, logins_{logins}, answer_{std::move(answer)},
        listener_{loop_.io(), std::move(port),
                  [this](tcp::socket connected) { admit(std::move(connected)); }} {}
  ~state() { loop_.stop(); }
  state(const state&) = delete;
  state& operator=(const state&) = delete;

private:
  void admit(tcp::socket connected) {
    if (open_.size() >= max_http_connections)
      open_.front()->close();
    std::make_shared<connection>(std::move(connected), logins_, answer_, open_)
        ->start(tls_.current());
  }

  const certificates& tls_;
  login_gate& logins_;
  // These two outlive the loop, whose handlers own the connections.
  site answer_;
  connection::queue open_;
  event_loop loop_;
  listener listener_;
};

http_port::http_port(bound_port port, const certificates& tls, login_gate& logins, site answer)
    : state_{std::make_unique<state>(std::move(port), tls, logins, std::move(answer))} {}

http_port::~http_port() = default;

} // namespace keyward
