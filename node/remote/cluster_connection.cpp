#include "node/remote/cluster_connection.hpp"

#include "node/remote/failover_channel.hpp"
#include "node/resp/resp_writer.hpp"

#include <fmt/core.h>

#include <deque>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

constexpr auto default_timeout = 10s;
/// A node remembers a request id for a minute, so a write is not sent again later than this.
constexpr auto retry_window = 50s;
/// How long a node may be silent before the next is tried. It doubles with each node that is given
/// up on, so that a cluster that is merely slow gets to answer.
constexpr std::chrono::milliseconds least_patience = 800ms;
/// A running node answers every request sooner, if only with an error.
constexpr std::chrono::milliseconds most_patience = 6s;
/// A reply that is a moment late is worth more than "outcome unknown".
constexpr auto reply_grace = 800ms;
constexpr auto retry_period = 50ms;
/// A large write may queue at the node, and then cross slow links. To send it again would not help.
constexpr std::size_t large_command_bytes = std::size_t{32} << 10U;
constexpr auto large_command_wait = 2s;
constexpr std::size_t slow_link_bytes_a_millisecond = 2048;

struct command {
  std::vector<std::string> words;
  cluster_connection::effect what{};
  steady_clock::time_point deadline;
  shared_request_id own_id;
  promise<std::vector<std::string>> caller{};
  steady_clock::time_point sent_at{};
  std::size_t sent_bytes = 0;
  /// 0 for none.
  std::uint64_t tag = 0;
  /// An earlier attempt may have taken effect.
  bool in_doubt = false;
  /// How many nodes have said that they cannot serve it, and what the last one said.
  std::size_t refusals = 0;
  std::optional<error> refusal{};

  [[nodiscard]] bool writes() const { return what != cluster_connection::effect::reads; }

  /// The slot comes first, so that the caller's next write can have it.
  void succeed(std::vector<std::string> items) {
    own_id.reset();
    caller.set_value(std::move(items));
  }

  void fail(const error& cause) const {
    if (!in_doubt)
      return caller.set_error(refusal && cause.code() == errc::timed_out ? *refusal : cause);
    caller.set_error({errc::outcome_unknown,
                      "the write was sent and got no answer; it may yet take "
                      "effect. Read the key to see what it holds"});
  }
};

bool is_passing(errc code) {
  return code == errc::outcome_unknown || code == errc::no_quorum || code == errc::loading ||
         code == errc::overloaded;
}

} // namespace

class cluster_connection::state {
public:
  state(cluster_access to, std::function<void(std::size_t)> on_connected)
      : on_connected_{std::move(on_connected)}, has_tls_{to.tls != nullptr},
        channel_{loop_,
                 std::move(to),
                 {[this] { begin(); }, [this](resp_message reply) { receive(std::move(reply)); },
                  [this](const error& cause) { lose(cause); }}} {}

  ~state() {
    loop_.stop();
    take_back_sent();
    for (const command& each : waiting_)
      each.fail({errc::closed, "the connection was closed; nothing changed"});
  }

  state(const state&) = delete;
  state& operator=(const state&) = delete;

  void submit(command next) {
    if (try_to_send_here(next))
      return;
    ++posted_;
    asio::post(loop_.io(), [this, next = std::move(next)]() mutable {
      const std::scoped_lock lock{loop_.mutex()};
      --posted_;
      waiting_.push_back(std::move(next));
      proceed();
    });
  }

private:
  /// A caller with one command at a time would otherwise wait for the loop's thread to wake.
  bool try_to_send_here(command& next) {
    // The loop's thread works on a TLS stream without the lock.
    if (has_tls_ || loop_.io().get_executor().running_in_this_thread())
      return false;
    const std::unique_lock lock{loop_.mutex(), std::try_to_lock};
    if (!lock || posted_ > 0 || !waiting_.empty() || !sent_.empty() || !channel_.is_ready() ||
        moving_ || !ticking_)
      return false;
    send(std::move(next));
    return true;
  }

  void proceed() {
    if (moving_ && sent_.empty()) {
      channel_.move_on();
      forget_node();
    }
    if (!waiting_.empty())
      channel_.open();
    if (channel_.is_ready() && !moving_)
      for (; !waiting_.empty(); waiting_.pop_front())
        send(std::move(waiting_.front()));
    if (!std::exchange(ticking_, true)) {
      timer_.expires_after(retry_period);
      timer_.async_wait([this](socket_error /*unused*/) { tick(); });
    }
  }

  void send(command next) {
    next.sent_at = steady_clock::now();
    if (next.deadline <= next.sent_at)
      return next.fail(too_late());
    if (next.in_doubt && next.what == effect::overwrites) {
      next.words.insert(next.words.end(), {"IF", "M.and()"});
      next.what = effect::writes;
      if (next.own_id)
        next.own_id->keep_receipt();
    }
    std::string bytes;
    if (next.what == effect::contends)
      resp::tagged_command(bytes, next.tag = ++last_tag_, next.words);
    else
      resp::array(bytes, next.words);
    next.sent_bytes = bytes.size();
    if (sent_.empty())
      channel_.send_at_once(bytes);
    else
      channel_.send(bytes);
    sent_.push_back(std::move(next));
  }

  void begin() {
    if (on_connected_)
      on_connected_(channel_.current());
    proceed();
  }

