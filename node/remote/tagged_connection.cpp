#include "node/remote/tagged_connection.hpp"

#include <keyward/notation.hpp>

#include "actors/client/watch_queue.hpp"
#include "messages/text/words.hpp"
#include "node/remote/failover_channel.hpp"
#include "node/resp/resp_writer.hpp"

#include <set>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using words = tagged_connection::words;

constexpr auto ping_period = 200ms;
constexpr auto patience = 3s;
/// With one address there is nowhere else to go.
constexpr auto lone_patience = 6s;
/// How long a command waits for some node to answer a ping.
constexpr auto connect_timeout = 10s;

struct tagged_command {
  words text;
  tagged_connection::if_lost then{};
  promise<words> caller{};
  steady_clock::time_point waiting_since = steady_clock::now();
  bool sent = false;
};

watch_event parse_event(const words& items) {
  for (const event_kind kind :
       {event_kind::set, event_kind::deleted, event_kind::expired, event_kind::evicted})
    if (items.size() == 5 && items[0] == to_string(kind))
      return {kind, parse_notation(items[1]), parse_notation(items[2]), parse_notation(items[3]),
              parse_version(items[4])};
  return {items == words{"watching"} ? event_kind::watching : event_kind::gap};
}

} // namespace

class tagged_connection::state {
public:
  explicit state(cluster_access to)
      : channel_{loop_,
                 std::move(to),
                 {[this] { send_all(); }, [this](resp_message reply) { receive(std::move(reply)); },
                  [this](const error& cause) { lose(cause); }}} {}

  ~state() {
    loop_.stop();
    for (const auto& [tag, each] : commands_)
      each.caller.set_error(each.sent && each.then == if_lost::outcome_unknown
                                ? unanswered()
                                : error{errc::closed, "the connection was closed"});
  }

  state(const state&) = delete;
  state& operator=(const state&) = delete;

  void submit(tagged_command next) {
    asio::post(loop_.io(), [this, next = std::move(next)]() mutable {
      next.sent = send(++last_tag_, next.text);
      commands_.emplace(last_tag_, std::move(next));
      proceed();
    });
  }

  void watch(words text, const std::shared_ptr<watch_queue>& queue) {
    asio::post(loop_.io(), [this, text = std::move(text), weak = std::weak_ptr{queue}] {
      watches_.emplace(++last_tag_, open_watch{text, weak});
      send(last_tag_, text);
      proceed();
    });
  }

  void move_to(std::size_t node) {
    asio::post(loop_.io(), [this, node] {
      wanted_node_ = node;
      move_if_wanted();
    });
  }

private:
  struct open_watch {
    words text;
    std::weak_ptr<watch_queue> queue;
    bool live = false;
    steady_clock::time_point down_since = steady_clock::now();
  };

  [[nodiscard]] static error unanswered() {
    return {errc::outcome_unknown, "the connection was lost before the node answered; the command "
                                   "may have taken effect"};
  }

  /// Hanging up would end the leases, so a move that can wait does.
  void move_if_wanted() {
    const auto is_unrepeatable = [](const auto& each) {
      return each.second.then != if_lost::repeat;
    };
    if (!wanted_node_ || !leases_.empty() || std::ranges::any_of(commands_, is_unrepeatable))
      return;
    if (const std::size_t node = *std::exchange(wanted_node_, std::nullopt);
        node != channel_.current())
      hang_up(node);
  }

  void note_leases(const words& asked, const resp_message& reply) {
    if (asked[0] == "KW.FILL" || asked[0] == "KW.FAIL" || asked[0] == "KW.RELEASE")
      leases_.erase({asked[1], asked[2]});
    // The lease of a node that is cut off stores nothing, and is no reason to stay there.
    else if (asked[0] == "KW.LOAD" && reply.items.size() >= 2 && reply.items[0] != "hit" &&
             parse_version(reply.items[1]).epoch != 0)
      leases_.emplace(asked[1], reply.items[1]);
  }

  bool send(std::uint64_t tag, const words& text) {
    if (!channel_.is_ready())
      return false;
    std::string bytes;
    resp::tagged_command(bytes, tag, text);
    channel_.send(bytes);
    if (std::exchange(idle_, false))
      busy_since_ = steady_clock::now();
    return true;
  }

  void proceed() {
    if (commands_.empty() && watches_.empty())
      return;
    channel_.open();
    if (!std::exchange(ticking_, true)) {
      timer_.expires_after(ping_period);
      timer_.async_wait([this](socket_error /*unused*/) { tick(); });
    }
  }

  void send_all() {
    for (auto& [tag, each] : commands_)
      each.sent = send(tag, each.text);
    for (auto& [tag, each] : watches_) {
      each.down_since = steady_clock::now();
      send(tag, each.text);
    }
  }

  void receive(resp_message reply) {
    const auto tag = std::exchange(next_tag_, std::nullopt);
    if (!tag) {
      next_tag_ = reply.tag();
      if (reply.type == '-')
        lose({errc::unreachable, "it said " + quote(reply.items.at(0))});
    } else if (const auto watching = watches_.find(*tag); watching != watches_.end()) {
      take_event(watching, reply);
    } else if (const auto asked = commands_.find(*tag); asked != commands_.end()) {
      take_reply(asked, std::move(reply));
    }
  }

