#pragma once

#include <keyward/pending.hpp>
#include <keyward/selection.hpp>

#include "actors/shared/freshness.hpp"
#include "node/channels/subscriber.hpp"
#include "node/commands/client_state.hpp"
#include "node/commands/dependent_work.hpp"
#include "node/commands/key_work.hpp"
#include "node/status/client_meter.hpp"
#include "node/status/slow_log.hpp"

namespace keyward {

class engine;
class login_gate;
struct login_step;
struct node_report;
struct script_request;
struct script_service;

/// The words of a command. They last only until it has been planned.
using word_list = std::span<const std::string_view>;

/// What one command asks for, and how to word the answer.
struct command_plan {
  struct watch_request {
    std::string namespace_name;
    selection wanted;
  };

  enum class watch_ending : std::uint8_t { none, tagged_alike, all };

  /// Inside a transaction it can only have a survey, which is sent after the commit.
  std::vector<request> requests{};
  /// Called with a reply for each request, none of them a failure.
  std::function<void(std::span<const reply> replies, std::string& out)> render{};
  /// Later reads of its keys must see at least what it saw.
  bool orders_reads = false;
  /// For a command about a whole namespace, or a transaction: yields its answer. It runs after the
  /// connection's earlier commands, and before its later ones.
  std::function<pending<std::string>()> job{};
  /// Only inside a transaction, or for an untagged command of one step. Any other has been turned
  /// into requests.
  std::optional<key_work> work{};
  /// Only inside a transaction. Elsewhere it has been turned into a job.
  std::shared_ptr<const dependent_work> dependent{};
  /// Only inside a transaction. Elsewhere it has been turned into `work` or a job.
  std::shared_ptr<script_request> script{};

  /// The whole answer, for a command with none of the above.
  std::string answer{};
  bool closes_connection = false;
  command_class kind = command_class::other;
  /// It is a `KW.` command, and not one of Redis's.
  bool is_keywards = false;
  /// For a job, roughly the memory that it needs.
  std::size_t job_bytes = 0;

  /// If set, the command keeps no order with the others, and its answer comes after this tag.
  std::optional<std::string> tag{};
  std::optional<watch_request> watch{};
  watch_ending ends_watches = watch_ending::none;
  std::shared_ptr<const subscription_change> subscription{};
  /// To be settled before anything else is done with the plan.
  std::shared_ptr<login_step> login{};
  /// It is refused for that reason.
  bool lacks_rights = false;

  [[nodiscard]] bool is_survey() const noexcept {
    return !requests.empty() && requests[0].what == operation::survey;
  }
};

/// What is sent once a transaction has committed.
struct deferred_request {
  request asked;
  /// The command whose answer is made of the reply, if any.
  command_plan* answers = nullptr;
};

using status_source = std::function<node_report()>;

/// What the commands of all connections share.
struct node_services {
  keyward::engine& engine;
  status_source status;
  login_gate& logins;
  script_service& scripts;
  channel_table& channels;
  client_meter meter{};
  mutable slow_log slow_commands{};
};

/// A key that the running script has written.
struct uncommitted_key {
  entry_key key;
  bool existed = false;
  bool exists = false;
  /// Enough of its value to tell the type.
  blob start_of_value{};
};

/// What commands act on.
struct command_target {
  struct needs_node : std::exception {};

  /// Throws `needs_node` for a script at a key's coordinator.
  [[nodiscard]] const node_services& node() const {
    if (services == nullptr)
      throw needs_node{};
    return *services;
  }
  [[nodiscard]] wall_time now() const;

  const node_services* services;
  client_state& client;
  /// The command that is being run had been received by then.
  const freshness::moment& command_came_by;
  /// Set inside a script, where time stands still.
  std::optional<wall_time> script_time{};
  /// For a script's command on a whole namespace.
  std::vector<uncommitted_key> uncommitted{};
};

/// Reads a command, its name first. One that is not valid has an error for its answer.
[[nodiscard]] command_plan plan_command(word_list words, const command_target& target);

/// Appends the answer to a GET, an MGET or an HGET, if the store has it at hand. Those are most
/// commands, and they then need no plan. Returns whether it did.
[[nodiscard]] bool answer_from_store(word_list words, const command_target& target,
                                     std::string& out);

/// Lets the store fetch these keys from memory together. They are in the connection's namespace.
void prefetch_keys(word_list keys, const command_target& target);

/// The same for fields of one hash.
void prefetch_fields(std::string_view key, word_list fields, const command_target& target);

/// Whether `answer_from_store` would take the command for a GET or an HGET.
[[nodiscard]] bool is_get(word_list words) noexcept;

[[nodiscard]] command_plan refusal(errc code, std::string_view message);

/// What a job has yielded, or its error as a reply.
[[nodiscard]] std::string answer_of(const pending<std::string>& job);

} // namespace keyward
