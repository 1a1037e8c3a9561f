#include "node/program/cli/settings.hpp"

#include <keyward/notation.hpp>

#include "actors/shared/namespace_rules.hpp"
#include "messages/text/words.hpp"
#include "node/net/address.hpp"
#include "node/program/cli/namespace_settings.hpp"
#include "node/program/cli/users_file.hpp"
#include "node/program/common/input_file.hpp"
#include "node/program/common/quantities.hpp"
#include "node/server/option_checks.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <array>

namespace keyward {
namespace {

constexpr std::size_t max_file_bytes = std::size_t{1} << 20U;
constexpr std::string_view variable_prefix = "KEYWARD_";

[[noreturn]] void refuse(const std::string& cause) {
  throw error{errc::invalid_input, cause};
}

void set_data(settings& to, std::string_view text) {
  if (text.empty() || std::ranges::any_of(text, [](unsigned char byte) { return byte < ' '; }))
    refuse(quote(text) + " is not a path; name a directory");
  // A wrong guess at either of these would start an empty node beside the real one's data.
  if (trim(text) != text)
    refuse(quote(text) + " starts or ends with a space; remove it");
  if (text.starts_with('~'))
    refuse(quote(text) + " starts with ~, which only a shell expands; write the whole path");
  to.node.data = text;
}

void set_replicas(settings& to, std::string_view text) {
  const auto count = parse_integer<std::uint16_t>(trim(text));
  if (!count || *count < 1 || *count > max_replicas)
    refuse(fmt::format("{} is not a number from 1 to {}", quote(text), max_replicas));
  to.node.replicas = *count;
}

void set_cores(settings& to, std::string_view text) {
  const auto count = parse_integer<std::uint16_t>(trim(text));
  if (!count)
    refuse(quote(text) + " is not a number of cores");
  to.node.cores = *count;
}

void set_founders(settings& to, std::string_view text) {
  const auto count = parse_integer<std::uint16_t>(trim(text));
  if (!count)
    refuse(quote(text) + " is not a number of nodes");
  to.node.founders = *count;
}

void set_keepalive(settings& to, std::string_view text) {
  to.node.keepalive = std::chrono::ceil<std::chrono::seconds>(parse_duration(text));
}

/// A secret has no flag and no place in the settings file, where others would see it.
struct secret {
  std::string_view file_setting;
  std::string_view variable;
  std::string security_options::*field;
  std::string second_secrets::*second;
};

constexpr auto secrets = std::to_array<secret>({
    {"cluster_secret_file", "KEYWARD_CLUSTER_SECRET", &security_options::cluster_secret,
     &second_secrets::cluster_secret},
    {"password_file", "KEYWARD_PASSWORD", &security_options::password, &second_secrets::password},
    {"read_only_password_file", "KEYWARD_READ_ONLY_PASSWORD", &security_options::read_only_password,
     &second_secrets::read_only_password},
});

template <std::size_t Which>
void set_secret_file(settings& to, std::string_view text) {
  to.secret_files[secrets[Which].file_setting] = text;
  to.node.security.*secrets[Which].field = {};
}

void set_log_level(settings& to, std::string_view text) {
  for (const std::string_view level : {"info", "warning", "error", "off"})
    if (equal_ignoring_case(level, trim(text))) {
      to.log_level = level;
      return;
    }
  refuse(quote(text) + " is not one of info, warning, error and off");
}

constexpr auto setting_table = std::to_array<setting>({
    {"data", "DIR", "keyward-data", "Where the node keeps its data", set_data},
    {"listen", "HOST:PORT", "127.0.0.1:7379", "Where to serve clients",
     [](settings& to, std::string_view text) { to.node.listen = to_string(parse_address(text)); }},
    {"peer", "HOST:PORT", "127.0.0.1:7380", "Where to listen for other nodes",
     [](settings& to, std::string_view text) { to.node.peer = to_string(parse_address(text)); }},
    {"advertise", "HOST:PORT", "", "Where other nodes reach this one, if not at --peer",
     [](settings& to, std::string_view text) {
       to.node.advertise = trim(text).empty() ? "" : to_string(parse_destination(text));
     }},
    {"join", "HOST:PORT,...", "", "Peer addresses of members, or of all the founding nodes",
     [](settings& to, std::string_view text) { to.node.join = parse_destinations(text); }},
    {"founders", "N", "0", "How many nodes found the cluster, if --join is one name for them all",
     set_founders},
    {"http", "HOST:PORT", "", "Where to serve metrics, health checks and a status page",
     [](settings& to, std::string_view text) {
       const bool is_off = trim(text).empty() || equal_ignoring_case(trim(text), "off");
       to.node.http = is_off ? "" : to_string(parse_address(text));
     }},
    {"replicas", "N", "3", "How many nodes keep each key; fixed at founding", set_replicas},
    {"max_bytes", "SIZE", "1GiB", "How much to store before evicting",
     [](settings& to, std::string_view text) { to.node.max_bytes = parse_size(text); }},
    {"eviction", "POLICY", default_policy, "Which entries to evict: lru, lfu, fifo, ..., or off",
     [](settings& to, std::string_view text) {
       static_cast<void>(find_node_policy(to.node.eviction = trim(text)));
     }},
    {"namespaces", "NOTATION", "",
     "Bounds, policy, expiry and reads by namespace, as in {jobs: {max_entries: 500}}",
     [](settings& to, std::string_view text) {
       apply_namespace_notation(to.node.namespaces, text);
     }},
    {"provisional_writes", "BOOL", "true", "Take plain writes while cut off, and merge them later",
     [](settings& to, std::string_view text) { to.node.provisional_writes = parse_truth(text); }},
    {"failure_timeout", "DURATION", "400ms",
     "How long an owner may be silent before another takes over",
     [](settings& to, std::string_view text) { to.node.failure_timeout = parse_duration(text); }},
    {secrets[0].file_setting, "FILE", "", "The secret that all nodes of the cluster share",
     set_secret_file<0>},
    {secrets[1].file_setting, "FILE", "", "The password that lets a client do anything",
     set_secret_file<1>},
    {secrets[2].file_setting, "FILE", "", "The password that lets a client only read",
     set_secret_file<2>},
    {"users_file", "FILE", "", "Named users, their passwords' hashes and their rights",
     [](settings& to, std::string_view text) { to.users_file = text; }},
    {"tls_cert", "FILE", "", "This node's certificate; every port then takes only TLS",
     [](settings& to, std::string_view text) { to.node.security.tls_cert = text; }},
    {"tls_key", "FILE", "", "Its private key",
     [](settings& to, std::string_view text) { to.node.security.tls_key = text; }},
    {"tls_ca", "FILE", "", "The authority that signs the nodes' certificates",
     [](settings& to, std::string_view text) { to.node.security.tls_ca = text; }},
    {"insecure", "", "false", "Listen beyond loopback even with no password or secret",
     [](settings& to, std::string_view text) { to.node.security.insecure = parse_truth(text); }},
    {"keepalive", "DURATION", "5m", "When an idle connection is first probed", set_keepalive},
    {"redis_error_words", "BOOL", "false",
     "Fail Redis's commands with NOREPLICAS and OOM, for stock clients",
     [](settings& to, std::string_view text) { to.node.redis_error_words = parse_truth(text); }},
    {"scripts", "BOOL", "true", "Whether clients may run Lua scripts",
     [](settings& to, std::string_view text) { to.node.scripts = parse_truth(text); }},
    {"zone", "NAME", "", "This node's rack or zone; a key's replicas go to different ones",
     [](settings& to, std::string_view text) { to.node.zone = trim(text); }},
    {"cores", "N", "0", "How many cores to start threads for; 0 for all", set_cores},
    {"log_level", "LEVEL", "info", "One of info, warning, error and off", set_log_level},
});

void apply(const setting& which, settings& to, std::string_view text, std::string_view place) {
  try {
    which.apply(to, text);
  } catch (const error& cause) {
    refuse(fmt::format("{}: {}", place, cause.what()));
  }
}

/// A TOML value as the text that a flag would carry.
std::string as_text(const toml::node& given, const setting& of, const std::string& place) {
  if (const auto* text = given.as_string())
    return text->get();
  if (const auto* number = given.as_integer(); number != nullptr && of.name != "data")
    return std::to_string(number->get());
  if (const auto* truth = given.as_boolean();
      truth != nullptr && (of.placeholder == "BOOL" || of.placeholder.empty()))
    return truth->get() ? "true" : "false";
  if (const auto* list = given.as_array(); list != nullptr && of.name == "join") {
    std::vector<std::string> items;
    for (const toml::node& item : *list)
      items.push_back(as_text(item, of, place));
    return fmt::format("{}", fmt::join(items, ","));
  }
  refuse(fmt::format("{0}: expected text in quotes, as in {1} = \"{2}\"", place, of.name,
                     of.fallback.empty() ? of.placeholder : of.fallback));
}

/// The tables `[namespaces.NAME]`.
void apply_namespace_tables(const std::filesystem::path& file, const toml::table& all,
                            settings& to) {
  for (const auto& [space, table_of_space] : all) {
    const auto line_of = [&](const toml::key& key) {
      return fmt::format("{}:{}: {}", file.string(), key.source().begin.line, quote(key.str()));
    };
    if (!table_of_space.is_table())
      refuse(line_of(space) +
             ": a namespace's settings go under a heading such as [namespaces.jobs]");
    namespace_options& options = to.node.namespaces[std::string{space.str()}];
    for (const auto& [name, given] : *table_of_space.as_table()) {
      try {
        if (!given.is_string() && !given.is_integer())
          refuse(R"(expected a whole number or text in quotes, as in "10s" or "off")");
        apply_namespace_setting(options, name.str(),
                                given.is_string() ? given.as_string()->get()
                                                  : std::to_string(given.as_integer()->get()));
      } catch (const error& cause) {
        refuse(fmt::format("{}: {}", line_of(name), cause.what()));
      }
    }
  }
}

void apply_file(const std::filesystem::path& file, settings& to) {
  toml::table parsed;
  try {
    parsed = toml::parse(read_text(file, max_file_bytes, "a settings file"));
  } catch (const toml::parse_error& cause) {
    refuse(fmt::format("{}:{}:{}: {}; each line should read name = \"value\"", file.string(),
                       cause.source().begin.line, cause.source().begin.column,
                       cause.description()));
  }
  std::vector<std::string_view> names;
  std::ranges::transform(setting_table, std::back_inserter(names), &setting::name);
  for (const auto& [key, given] : parsed) {
    const std::string line = fmt::format("{}:{}", file.string(), key.source().begin.line);
    const auto* found = std::ranges::find(setting_table, key.str(), &setting::name);
    if (const auto* meant =
            std::ranges::find(secrets, fmt::format("{}_file", key.str()), &secret::file_setting);
        meant != secrets.end())
      refuse(fmt::format("{}: a secret does not go in the settings; put it in a file of its own "
                         "and set {}, or set {}",
                         line, meant->file_setting, meant->variable));
    if (found == setting_table.end()) {
      const std::string hint = did_you_mean(
          key.str(), given.is_table() ? std::vector<std::string_view>{"namespaces"} : names);
      refuse(fmt::format("{}: unknown setting {}{}", line, quote(key.str()),
                         hint.empty() ? fmt::format("; the settings are {}", fmt::join(names, ", "))
                                      : hint));
    }
    const std::string place = fmt::format("{}: {}", line, found->name);
    if (found->name == "namespaces" && given.is_table())
      apply_namespace_tables(file, *given.as_table(), to);
    else
      apply(*found, to, as_text(given, *found, place), place);
  }
}

void apply_environment(const setting_sources& sources, settings& to) {
  std::vector<std::string> known{"KEYWARD_CONFIG", "KEYWARD_NODE", "KEYWARD_NAMESPACE",
                                 "KEYWARD_USER"};
  std::ranges::transform(setting_table, std::back_inserter(known), &setting::variable);
  for (const secret& each : secrets)
    known.emplace_back(each.variable);
  for (const auto& [name, text] : sources.environment) {
    if (const auto* found = std::ranges::find(setting_table, name, &setting::variable);
        found != setting_table.end())
      apply(*found, to, text, name);
    if (!name.starts_with(variable_prefix) || std::ranges::count(known, name) > 0)
      continue;
    // Only a likely misspelling is an error: Kubernetes, for one, sets KEYWARD_PORT by itself.
    const std::string hint = did_you_mean(name, {known.begin(), known.end()});
    if (!hint.empty())
      refuse(fmt::format("unknown setting {} in the environment{}", quote(name), hint));
    to.warnings.push_back(fmt::format(
        "ignoring {}, an unknown setting; `keyward serve --help` lists them", quote(name)));
  }
}

void apply_secret_variables(const setting_sources& sources, settings& to) {
  for (const secret& each : secrets) {
    const auto given = sources.environment.find(each.variable);
    if (given == sources.environment.end())
      continue;
    // More likely a script's mistake than a wish to let everyone in.
    if (trim(given->second).empty())
      refuse(fmt::format("{} is set but empty; give it a value, or unset it", each.variable));
    if (sources.environment.contains(fmt::format("{}_FILE", each.variable)))
      refuse(fmt::format("both {0} and {0}_FILE are set; keep one", each.variable));
    to.secret_files[each.file_setting].clear();
    to.node.security.*each.field = given->second;
  }
}

void warn_if_public(const std::string& file, settings& to) {
  namespace fs = std::filesystem;
  if (std::error_code ignored;
      (fs::status(file, ignored).permissions() & fs::perms::others_read) != fs::perms::none)
    to.warnings.push_back(
        fmt::format("every user can read {}; close it with chmod 600", quote(file)));
}

void read_secret_files(settings& to) {
  // A copy, or one pipe that is named twice would leave its second secret unset.
  const std::set<std::string> used_up = to.read_once;
  const auto is_due = [&](const std::string& file) {
    if (file.empty() || used_up.contains(file))
      return false;
    if (std::error_code ignored; file == "-" || std::filesystem::is_other(file, ignored))
      to.read_once.insert(file);
    warn_if_public(file, to);
    return true;
  };
  for (const secret& each : secrets) {
    if (const std::string& file = to.secret_files[each.file_setting]; is_due(file)) {
      secret_lines lines = read_secret_lines(file);
      to.node.security.*each.field = std::move(lines.first);
      to.node.security.also.*each.second = std::move(lines.also);
    }
  }
  if (is_due(to.users_file))
    to.node.security.users = read_users_file(to.users_file);
}

} // namespace

std::string setting::flag() const {
  std::string spelt = fmt::format("--{}", name);
  std::ranges::replace(spelt, '_', '-');
  return spelt;
}

std::string setting::variable() const {
  return fmt::format("{}{}", variable_prefix, to_upper(name));
}

std::span<const setting> all_settings() {
  return setting_table;
}

std::string to_toml(const settings& chosen) {
  std::string text;
  // TOML reads JSON's strings, numbers and arrays.
  const auto add = [&text](std::string_view name, const value& given) {
    text += fmt::format("{} = {}\n", name, to_notation(given));
  };
  const node_options& node = chosen.node;
  add("data", node.data.string());
  add("listen", node.listen);
  add("peer", node.peer);
  add("advertise", node.advertise);
  add("join", node.join);
  add("founders", node.founders);
  add("http", node.http);
  add("replicas", node.replicas);
  add("max_bytes", node.max_bytes);
  add("eviction", node.eviction);
  add("provisional_writes", node.provisional_writes);
  add("failure_timeout", fmt::format("{}ms", node.failure_timeout.count()));
  for (const auto& [name, file] : chosen.secret_files)
    add(name, file);
  add("users_file", chosen.users_file);
  add("tls_cert", node.security.tls_cert.string());
  add("tls_key", node.security.tls_key.string());
  add("tls_ca", node.security.tls_ca.string());
  add("insecure", node.security.insecure);
  add("keepalive", fmt::format("{}s", node.keepalive.count()));
  add("redis_error_words", node.redis_error_words);
  add("scripts", node.scripts);
  add("zone", node.zone);
  add("cores", node.cores);
  add("log_level", chosen.log_level);
  for (const auto& [name, given] : node.namespaces) {
    text += fmt::format("\n[namespaces.{}]\n", to_notation(name));
    if (given.max_entries)
      add("max_entries", *given.max_entries);
    if (given.max_bytes)
      add("max_bytes", *given.max_bytes);
    if (!given.eviction.empty())
      add("eviction", given.eviction);
    if (given.expire_after_write)
      add("expire_after_write", fmt::format("{}ms", given.expire_after_write->count()));
    if (given.expire_after_access)
      add("expire_after_access", fmt::format("{}ms", given.expire_after_access->count()));
    if (given.reads != read_mode::fresh)
      add("reads", name_of(given.reads));
    if (given.provisional_writes)
      add("provisional_writes", *given.provisional_writes);
  }
  return text;
}

settings load_settings(const setting_sources& sources) {
  settings loaded;
  for (const setting& each : setting_table)
    each.apply(loaded, each.fallback);

  std::filesystem::path file = sources.file;
  if (const auto named = sources.environment.find("KEYWARD_CONFIG");
      file.empty() && named != sources.environment.end())
    file = named->second;
  if (!file.empty())
    apply_file(file, loaded);

  apply_environment(sources, loaded);
  apply_secret_variables(sources, loaded);
  for (const setting& each : setting_table)
    if (const auto given = sources.flags.find(each.name); given != sources.flags.end())
      apply(each, loaded, given->second, each.flag());
  read_secret_files(loaded);
  return loaded;
}

settings with_secrets_read_again(settings chosen) {
  chosen.warnings.clear();
  read_secret_files(chosen);
  return chosen;
}

} // namespace keyward
