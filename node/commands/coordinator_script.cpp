#include "node/commands/coordinator_script.hpp"

#include "messages/codec/codec.hpp"
#include "node/commands/script_host.hpp"
#include "node/lua/interpreter.hpp"

#include <ctime>

namespace keyward {
namespace {

// A coordinator mostly borrows its shard's thread. These keep a script there to about a
// millisecond.
constexpr std::size_t max_call_bytes = std::size_t{16} << 10U;
constexpr std::uint64_t max_coordinator_steps = 100'000;
constexpr std::size_t max_coordinator_bytes = std::size_t{1} << 20U;

struct needs_transaction_instead : std::exception {};

class one_key_world final : public script_world {
public:
  one_key_world(const entry_key& key, const key_access& apply) : key_{key}, apply_{apply} {}

  void expect(std::span<const entry_key> /*keys*/) override {}

  edit_result apply(const entry_key& key, const edit& step) override {
    if (key.stored != key_.stored)
      throw needs_transaction_instead{};
    edit_result result = apply_(step);
    charge_for_time();
    return result;
  }

  reply ask_members(request /*survey*/) override { throw needs_transaction_instead{}; }
  void publish(request /*survey*/) override { throw needs_transaction_instead{}; }
  std::vector<uncommitted_key> begin_listing() override { throw needs_transaction_instead{}; }
  std::string run_job(const command_plan& /*plan*/) override { throw needs_transaction_instead{}; }

  void spend(std::uint64_t steps) override {
    if (steps_ += steps; steps_ > max_coordinator_steps)
      throw needs_transaction_instead{};
  }

  [[nodiscard]] std::int64_t steps() const noexcept { return static_cast<std::int64_t>(steps_); }

private:
  /// A command may go through far more than its words and its reply show. So a script that is slow
  /// pays for its time too, but not for any while its thread was kept waiting.
  void charge_for_time() {
    constexpr std::chrono::nanoseconds step_length{50};
    if (std::chrono::steady_clock::now() - began_ < std::chrono::milliseconds{1})
      return;
    timespec used{};
    ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    const auto now = std::chrono::seconds{used.tv_sec} + std::chrono::nanoseconds{used.tv_nsec};
    if (const auto before = std::exchange(charged_until_, now))
      spend(static_cast<std::uint64_t>((now - *before) / step_length));
  }

  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  std::optional<std::chrono::nanoseconds> charged_until_;
  const entry_key& key_;
  const key_access& apply_;
  std::uint64_t steps_ = 0;
};

void write_script_reply(std::string& out, const edit_result& result, resp::protocol /*either*/) {
  out += result.text.view();
}

} // namespace

bool suits_coordinator(const script_call& call) noexcept {
  if (call.keys.size() != 1)
    return false;
  std::size_t bytes = call.source.size() + call.keys[0].size();
  for (const std::string& each : call.arguments)
    bytes += 1 + each.size();
  return bytes <= max_call_bytes;
}

key_work make_script_work(const script_call& call) {
  thread_local writer encoded;
  encoded.clear();
  encoded(call);
  key_work work{.steps = {}, .writer = write_script_reply};
  auto& [key, step] = work.steps.emplace_back();
  make_text_key(key, call.namespace_name, call.keys[0]);
  step = {edit_kind::script, blob{encoded.view()}};
  // For `growth_of`.
  for (const std::string& each : call.arguments)
    step.first += 1 + std::ssize(each);
  step.first = call.only_reads ? 0 : step.first + 1;
  return work;
}

edit_result run_at_coordinator(const edit& script, const entry_key& on, const key_access& apply,
                               wall_time now) {
  one_key_world world{on, apply};
  try {
    const std::string answer = evaluate(from_bytes<script_call>(script.operand.view()),
                                        {nullptr, now, max_coordinator_bytes}, world);
    return {edit_result::form::value, world.steps(), blob{answer}};
  } catch (const needs_transaction_instead&) {
    return {};
  } catch (const command_target::needs_node&) {
    return {};
  } catch (const lua::out_of_memory&) {
    return {};
  }
}

} // namespace keyward
