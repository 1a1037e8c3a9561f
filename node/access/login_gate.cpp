#include "node/access/login_gate.hpp"

#include "messages/text/words.hpp"
#include "node/access/guess_record.hpp"
#include "node/access/user_table.hpp"
#include "node/net/log.hpp"
#include "node/net/secrets.hpp"

#include <condition_variable>
#include <list>
#include <mutex>
#include <set>
#include <thread>

namespace keyward {
namespace {

using gate_clock = std::chrono::steady_clock;

/// Less than a connection has for its login, so that it is told why it fails.
constexpr std::chrono::seconds longest_login_wait{3};
constexpr std::size_t max_waiting_logins = 8192;
constexpr std::size_t max_logins_in_line = 1024;
/// Past this, all further addresses and users share one line.
constexpr std::size_t max_login_lines = 16'384;
constexpr std::chrono::seconds line_sweep_period{1};
/// How long a line outlasts its guesses, to know a wrong password that comes again.
constexpr std::chrono::seconds line_memory{10};
constexpr std::chrono::minutes guess_warning_period{1};

struct waiting_login {
  login_request asked;
  std::string digest;
  gate_clock::time_point came_at;
  login_gate::result_handler done;

  /// Names both the user and the password.
  [[nodiscard]] std::string guess() const { return digest + asked.user; }
};

/// The logins from one address as one user, which are checked one at a time.
struct login_line {
  guess_record guesses;
  /// The first stays here while it is being hashed.
  std::list<waiting_login> waiting;
};

} // namespace

class login_gate::state {
public:
  explicit state(const security_options& options) : users_{options} {}

  std::optional<login_result> check(login_request asked, result_handler later) {
    std::string digest = quick_digest(asked.password);
    const std::scoped_lock lock{mutex_};
    // As in a Redis with no password, the default user is let in with any.
    if (users_.anonymous())
      return login_result{asked.may_be_default || asked.user == default_user ? users_.anonymous()
                                                                             : nullptr};
    if (asked.may_be_default && users_.passwords_of(asked.user).empty())
      asked.user = default_user;
    const auto now = gate_clock::now();
    login_line& line = line_for(asked, now);
    waiting_login next{std::move(asked), std::move(digest), now, std::move(later)};
    if (line.guesses.is_repeat(next.guess()))
      return login_result{};
    const bool has_turn = line.waiting.empty() && line.guesses.next_guess_at() <= now;
    if (const auto known = has_turn ? decide_at_once(line, next) : std::nullopt)
      return known;
    if (!next.done || is_stopped_ || waiting_ >= max_waiting_logins ||
        line.waiting.size() >= max_logins_in_line) {
      // It has learnt that this is no password that the node remembers.
      if (has_turn)
        line.guesses.note_wrong(now);
      return login_result{.is_busy = true};
    }
    if (!thread_.joinable())
      thread_ = std::thread{[this] { serve(); }};
    line.waiting.push_back(std::move(next));
    ++waiting_;
    busy_lines_.insert(&line);
    has_work_.notify_one();
    return std::nullopt;
  }

  shared_login anonymous() const {
    const std::scoped_lock lock{mutex_};
    return users_.anonymous();
  }

  void replace(const security_options& options, std::atomic<std::uint64_t>& generation) {
    const std::scoped_lock lock{mutex_};
    users_ = user_table{options, &users_};
    generation = users_.generation();
    for (auto& [name, line] : lines_)
      line.guesses.forget_repeats();
  }

  shared_login renewed(const client_login& earlier) const {
    const std::scoped_lock lock{mutex_};
    return users_.renewed(earlier);
  }

  void stop() {
    {
      const std::scoped_lock lock{mutex_};
      is_stopped_ = true;
    }
    has_work_.notify_one();
    if (thread_.joinable())
      thread_.join();
  }

private:
  using held_lock = std::unique_lock<std::mutex>;

  /// Names that are no user's share a line, or each new one would bring free guesses.
  login_line& line_for(const login_request& asked, gate_clock::time_point now) {
    if (now - swept_at_ >= line_sweep_period) {
      swept_at_ = now;
      std::erase_if(lines_, [now](const auto& each) {
        return each.second.waiting.empty() && each.second.guesses.forgiven_at() + line_memory < now;
      });
    }
    const std::string name =
        asked.origin + ' ' + (users_.passwords_of(asked.user).empty() ? "" : asked.user);
    return lines_[lines_.size() < max_login_lines || lines_.contains(name) ? name : ""];
  }

