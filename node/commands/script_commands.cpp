// EVAL, EVALSHA and SCRIPT.
#include "node/commands/script_commands.hpp"

#include "actors/engine/engine_calls.hpp"
#include "messages/codec/codec.hpp"
#include "messages/text/words.hpp"
#include "node/commands/command_rights.hpp"
#include "node/commands/coordinator_script.hpp"
#include "node/commands/execution.hpp"
#include "node/commands/introspection.hpp"
#include "node/lua/interpreter.hpp"

namespace keyward {
namespace {

constexpr std::size_t digest_length = 40;
constexpr std::string_view no_such_script = "-NOSCRIPT No matching script. Please use EVAL.\r\n";

/// Compiling calls nothing.
class compiler_host final : public lua::host {
public:
  explicit compiler_host(script_budget& budget) : budget_{budget} {}

  void call(word_list /*words*/, resp::protocol /*in*/, std::string& /*reply*/) override {}
  std::optional<bool> may_call(word_list /*words*/) override { return std::nullopt; }
  void spend(std::uint64_t steps) override { static_cast<void>(budget_.spend(steps)); }
  void log(int /*level*/, std::string_view /*text*/) override {}

private:
  script_budget& budget_;
};

/// The script, or else the error to answer with.
struct found_script {
  shared_script script{};
  std::string refusal{};
};

found_script compile_here(const script_node& on, const std::string& source) {
  script_budget budget{on.scripts.running, on.host.node->uptime};
  compiler_host host{budget};
  lua::script_flags flags;
  std::optional<std::string> refusal = lua::read_flags(source, flags);
  for (bool is_checked = refusal.has_value(); !is_checked;) {
    try {
      refusal = lua::check(source, budget.max_bytes(), host);
      is_checked = true;
    } catch (const lua::out_of_memory&) {
      if (budget.is_large())
        budget.refuse_memory();
      budget.become_large();
    }
  }
  if (refusal)
    return {.refusal = std::move(*refusal)};
  return {std::make_shared<const stored_script>(source)};
}

pending<found_script> compile(script_node on, std::string source) {
  found_script found;
  const pending<void> compiling = on.scripts.threads.run([&] { found = compile_here(on, source); });
  co_await compiling;
  co_return found;
}

pending<std::vector<member_answer>> ask_all(transaction_host host, member_question question) {
  std::vector<request> asked;
  asked.push_back(make_survey(question));
  std::vector<reply> replies;
  const pending<void> sent = host.send(std::move(asked), replies);
  co_await sent;
  co_return answers_in(replies[0]);
}

/// This node may have started since the script was loaded, or another may have had it by `EVAL`.
pending<found_script> fetch(script_node on, std::string digest) {
  member_question question{question_kind::fetch_script};
  question.words.push_back(std::move(digest));
  const auto asking = ask_all(on.host, std::move(question));
  std::vector<member_answer> answers = co_await asking;
  found_script found{.refusal = std::string{no_such_script}};
  for (member_answer& each : answers)
    if (!found.script && !each.texts.empty())
      found.script = std::make_shared<const stored_script>(std::move(each.texts[0]));
  co_return found;
}

/// Whether its text shows that it uses no key but its first.
bool stays_on_first_key(const stored_script& script) {
  const auto has_one_key = [](std::string_view name) {
    const bool has_more = name.ends_with('+');
    const command* known = find_named(name.substr(0, name.size() - (has_more ? 1 : 0)));
    // These two reach other keys than the table lists.
    return known != nullptr && !known->name.starts_with("sort") && known->name != "move" &&
           (known->keys == key_places::first || (known->keys == key_places::all && !has_more));
  };
  return script.key_commands && std::ranges::all_of(*script.key_commands, has_one_key);
}

pending<std::string> run_as_transaction(script_node on, std::shared_ptr<script_request> asked) {
  command_plan plan;
  plan.script = std::move(asked);
  std::vector<deferred_request> after_commit;
  const auto running = run_with_scripts(on, {&plan, 1}, nullptr, after_commit);
  if (const transaction_result result = co_await running; result.failure)
    throw error{result.failure->code, result.failure->message};
  const pending<void> publishing = send_deferred(on.host, std::move(after_commit));
  co_await publishing;
  co_return std::move(plan.answer);
}

script_service& enabled_scripts(const invocation& call) {
  script_service& scripts = call.target.node().scripts;
  if (!scripts.is_enabled)
    refuse("scripts are turned off on this node, by its setting `scripts`; nothing changed");
  return scripts;
}

command_plan eval(const invocation& call) {
  script_service& scripts = enabled_scripts(call);
  const std::string_view named = call.arguments[0];
  const bool by_digest = call.name.starts_with("evalsha");
  if (by_digest && named.size() != digest_length)
    return {.answer = std::string{no_such_script}};
  const std::int64_t key_count = call.integer(1);
  const word_list rest = call.arguments.subspan(2);
  if (key_count > std::ssize(rest))
    refuse("Number of keys can't be greater than number of args");
  if (key_count < 0)
    refuse("Number of keys can't be negative");
  check_size("script", named.size(), max_script_bytes);

  auto asked = std::make_shared<script_request>();
  asked->call = {.keys = {rest.begin(), rest.begin() + key_count},
                 .arguments = {rest.begin() + key_count, rest.end()},
                 .namespace_name = call.target.client.namespace_name,
                 .replies_in_resp3 = call.protocol() == resp::protocol::resp3,
                 .only_reads = call.name.ends_with("_ro"),
                 .rights = call.target.client.login->rights};
  if (shared_script known = scripts.store.find(by_digest ? to_lower(named) : lua::digest_of(named)))
    asked->use(std::move(known));
  else
    asked->named = by_digest ? to_lower(named) : std::string{named};
  asked->is_named_by_digest = by_digest;
  return {.script = std::move(asked)};
}

/// A reader must not push out what others have loaded. The other nodes fetch its script from here.
pending<std::string> load_everywhere(script_node on, std::string source, bool is_readers) {
  const auto compiling = compile(on, source);
  const found_script found = co_await compiling;
  if (!found.script)
    co_return found.refusal;
  if (is_readers) {
    on.scripts.store.add(found.script, script_store::origin::evaluated);
    co_return answer_with(found.script->digest).answer;
  }
  member_question question{question_kind::load_script};
  question.words.push_back(std::move(source));
  const auto loading = ask_all(on.host, std::move(question));
  co_await loading;
  co_return answer_with(found.script->digest).answer;
}

pending<std::string> flush_everywhere(script_node on) {
  // At once, since the connection's next command is planned while this one runs.
  on.scripts.store.clear();
  const member_question question{question_kind::flush_scripts};
  const auto flushing = ask_all(on.host, question);
  co_await flushing;
  co_return answer_ok().answer;
}

command_plan find_everywhere(word_list digests) {
  member_question question{question_kind::find_scripts};
  for (const std::string_view each : digests)
    question.words.push_back(to_lower(each.substr(0, digest_length + 1)));
  return surveying(question, [count = digests.size()](replies got, std::string& out) {
    const std::vector<member_answer> answers = answers_in(got[0]);
    resp::header(out, '*', count);
    for (std::size_t i = 0; i < count; ++i)
      resp::integer(out, total_at(i, answers) > 0 ? 1 : 0);
  });
}

command_plan show_from_anywhere(std::string_view digest) {
  return surveying({question_kind::fetch_script, {to_lower(digest.substr(0, digest_length + 1))}},
                   [](replies got, std::string& out) {
                     for (const member_answer& each : answers_in(got[0]))
                       if (!each.texts.empty())
                         return resp::bulk(out, each.texts[0]);
                     out += no_such_script;
                   });
}

command_plan kill_everywhere() {
  return surveying({question_kind::kill_scripts}, [](replies got, std::string& out) {
    if (total_at(0, answers_in(got[0])) > 0)
      resp::ok(out);
    else
      resp::error_line(out, "NOTBUSY No scripts in execution right now.");
  });
}

command_plan script(const invocation& call) {
  static_cast<void>(enabled_scripts(call));
  const std::string subcommand = to_lower(call.arguments[0].substr(0, 32));
  const word_list rest = call.arguments.subspan(1);
  const node_services& node = call.target.node();
  if (subcommand == "help")
    return plan_help(call, {{"EXISTS <digest> ...", "Shows which of these scripts are known."},
                            {"FLUSH [ASYNC|SYNC]", "Makes every node forget its scripts."},
                            {"KILL", "Ends the scripts that have run for long, with no effect."},
                            {"LOAD <script>", "Gives a script to every node."},
                            {"SHOW <digest>", "Shows a script."}});
  if (((subcommand == "load" || subcommand == "show") && rest.size() != 1) ||
      (subcommand == "exists" && rest.empty()) || (subcommand == "kill" && !rest.empty()))
    call.refuse_arity(subcommand);
  if (subcommand == "exists")
    return find_everywhere(rest);
  if (subcommand == "show")
    return show_from_anywhere(rest[0]);
  if (subcommand == "load") {
    check_size("script", rest[0].size(), max_script_bytes);
    return {.job = [&node, source = std::string{rest[0]},
                    is_readers = !call.target.client.login->rights.holds_somewhere(
                        user_right::scripts | user_right::write)] {
      return load_everywhere(script_node_of(node), source, is_readers);
    }};
  }
  if (subcommand != "flush" && subcommand != "kill")
    refuse_subcommand(call);
  // These reach every user's scripts.
  require_rights({"script|" + subcommand, {}, call.target},
                 {user_right::admin, right_scope::everywhere});
  if (subcommand == "kill")
    return kill_everywhere();
  if (rest.size() > 1 || (!rest.empty() && !call.has_word(1, "sync") && !call.has_word(1, "async")))
    refuse("SCRIPT FLUSH only support SYNC|ASYNC option");
  return {.job = [&node] { return flush_everywhere(script_node_of(node)); }};
}

constexpr auto script_table = std::to_array<command>({
    {"eval", 2, many, eval, writes, key_places::counted, level_2},
    {"evalsha", 2, many, eval, writes, key_places::counted, level_2},
    {"eval_ro", 2, many, eval, reads, key_places::counted, level_2},
    {"evalsha_ro", 2, many, eval, reads, key_places::counted, level_2},
    {"script", 1, many, script, command_class::other, key_places::none, level_2},
});

} // namespace

std::span<const command> script_commands() {
  return script_table;
}

void plan_script_alone(command_plan& plan, const node_services& services, bool may_be_edit) {
  const std::shared_ptr<script_request> asked = std::exchange(plan.script, nullptr);
  if (may_be_edit && asked->script && suits_coordinator(asked->call) &&
      stays_on_first_key(*asked->script))
    plan.work = make_script_work(asked->call);
  else
    plan.job = [&services, asked] { return run_script(script_node_of(services), asked); };
}

pending<void> find_scripts(script_node on, std::span<command_plan> plans) {
  for (command_plan& plan : plans) {
    if (!plan.script || plan.script->script)
      continue;
    script_request& asked = *plan.script;
    const auto finding = (asked.is_named_by_digest ? fetch : compile)(on, asked.named);
    found_script found = co_await finding;
    if (found.script) {
      on.scripts.store.add(found.script, script_store::origin::evaluated);
      asked.use(std::move(found.script));
    } else {
      plan.script.reset();
      plan.answer = std::move(found.refusal);
    }
  }
}

pending<std::string> run_script(script_node on, std::shared_ptr<script_request> asked) {
  if (!asked->script) {
    command_plan plan;
    plan.script = asked;
    const pending<void> finding = find_scripts(on, {&plan, 1});
    co_await finding;
    if (!plan.script)
      co_return std::move(plan.answer);
  }
  if (suits_coordinator(asked->call)) {
    std::vector<request> sent;
    sent.push_back(edit_command{make_script_work(asked->call)}.take_request());
    std::vector<reply> replies;
    const pending<void> sending = on.host.send(std::move(sent), replies);
    co_await sending;
    const auto results = from_bytes<std::vector<edit_result>>(succeeded(replies[0]).results.view());
    if (!script_needs_transaction(results.at(0)))
      co_return std::string{results[0].text.view()};
  }
  const auto running = run_as_transaction(on, std::move(asked));
  co_return co_await running;
}

pending<std::string> run_script_again(script_node on, blob operand) {
  const auto asked = std::make_shared<script_request>();
  asked->call = from_bytes<script_call>(operand.view());
  const auto running = run_as_transaction(on, asked);
  co_return co_await running;
}

} // namespace keyward
