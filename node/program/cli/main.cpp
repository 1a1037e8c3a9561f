// The command line's grammar and help. What each command does is in the files beside this one.
#include "node/program/backup/backup_commands.hpp"
#include "node/program/backup/dump_verification.hpp"
#include "node/program/bench/bench_command.hpp"
#include "node/program/cli/bulk_commands.hpp"
#include "node/program/cli/command_parser.hpp"
#include "node/program/cli/directory_commands.hpp"
#include "node/program/cli/hash_command.hpp"
#include "node/program/cli/member_commands.hpp"
#include "node/program/cli/namespace_commands.hpp"
#include "node/program/cli/redis_import_options.hpp"
#include "node/program/cli/serve.hpp"
#include "node/program/cli/shell.hpp"
#include "node/program/cli/simulate_command.hpp"
#include "node/program/cli/status_command.hpp"
#include "node/program/cli/top_command.hpp"

namespace keyward {
namespace {

constexpr const char* notation_help =
    R"(Notation is JSON, extended with 'single quotes', bare field names, undefined, NaN, 12n,
bytes("00ff"), set([..]), bag([[k, 2n]]), map([[k, v]]) and tagged("name", v). A pattern is a
value, or uses matchers such as M.any(), M.lt(3) and M.splitRecord({state: "open"}).)";

constexpr const char* exit_help =
    R"(Exit status: 0 done; 1 absent, or guard not matched; 2 bad usage or input;
3 unavailable, and nothing changed; 4 outcome unknown.)";

class command_line {
public:
  command_line() {
    add_serve();
    add_key_commands();
    add_bulk_commands();
    add_status();
    add_top();
    add_namespace_command();
    add_shell();
    add_member_commands();
    add_backup_commands();
    add_hash();
    add_simulate();
    add_bench();
    add_synonyms();
  }