  void receive(resp_message reply) {
    if (const auto tag = reply.tag()) {
      next_tag_ = *tag;
      return;
    }
    const auto asked = std::ranges::find(sent_, std::exchange(next_tag_, 0), &command::tag);
    if (asked == sent_.end())
      return lose({errc::unreachable, "it answered a question that was not asked"});
    command answered = std::move(*asked);
    sent_.erase(asked);
    patience_ = least_patience;
    // A node that is cut off cannot know whether an earlier attempt will commit.
    const bool provisional =
        answered.writes() && !reply.items.empty() && reply.items[0] == "provisional";
    if (reply.type == '-')
      take_refusal(std::move(answered), resp::parse_error(reply.items.at(0)));
    else if (provisional && answered.in_doubt)
      take_refusal(std::move(answered), {errc::no_quorum, "the node is cut off"});
    else
      answered.succeed(std::move(reply.items));
  }

  /// What is to be tried again goes at the next tick.
  void take_refusal(command refused, const error& cause) {
    refused.in_doubt =
        refused.in_doubt || (refused.writes() && cause.code() == errc::outcome_unknown);
    const bool elsewhere = cause.code() == errc::no_quorum || cause.code() == errc::loading;
    moving_ = moving_ || (elsewhere && channel_.node_count() > 1);
    const bool again = refused.in_doubt ? is_passing(cause.code())
                                        : elsewhere && ++refused.refusals < channel_.node_count();
    if (!again)
      return refused.fail(cause);
    refused.refusal = cause;
    waiting_.push_back(std::move(refused));
  }

  /// For when the channel has moved.
  void forget_node() {
    moving_ = false;
    next_tag_ = 0;
    take_back_sent();
  }

  void lose(const error& cause) {
    channel_.give_up(cause);
    forget_node();
    const std::optional<error> unreachable = channel_.take_failed_round();
    // The next node is tried at once, but a second round of them waits for the next tick.
    if (!unreachable)
      return proceed();
    for (command& each : waiting_)
      each.refusal = unreachable;
    if (!channel_.was_ever_ready())
      fail_waiting(*unreachable, [](const command& /*each*/) { return true; });
  }

  /// Whether the node has kept this client waiting for so long that another should be tried.
  [[nodiscard]] bool out_of_patience(steady_clock::time_point now) const {
    if (!channel_.is_open() || (channel_.is_ready() && sent_.empty()))
      return false;
    const auto waited = channel_.is_ready()
                            ? std::min(now - sent_.front().sent_at, channel_.silence())
                            : channel_.silence();
    std::chrono::milliseconds allowed = channel_.is_last_hope() ? most_patience : patience_;
    if (!sent_.empty() && sent_.front().sent_bytes >= large_command_bytes)
      allowed +=
          large_command_wait + 1ms * (sent_.front().sent_bytes / slow_link_bytes_a_millisecond);
    return waited > allowed;
  }

  void take_back_sent() {
    for (; !sent_.empty(); sent_.pop_back()) {
      sent_.back().in_doubt = sent_.back().writes();
      waiting_.push_front(std::move(sent_.back()));
    }
  }

  void tick() {
    const std::scoped_lock lock{loop_.mutex()};
    const auto now = steady_clock::now();
    if (out_of_patience(now)) {
      patience_ = std::min(2 * patience_, most_patience);
      lose({errc::unreachable, "it does not answer"});
    }

    fail_waiting(too_late(), [&](const command& each) { return each.deadline <= now; });
    // These keep their places, so that later replies still find their commands.
    for (command& each : sent_) {
      if (each.deadline + reply_grace <= now) {
        each.in_doubt = each.writes();
        each.fail(too_late());
      }
    }
    ticking_ = false;
    if (!waiting_.empty() || !sent_.empty() || (channel_.is_open() && !channel_.is_ready()))
      proceed();
  }

  template <class Condition>
  void fail_waiting(const error& cause, Condition applies) {
    std::erase_if(waiting_, [&](const command& each) {
      const bool failing = applies(each);
      if (failing)
        each.fail(cause);
      return failing;
    });
  }

  [[nodiscard]] error too_late() const {
    return {errc::timed_out, fmt::format("the node at {} did not answer in time; nothing changed",
                                         to_string(channel_.current_address()))};
  }

  event_loop loop_;
  asio::steady_timer timer_{loop_.io()};
  /// Commands on their way to the loop, which none may overtake.
  std::atomic<std::size_t> posted_ = 0;
  bool ticking_ = false;
  std::function<void(std::size_t)> on_connected_;
  bool has_tls_;
  failover_channel channel_;
  /// It goes to the next node once this one has answered what it was sent.
  bool moving_ = false;
  std::chrono::milliseconds patience_ = least_patience;
  std::deque<command> waiting_;
  std::deque<command> sent_;
  std::uint64_t last_tag_ = 0;
  /// The tag that the next reply belongs to.
  std::uint64_t next_tag_ = 0;
};

cluster_connection::cluster_connection(cluster_access to,
                                       std::function<void(std::size_t)> on_connected)
    : state_{std::make_unique<state>(std::move(to), std::move(on_connected))} {}

cluster_connection::~cluster_connection() = default;

pending<std::vector<std::string>>
cluster_connection::call(std::vector<std::string> words, effect what,
                         std::optional<steady_clock::time_point> deadline,
                         shared_request_id own_id) {
  made_in_.check();
  const auto now = steady_clock::now();
  command next{std::move(words), what,
               std::min<steady_clock::time_point>(deadline.value_or(now + default_timeout),
                                                  now + retry_window),
               std::move(own_id)};
  auto result = next.caller.result();
  state_->submit(std::move(next));
  return result;
}

void refuse_reply() {
  throw error{errc::unreachable, "the node's reply makes no sense"};
}

void refuse_write_reply() {
  throw error{errc::outcome_unknown, "the node's reply to a write makes no sense"};
}

} // namespace keyward