  /// Nothing if it takes a slow hash to tell.
  std::optional<login_result> decide_at_once(login_line& line, const waiting_login& next) {
    if (line.guesses.is_repeat(next.guess()))
      return login_result{};
    bool has_slow_ones = false;
    for (const user_table::password& each : users_.passwords_of(next.asked.user)) {
      if (equal_in_constant_time(each.digest, next.digest))
        return login_result{each.login};
      has_slow_ones = has_slow_ones || each.digest.empty();
    }
    if (has_slow_ones)
      return std::nullopt;
    note_wrong(line, next);
    return login_result{};
  }

  /// Lets go of the lock meanwhile.
  login_result decide_by_hash(login_line& line, const waiting_login& next, held_lock& lock) {
    const auto listed = users_.passwords_of(next.asked.user);
    const std::vector<user_table::password> candidates{listed.begin(), listed.end()};
    const std::uint64_t generation = users_.generation();
    login_result found;
    lock.unlock();
    try {
      for (const user_table::password& each : candidates)
        if (!found.login && each.digest.empty() && each.slow->matches(next.asked.password))
          found.login = each.login;
    } catch (const error& cause) {
      log().error("{}", cause.what());
      found.is_busy = true;
    }
    lock.lock();
    if (found.login) {
      users_.remember(*found.login, next.digest);
      return {users_.renewed(*found.login)};
    }
    // The password may be one that has just been added.
    if (found.is_busy || generation != users_.generation()) {
      line.guesses.note_wrong(gate_clock::now());
      return {.is_busy = true};
    }
    note_wrong(line, next);
    return {};
  }

  void note_wrong(login_line& line, const waiting_login& wrong) {
    const auto now = gate_clock::now();
    line.guesses.note_wrong(now);
    line.guesses.remember(wrong.guess());
    if (line.guesses.next_guess_at() <= now || now < next_warning_at_)
      return;
    next_warning_at_ = now + guess_warning_period;
    // A name that is no user's may be a password in the wrong place.
    const bool is_user = !users_.passwords_of(wrong.asked.user).empty();
    log().warn("slowing the logins from {} as {}, after many wrong passwords", wrong.asked.origin,
               is_user ? quote(wrong.asked.user) : "unknown users");
  }

  [[nodiscard]] gate_clock::time_point due_at(const login_line& line) const {
    return is_stopped_ ? gate_clock::time_point{}
                       : std::min(line.guesses.next_guess_at(),
                                  line.waiting.front().came_at + longest_login_wait);
  }

  void serve() {
    held_lock lock{mutex_};
    while (!is_stopped_ || !busy_lines_.empty()) {
      if (busy_lines_.empty()) {
        has_work_.wait(lock);
        continue;
      }
      // So the lines that have not guessed wrongly come first.
      login_line& line =
          **std::ranges::min_element(busy_lines_, {}, [this](const login_line* each) {
            return std::pair{due_at(*each), each->waiting.front().came_at};
          });
      if (const auto due = due_at(line); due > gate_clock::now())
        has_work_.wait_until(lock, due);
      else
        answer_first(line, lock);
    }
  }

  void answer_first(login_line& line, held_lock& lock) {
    waiting_login& next = line.waiting.front();
    std::optional<login_result> result{{.is_busy = true}};
    if (!is_stopped_ && gate_clock::now() < next.came_at + longest_login_wait)
      result = decide_at_once(line, next);
    if (!result)
      result = decide_by_hash(line, next, lock);
    result_handler done = std::exchange(next.done, nullptr);
    line.waiting.pop_front();
    --waiting_;
    if (line.waiting.empty())
      busy_lines_.erase(&line);
    lock.unlock();
    std::exchange(done, nullptr)(std::move(*result));
    lock.lock();
  }

  mutable std::mutex mutex_;
  std::condition_variable has_work_;
  user_table users_;
  std::map<std::string, login_line> lines_;
  /// Those in which a login waits.
  std::set<login_line*> busy_lines_;
  std::size_t waiting_ = 0;
  gate_clock::time_point swept_at_{};
  gate_clock::time_point next_warning_at_{};
  bool is_stopped_ = false;
  /// It starts when the first login has to wait.
  std::thread thread_;
};

login_gate::login_gate(const security_options& options)
    : state_{std::make_unique<state>(options)} {}

login_gate::~login_gate() {
  stop();
}

std::optional<login_result> login_gate::check(login_request asked, result_handler later) {
  // One byte too many is enough to match nothing.
  asked.user = asked.user.substr(0, max_user_name_bytes + 1);
  asked.password = std::string{trim_secret(asked.password).substr(0, max_secret_bytes + 1)};
  return state_->check(std::move(asked), std::move(later));
}

shared_login login_gate::anonymous() const {
  return state_->anonymous();
}

void login_gate::replace(const security_options& options) {
  state_->replace(options, generation_);
}

shared_login login_gate::renewed(const client_login& earlier) const {
  return state_->renewed(earlier);
}

void login_gate::stop() {
  state_->stop();
}

} // namespace keyward