  exit_status run(int argc, char** argv) { return parser_.run(argc, argv); }

private:
  void add_serve() {
    CLI::App& serve =
        parser_.add("serve", "Run a node",
                    R"(Examples:
  keyward serve
  keyward serve --config node.toml --check
  keyward serve --listen 10.0.0.1:7379 --peer 10.0.0.1:7380 \
                --join 10.0.0.1:7380,10.0.0.2:7380,10.0.0.3:7380 \
                --cluster-secret-file cluster.secret --password-file password

Each setting can also come from the TOML file (max_bytes = "2GiB") or from the environment
(KEYWARD_MAX_BYTES). A flag beats the environment, which beats the file. A restarted node
remembers its cluster. SIGTERM or Ctrl-C stops it. SIGHUP reloads its users, secrets and
certificates.

Secrets come from the files named, or from KEYWARD_CLUSTER_SECRET, KEYWARD_PASSWORD and
KEYWARD_READ_ONLY_PASSWORD.)",
                    [this] { return check_only_ ? run_check(sources_) : run_serve(sources_); });
    serve.add_flag("--check", check_only_, "Check the settings and print them; start nothing");
    serve.add_option("--config", sources_.file, "A TOML file of settings")->type_name("FILE");
    for (const setting& each : all_settings()) {
      const auto keep = [this, &each](const std::string& text) {
        sources_.flags.emplace(each.name, text);
      };
      if (each.placeholder.empty())
        serve.add_flag_function(
            each.flag(), [keep](std::int64_t count) { keep(count > 0 ? "true" : "false"); },
            std::string{each.help});
      else
        serve.add_option_function<std::string>(each.flag(), keep, std::string{each.help})
            ->type_name(std::string{each.placeholder})
            ->default_str(std::string{each.fallback});
    }
  }

  void add_node_option(CLI::App& command) {
    node_arguments& nodes = keys_.nodes;
    command
        .add_option("--node", nodes.addresses,
                    "Client addresses or URLs; the first that answers is used")
        ->type_name("HOST:PORT,...")
        ->envname("KEYWARD_NODE")
        ->capture_default_str();
    command.add_option("--user", nodes.user, "Log in as this user, and not as KEYWARD_USER")
        ->type_name("NAME");
    command
        .add_option("--password-file", nodes.password_file,
                    "Log in with this, and not with KEYWARD_PASSWORD")
        ->type_name("FILE")
        ->envname("KEYWARD_PASSWORD_FILE");
    command.add_option("--tls-ca", nodes.tls_ca, "Use TLS, and trust this authority")
        ->type_name("FILE")
        ->envname("KEYWARD_TLS_CA");
    command.add_flag("--tls", nodes.tls, "Use TLS, and trust the system's authorities");
  }

  void add_namespace_option(CLI::App& command) {
    command.add_option("--namespace", keys_.namespace_name, "Use this namespace's keys")
        ->type_name("NAME")
        ->envname("KEYWARD_NAMESPACE");
  }

  void add_json_option(CLI::App& command) {
    command.add_flag("--json", keys_.as_json, "Print JSON, one object a line");
  }

  CLI::App& add_key_command(const std::string& name, const std::string& summary,
                            std::string_view examples,
                            exit_status (*action)(const key_arguments&)) {
    CLI::App& command = parser_.add(
        name, summary, fmt::format("Examples:\n{}\n\n{}\n\n{}", examples, notation_help, exit_help),
        [this, action] { return action(keys_); });
    command.add_option("KEY", keys_.key, "A plain string")->required()->type_name("");
    command.add_flag("--expr", keys_.key_is_notation, "Read KEY as notation");
    add_json_option(command);
    add_node_option(command);
    add_namespace_option(command);
    return command;
  }

  void add_guard_option(CLI::App& command) {
    add_optional(command, "--if", "PATTERN", keys_.guard, "Only if the present value matches");
  }

  void add_key_commands() {
    CLI::App& get = add_key_command("get", "Print a key's value",
                                    R"(  keyward get greeting
  keyward get --expr '["user", 42]' --latest)",
                                    run_get);
    get.add_flag("--latest", keys_.latest, "Ask the key's owner, not this node's copy");
    get.add_flag("--raw", keys_.raw, "Print a string's own bytes, with no quotes or newline")
        ->excludes("--json");

    CLI::App& set = add_key_command("set", "Store a value, and print what the key then holds",
                                    R"(  keyward set greeting hello
  keyward set lock '{holder: "me"}' --if undefined
  keyward set stock 9 --if 'M.gte(10)'
  keyward set prices --file prices.json
  keyward set logo --string --file - < logo.png)",
                                    run_set);
    add_optional(set, "VALUE", "", keys_.value,
                 "Notation; other text is a string; - reads standard input");
    add_optional(set, "--file", "FILE", keys_.value_file,
                 "Read the value from this file; - is standard input")
        ->excludes("VALUE");
    set.add_flag("--string", keys_.value_is_string,
                 "Store VALUE, or the file's bytes, exactly as given");
    add_guard_option(set);
    add_optional(set, "--ttl", "DURATION", keys_.ttl, "Expire after this long, such as 10s or 5m");

    add_guard_option(add_key_command("del", "Delete a key; if it is kept, print its value",
                                     R"(  keyward del greeting
  keyward del lock --if '{holder: "me"}')",
                                     run_del));

    CLI::App& incr = add_key_command("incr", "Add to a number, and print the sum",
                                     R"(  keyward incr visits
  keyward incr stock -3)",
                                     run_incr);
    incr.add_option("N", keys_.amount, "How much to add, by default 1; an unset key counts as 0")
        ->type_name("");
    add_optional(incr, "--ttl", "DURATION", keys_.ttl,
                 "Expire after this long, unless it has a deadline");
  }

  CLI::App& add_selecting_command(const std::string& name, const std::string& summary,
                                  std::string_view details,
                                  exit_status (*action)(const key_arguments&,
                                                        const selection_arguments&)) {
    CLI::App& command =
        parser_.add(name, summary, fmt::format("{}\n\n{}\n\n{}", details, notation_help, exit_help),
                    [this, action] { return action(keys_, selection_); });
    command.add_option("--prefix", selection_.prefix, "Keys that start with this")
        ->type_name("TEXT");
    add_optional(command, "--keys", "PATTERN", selection_.keys, "Keys that match");
    add_optional(command, "--values", "PATTERN", selection_.values, "Values that match");
    add_optional(command, "--where", "QUERY", selection_.where, "Values whose dotted paths match");
    add_json_option(command);
    add_node_option(command);
    add_namespace_option(command);
    return command;
  }

  void add_bulk_commands() {
    add_selecting_command("scan", "List entries: a key, a tab and its value on each line",
                          R"(Examples:
  keyward scan --prefix user:
  keyward scan --where '{"address.city": "Oslo", age: M.gt(30)}')",
                          run_scan);
    add_selecting_command("invalidate", "Remove entries, and print how many",
                          R"(Examples:
  keyward invalidate --prefix session:
  keyward invalidate --all --namespace pages)",
                          run_invalidate)
        .add_flag("--all", selection_.all, "Needed to remove every entry of the namespace");
    CLI::App& watch = add_selecting_command(
        "watch", "Print changes as they happen",
        R"(Each line has the cause (set, deleted, expired or evicted), the key, the value and the old value,
with tabs between them. Changes may be missing between a line "gap" and a line "watching".

Examples:
  keyward watch --prefix job:
  keyward watch --keys '"leader"' --count 1)",
        run_watch);
    add_optional(watch, "--count", "N", selection_.count, "End after this many changes");

    CLI::App& stats = parser_.add("stats", "Show one node's counts for a namespace",
                                  "`keyward status --json` has them for every namespace.",
                                  [this] { return run_stats(keys_); });
    add_json_option(stats);
    add_node_option(stats);
    add_namespace_option(stats);
  }

  void add_namespace_command() {
    CLI::App& command =
        parser_.add("namespace", "List the cluster's namespaces, or change the rules of one",
                    R"(Examples:
  keyward namespace list
  keyward namespace set sessions --max-entries 100000 --expire-after-access 30m
  keyward namespace set sessions --max-entries none
  keyward namespace reset sessions

A change takes effect on every node at once, and lasts. `none` takes a setting away. reset goes
back to what the nodes' own settings say.)",
                    [this] { return run_namespace(keys_.nodes, namespace_, keys_.as_json); });
    command.add_option("ACTION", namespace_.action, "list, set or reset")
        ->required()
        ->type_name("");
    add_optional(command, "NAME", "", namespace_.name, "The namespace; the default one is 0");
    const auto add = [&](std::string flag, const char* placeholder, const char* help) {
      std::string name = flag.substr(2);
      std::ranges::replace(name, '-', '_');
      const auto keep = [this, name](const std::string& text) { namespace_.settings[name] = text; };
      command.add_option_function<std::string>(std::move(flag), keep, help)->type_name(placeholder);
    };
    add("--max-entries", "N", "How many of its entries one node stores");
    add("--max-bytes", "SIZE", "How much of it one node stores");
    add("--eviction", "POLICY", "A policy, or off");
    add("--expire-after-write", "DURATION",
        "How long an entry lasts that has no deadline of its own");
    add("--expire-after-access", "DURATION", "How long it lasts after its last read or write");
    add("--reads", "MODE", "What Redis's reads see: fresh, recent or latest");
    add("--provisional-writes", "BOOL", "Whether a node that is cut off takes plain writes");
    add_json_option(command);
    add_node_option(command);
  }

  void add_hash() {
    parser_
        .add("hash", "Print a password's hash, for the users file", R"(Examples:
  keyward hash
  keyward hash shop.password)",
             [this] { return run_hash(hashed_file_); })
        .add_option("FILE", hashed_file_, "Holds the password; by default, standard input")
        ->type_name("");
  }

  void add_simulate() {
    CLI::App& simulate = parser_.add(
        "simulate", "Replay a trace through an eviction policy, and print the hit ratio",
        fmt::format("The policies are {}.", fmt::join(policy_names(), ", ")),
        [this] { return run_simulate(simulation_); });
    simulate
        .add_option("TRACE", simulation_.trace,
                    "A file of keys, one a line, plain or gzip; - is standard input")
        ->required()
        ->type_name("");
    simulate.add_option("--capacity", simulation_.capacity, "How many entries the cache holds")
        ->required()
        ->type_name("N");
    simulate.add_option("--policy", simulation_.policy, "Which policy to use")
        ->type_name("NAME")
        ->capture_default_str();
  }

  void add_bench() {
    CLI::App& bench = parser_.add("bench", "Put load on a cluster, and print rates and latencies",
                                  fmt::format(R"(The works:
{}
Examples:
  keyward bench fill --keys 1000000 --pipeline 16
  keyward bench get --keys 1000000 --pipeline 16
  keyward bench update --connections 1 --pipeline 50
  keyward invalidate --all --namespace bench

Its keys count against the nodes' max_bytes like any others, and stay until they are removed.
Connections go to each --node in turn. The exit status is 4 if any operation failed.)",
                                              describe_bench_works()),
                                  [this] {
                                    bench_.nodes = keys_.nodes;
                                    return run_bench(bench_);
                                  });
    const auto add = [&bench](const char* flag, const char* placeholder, std::string& into,
                              const char* help) {
      bench.add_option(flag, into, help)->type_name(placeholder)->capture_default_str();
    };
    bench.add_option("WORK", bench_.work, "What to do")->required()->type_name("");
    add("--connections", "N", bench_.connections, "How many to open");
    add("--pipeline", "N", bench_.pipeline, "How many operations each has in flight");
    add("--keys", "N", bench_.keys, "How many keys to choose from");
    add("--key-size", "SIZE", bench_.key_size, "The length of each key");
    add("--value-size", "SIZE", bench_.value_size, "The length of each value");
    add("--duration", "DURATION", bench_.duration, "How long to run");
    add("--rate", "N", bench_.rate, "Operations a second, in all; 0 for no limit");
    add("--namespace", "NAME", bench_.namespace_name, "Where to keep its keys; for Redis, give 0");
    bench.add_flag("--json", bench_.as_json, "Print one JSON object");
    add_node_option(bench);
  }

  void add_status() {
    CLI::App& status = parser_.add(
        "status", "Show the cluster as one node sees it",
        "A node is ready when it has caught up and reaches a majority, and settled when neither\n"
        "data nor ownership is moving. OWNS and STORES are each member's share of the keys.",
        [this] {
          return status_check_ ? run_status_check(keys_.nodes, *status_check_)
                               : run_status(keys_.nodes, keys_.as_json);
        });
    add_json_option(status);
    add_optional(status, "--check", "WHAT", status_check_,
                 "ready or restart: exit with 0 only if the node is ready, or may be stopped")
        ->excludes("--json");
    add_node_option(status);
  }

  void add_top() {
    CLI::App& top = parser_.add("top", "Show the cluster's rates, and its hottest and largest keys",
                                "On a terminal it goes on until you press q; elsewhere it prints "
                                "once. A collision is a write\n"
                                "that waited for another to the same key, or was refused as stale.",
                                [this] { return run_top(keys_.nodes, top_, keys_.as_json); });
    top.add_flag("--once", top_.once, "Print once, on a terminal too");
    top.add_option("--interval", top_.interval, "How often to look; 1s by default")
        ->type_name("TIME");
    add_json_option(top);
    add_node_option(top);
  }

  void add_shell() {
    CLI::App& shell = parser_.add("shell", "Make cache calls, at a prompt or from standard input",
                                  fmt::format(R"(Each line is one call, and prints one line:
  cache("baz")                        the value
  cache("baz", "barbosa")             sets an unset key
  cache("baz", "babaloo", "barbosa")  sets it if the guard matches
  matches(2, M.lt(3))                 true or false
A bad line prints "error: " and the cause; the rest still run, and the exit status is 2.

{})",
                                              notation_help),
                                  [this] { return start_shell(); });
    shell_command_ = &shell;
    CLI::Option* memory = shell.add_flag("--memory", shell_.in_memory, "Use a cache in memory");
    shell.add_option("--data", shell_.data, "Use a cache in this directory")
        ->type_name("DIR")
        ->excludes(memory);
    add_node_option(shell);
    add_namespace_option(shell);
  }

  exit_status start_shell() {
    // KEYWARD_NODE may be set for every command, so only the flag is a contradiction.
    if ((shell_.in_memory || !shell_.data.empty()) && was_typed(*shell_command_, "--node"))
      throw error{errc::invalid_input,
                  fmt::format("{} uses a cache inside this process, not a node; leave out either "
                              "that or --node",
                              shell_.in_memory ? "--memory" : "--data")};
    shell_.nodes = keys_.nodes;
    shell_.namespace_name = keys_.namespace_name;
    return run_shell(shell_);
  }

  void add_member_commands() {
    CLI::App& remove =
        parser_.add("remove", "Take a live or dead member out, and move its share to the others",
                    "It waits until the share has moved. A live member then stops by itself.",
                    [this] { return run_remove(keys_.nodes, target_); });
    remove.add_option("MEMBER-ID", target_, "As `keyward status` shows it")
        ->required()
        ->type_name("");
    add_node_option(remove);

    CLI::App& recover = parser_.add(
        "recover", "Found a new cluster from a stopped node, when a majority is gone for good",
        "Writes that this node had not received are lost, and so are keys of which it had no "
        "copy.\n"
        "Its old cluster will refuse it afterwards. If a majority can come back, wait for that.",
        [this] { return run_recover(target_); });
    recover.add_option("DIR", target_, "The node's data directory")->required()->type_name("");

    CLI::App& verify = parser_.add(
        "verify", "Check a dump, or all of a stopped node's data, and change nothing",
        R"(The exit status is 0 if the data is sound, and 3 if it is not. Damaged data is never served.

With three replicas, start the node: it fetches what is damaged from the others. With two, that
works for damaged rows; for a damaged file, recover from the other node. Where there is no other
copy, overwrite or delete a damaged key, or let `keyward recover` remove all such rows; a file that
cannot be read must be restored from a backup. If the identity file is damaged, empty the directory
and let the node join again. A damaged dump cannot be restored: use another copy.)",
        [this] { return may_be_dump(target_) ? run_verify_dump(target_) : run_verify(target_); });
    verify.add_option("FILE", target_, "A dump, - for standard input, or a node's data directory")
        ->required()
        ->type_name("");
  }

  void add_backup_command(const std::string& name, const std::string& summary,
                          std::string_view details, std::string_view stream,
                          exit_status (*action)(const backup_arguments&)) {
    CLI::App& command =
        parser_.add(name, summary, fmt::format("{}\n\n{}", details, exit_help), [this, action] {
          backup_.nodes = keys_.nodes;
          return action(backup_);
        });
    command.add_option("FILE", backup_.file, fmt::format("A path, or - for standard {}", stream))
        ->required()
        ->type_name("");
    add_node_option(command);
    // Not from the environment: a variable left over in a shell must not make a backup partial.
    add_optional(command, "--namespace", "NAME", backup_.namespace_name,
                 "Only this namespace; by default, all");
  }

  void add_backup_commands() {
    add_backup_command("dump", "Write a backup of a running cluster", R"(Examples:
  keyward dump cache.dump
  keyward dump - | gzip > cache.dump.gz)",
                       "output", run_dump);
    add_backup_command("restore", "Load a backup into any cluster",
                       "A file that is cut or damaged is refused before anything is written.",
                       "input", run_restore);
    add_backup_command("export", "Write the entries as JSON Lines", R"(Example:
  keyward export users.jsonl --namespace users)",
                       "output", run_export);
    add_import();
  }

  void add_import() {
    CLI::App& command = parser_.add(
        "import", "Store entries from JSON Lines, or copy a running Redis",
        fmt::format("{}\n\n{}", import_help, exit_help), [this] { return start_import(); });
    import_command_ = &command;
    command.add_option("FILE", backup_.file, "A path, or - for standard input")->type_name("");
    add_node_option(command);
    add_optional(command, "--namespace", "NAME", backup_.namespace_name,
                 "For the lines that name none, or the URL's database")
        ->envname("KEYWARD_NAMESPACE");
    add_redis_import_options(command, redis_);
  }

  exit_status start_import() {
    check_import_source(*import_command_, backup_.file);
    backup_.nodes = keys_.nodes;
    if (!redis_.url)
      return run_import(backup_);
    // A variable left over in a shell must not send a database elsewhere.
    if (was_typed(*import_command_, "--namespace"))
      redis_.namespace_name = backup_.namespace_name;
    return run_redis_import(redis_, keys_.nodes);
  }

  void add_synonyms() {
    parser_.suggest("serve", {"start", "run"});
    parser_.suggest("set", {"put"});
    parser_.suggest("del", {"delete", "rm"});
    parser_.suggest("scan", {"keys", "list", "ls"});
    parser_.suggest("invalidate", {"clear", "flush"});
    parser_.suggest("status", {"info", "members"});
    parser_.suggest("dump", {"backup"});
    parser_.suggest("bench", {"benchmark", "perf"});
    parser_.suggest("--version", {"version", "-v", "-V"});
    parser_.suggest("verify", {"check", "fsck"});
    parser_.suggest("--node", {"--host", "--port"});
    parser_.suggest("--password-file", {"--password", "--pass", "--requirepass", "-a"});
    parser_.suggest("--cluster-secret-file", {"--cluster-secret", "--secret"});
    parser_.suggest("hash", {"passwd", "hash-password"});
    parser_.suggest("--tls-ca", {"--cacert"});
  }

  command_parser parser_{"keyward is a distributed cache for updates that must not be lost.",
                         "keyward " KEYWARD_VERSION,
                         fmt::format("Run `keyward COMMAND --help` for more.\n\n{}", exit_help)};
  setting_sources sources_;
  key_arguments keys_;
  selection_arguments selection_;
  simulate_arguments simulation_;
  shell_arguments shell_;
  std::string target_;
  std::string hashed_file_ = "-";
  backup_arguments backup_;
  redis_import_arguments redis_;
  const CLI::App* import_command_ = nullptr;
  bench_arguments bench_;
  const CLI::App* shell_command_ = nullptr;
  namespace_arguments namespace_;
  top_arguments top_;
  std::optional<std::string> status_check_;
  bool check_only_ = false;
};

} // namespace
} // namespace keyward

int main(int argc, char** argv) {
  using namespace keyward;
  std::ios::sync_with_stdio(false);
  try {
    const exit_status status = command_line{}.run(argc, argv);
    // Not "unavailable", which would promise that nothing has changed.
    if (!std::cout.flush())
      throw error{errc::outcome_unknown,
                  "the command ran, but its result could not be written to standard output"};
    return static_cast<int>(status);
  } catch (const error& cause) {
    std::cerr << "keyward: " << cause.what() << '\n';
    return static_cast<int>(exit_status_for(cause.code()));
  } catch (const std::exception& cause) {
    std::cerr << "keyward: " << cause.what() << '\n';
    return static_cast<int>(exit_status::unavailable);
  }
}