  void take_reply(std::map<std::uint64_t, tagged_command>::iterator asked, resp_message reply) {
    const tagged_command answered = std::move(commands_.extract(asked).mapped());
    note_leases(answered.text, reply);
    move_if_wanted();
    if (reply.type != '-')
      return answered.caller.set_value(std::move(reply.items));
    const error cause = resp::parse_error(reply.items.at(0));
    // The caller will try again, and should find another node then.
    if (cause.code() == errc::loading && channel_.node_count() > 1)
      hang_up(channel_.current() + 1);
    answered.caller.set_error(cause);
  }

  void take_event(std::map<std::uint64_t, open_watch>::iterator watching,
                  const resp_message& reply) {
    open_watch& each = watching->second;
    const auto queue = each.queue.lock();
    if (queue && reply.type == '-') {
      watches_.erase(watching);
      return queue->note_failure(resp::parse_error(reply.items.at(0)));
    }
    watch_event event = parse_event(reply.items);
    std::size_t bytes = 0;
    for (const std::string& item : reply.items)
      bytes += item.size();
    if (event.kind == event_kind::gap)
      interrupt(each);
    else if (queue && event.is_change())
      queue->add(std::move(event), bytes);
    else if (queue && !std::exchange(each.live, true))
      queue->stream_is_live();
  }

  static void interrupt(open_watch& which) {
    which.down_since = steady_clock::now();
    const bool was_live = std::exchange(which.live, false);
    if (const auto queue = which.queue.lock())
      queue->stream_is_down(was_live);
  }

  void hang_up(std::size_t next_node) {
    channel_.move_to(next_node);
    forget_node();
  }

  /// For when the channel has moved.
  void forget_node() {
    next_tag_.reset();
    leases_.clear();
    wanted_node_.reset();
    for (auto& [tag, each] : watches_)
      if (each.live)
        interrupt(each);
    fail_commands(unanswered(), [](const tagged_command& each) {
      return each.sent && each.then == if_lost::outcome_unknown;
    });
    for (auto& [tag, each] : commands_)
      if (std::exchange(each.sent, false))
        each.waiting_since = steady_clock::now();
  }

  void lose(const error& cause) {
    const bool was_ready = channel_.is_ready();
    channel_.give_up(cause);
    forget_node();
    // A node that refuses is passed over at once. Anything else waits for the next tick.
    if (was_ready)
      return;
    const std::optional<error> unreachable = channel_.take_failed_round();
    if (!unreachable)
      return proceed();
    const auto now = steady_clock::now();
    fail_commands(*unreachable, [&](const tagged_command& each) {
      return !channel_.was_ever_ready() || now - each.waiting_since > connect_timeout;
    });
    for (auto& [tag, each] : watches_) {
      if (const auto queue = each.queue.lock(); queue && !channel_.was_ever_ready())
        queue->note_failure(*unreachable);
      interrupt(each);
    }
  }

  template <class Condition>
  void fail_commands(const error& cause, Condition applies) {
    std::erase_if(commands_, [&](const auto& each) {
      const bool failing = applies(each.second);
      if (failing)
        each.second.caller.set_error(cause);
      return failing;
    });
  }

  void tick() {
    ticking_ = false;
    std::erase_if(watches_, [this](const auto& each) {
      const bool dropped = each.second.queue.expired();
      if (dropped)
        send(each.first, {"KW.UNWATCH"});
      return dropped;
    });
    const auto now = steady_clock::now();
    const auto is_stalled = [&](const auto& each) {
      return !each.second.live && now - each.second.down_since > patience;
    };
    if (channel_.is_open() && std::min(channel_.silence(), now - busy_since_) >
                                  (channel_.node_count() == 1 ? lone_patience : patience))
      lose({errc::unreachable, "it does not answer"});
    else if (channel_.is_ready() && channel_.node_count() > 1 && commands_.empty() &&
             leases_.empty() && std::ranges::any_of(watches_, is_stalled))
      hang_up(channel_.current() + 1); // The node is cut off, and another may not be.
    else if (channel_.is_ready() && channel_.silence() > ping_period)
      channel_.send("*1\r\n$4\r\nPING\r\n");
    idle_ = commands_.empty() && watches_.empty();
    proceed();
  }

  event_loop loop_;
  asio::steady_timer timer_{loop_.io()};
  bool ticking_ = false;
  failover_channel channel_;
  /// An idle connection is not pinged, so its silence until then means nothing.
  bool idle_ = true;
  steady_clock::time_point busy_since_{};
  std::uint64_t last_tag_ = 0;
  /// The tag that the next reply belongs to.
  std::optional<std::uint64_t> next_tag_;
  std::map<std::uint64_t, tagged_command> commands_;
  std::map<std::uint64_t, open_watch> watches_;
  /// The keys and tokens of those granted on this socket, and not yet used up.
  std::set<std::pair<std::string, std::string>> leases_;
  std::optional<std::size_t> wanted_node_;
};

tagged_connection::tagged_connection(cluster_access to)
    : state_{std::make_unique<state>(std::move(to))} {}

tagged_connection::~tagged_connection() = default;

pending<words> tagged_connection::call(words command, if_lost then) {
  made_in_.check();
  tagged_command next{std::move(command), then};
  pending<words> result = next.caller.result();
  state_->submit(std::move(next));
  return result;
}

std::shared_ptr<event_source> tagged_connection::watch(words command) {
  made_in_.check();
  auto queue = std::make_shared<watch_queue>(1);
  state_->watch(std::move(command), queue);
  return queue;
}

void tagged_connection::move_to(std::size_t node) {
  state_->move_to(node);
}

} // namespace keyward
