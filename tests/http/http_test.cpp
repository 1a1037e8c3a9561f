#include <keyward/keyward.hpp>

#include "node/http/http_port.hpp"
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

constexpr const char* markup = "</script><img src=x onerror=\"document.body.remove()\">";

/// All that the port sends in answer to `request`, until it closes the connection.
std::string converse(const std::string& where, std::string_view request) {
  const file_descriptor socket = connect_socket(where);
  send_all(socket, request);
  std::string received;
  for (std::string part; !(part = receive_some(socket)).empty();)
    received += part;
  return received;
}

std::string get(const std::string& where, std::string_view path) {
  return converse(where, fmt::format("GET {} HTTP/1.1\r\nConnection: close\r\n\r\n", path));
}

std::string body_of(const std::string& response) {
  return response.substr(response.find("\r\n\r\n") + 4);
}

auto has_status(int code) {
  return StartsWith(fmt::format("HTTP/1.1 {} ", code));
}

/// A `keyward serve` process with its HTTP port on.
class monitored_node {
public:
  explicit monitored_node(const std::string& join = {})
      : running{{{keyward_program, "serve", "--listen", client, "--peer", peer, "--http", http,
                  "--join", join}}} {
    EXPECT_TRUE(eventually([&] { return answers("/health", 200); })) << running.err();
  }

  [[nodiscard]] bool answers(std::string_view path, int code) const {
    return testing::Value(get(http, path), has_status(code));
  }
  [[nodiscard]] bool becomes_ready() const {
    return eventually([&] { return answers("/ready", 200); });
  }
  [[nodiscard]] std::string page(std::string_view path) const { return body_of(get(http, path)); }

  /// The number of one series, or -1 if there is none.
  [[nodiscard]] double metric(const std::string& series) const {
    const std::string all = page("/metrics");
    const std::string start = "\nkeyward_" + series + " ";
    const std::size_t found = all.find(start);
    return found == std::string::npos ? -1 : std::stod(all.substr(found + start.size()));
  }

  void use_namespace(const std::string& name) const {
    EXPECT_THAT(raw_client{client}({"KW.GET", "k", "NS", name}), StartsWith("*"));
  }

  std::string client = fresh_address();
  std::string peer = fresh_address();
  std::string http = fresh_address();
  process running;
};

class http_port : public testing::Test {
protected:
  void SetUp() override { ASSERT_TRUE(node.becomes_ready()); }

  monitored_node node;
  scratch_directory files;
};

TEST_F(http_port, metrics_count_what_clients_did) {
  raw_client client{node.client};
  ASSERT_EQ(client({"SET", "k", "v"}), "+OK");
  for (const char* key : {"k", "k", "k", "absent"})
    ASSERT_THAT(client({"GET", key}), Not(StartsWith("-")));
  ASSERT_THAT(client({"INCR", "k"}), StartsWith("-ERR"));

  EXPECT_EQ(node.metric(R"(commands_total{class="read"})"), 4);
  EXPECT_EQ(node.metric(R"(command_duration_seconds_bucket{class="write",le="+Inf"})"), 2);
  EXPECT_GT(node.metric(R"(command_duration_seconds_sum{class="write"})"), 0);
  EXPECT_EQ(node.metric(R"(command_errors_total{class="write"})"), 1);
  EXPECT_EQ(node.metric("connections"), 1);
  EXPECT_EQ(parse_notation(node.page("/status"))["commands"], 6);
}

TEST_F(http_port, metrics_show_each_namespace_and_the_disk) {
  const cache users = make_cache(connect({node.client}), {.namespace_name = "users"});
  users.set("k", "v").get();
  raw_client client{node.client};
  for (const char* key : {"k", "k", "k", "absent"})
    ASSERT_THAT(client({"KW.GET", key, "NS", "users"}), StartsWith("*"));

  EXPECT_EQ(node.metric(R"(hits_total{namespace="users"})"), 3);
  EXPECT_EQ(node.metric(R"(hit_ratio{namespace="users"})"), 0.75);
  EXPECT_EQ(node.metric(R"(namespace_entries{namespace="users"})"), 1);
  EXPECT_EQ(node.metric(R"(members{state="up"})"), 1);
  EXPECT_GT(node.metric(R"(disk_file_bytes{file="journal"})"), 0);
  EXPECT_GT(node.metric(R"(disk_file_bytes{file="table"})"), 0);
  EXPECT_GT(node.metric("disk_free_bytes"), 0);
}

TEST_F(http_port, metrics_pass_promtool_whatever_namespaces_are_called) {
  for (const char* name : {"a\"b\\", "line\nkeyward_ready 0", "\xff", "bytes(\"ff\")", "é"})
    node.use_namespace(name);
  EXPECT_EQ(node.metric(R"x(misses_total{namespace="a\"b\\"})x"), 1);
  EXPECT_EQ(node.metric(R"x(misses_total{namespace="é"})x"), 1);
  EXPECT_EQ(node.metric(R"x(misses_total{namespace="bytes(\"ff\")"})x"), 1);
  EXPECT_THAT(node.page("/metrics"),
              AllOf(HasSubstr("62797465732822666622"), Not(HasSubstr("\nkeyward_ready 0"))));

  if (!std::filesystem::exists("/usr/bin/promtool"))
    GTEST_SKIP() << "promtool is not installed";
  EXPECT_EQ(
      run({{"/usr/bin/promtool", "check", "metrics"}, files.write("m", node.page("/metrics"))}),
      finished{0});
}

TEST_F(http_port, every_metric_is_documented) {
  const std::string manual = read_file(KEYWARD_SOURCE_DIR "/docs/monitoring.md");
  std::istringstream lines{node.page("/metrics")};
  constexpr std::string_view start = "# TYPE keyward_";
  for (std::string line; std::getline(lines, line);) {
    if (!line.starts_with(start))
      continue;
    const std::string name = line.substr(start.size(), line.rfind(' ') - start.size());
    EXPECT_TRUE(manual.find('`' + name + '`') != std::string::npos) << name;
  }
}

TEST_F(http_port, is_read_only_and_says_what_is_wrong_with_a_request) {
  EXPECT_THAT(converse(node.http, "POST / HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc"),
              AllOf(has_status(405), HasSubstr("Allow: GET, HEAD"), EndsWith("GET or HEAD\n")));
  EXPECT_THAT(get(node.http, "/metric"), AllOf(has_status(404), HasSubstr("/metrics")));
  EXPECT_THAT(get(node.http, "/" + std::string(max_http_request_bytes, 'a')), has_status(431));
  EXPECT_THAT(converse(node.http, "*1\r\n$4\r\nPING\r\n"), has_status(400));
  EXPECT_THAT(converse(node.http, "GET /health?probe=1 HTTP/1.0\r\n\r\n"),
              StartsWith("HTTP/1.0 200"));
}

TEST_F(http_port, keeps_a_connection_alive_and_answers_head_without_a_body) {
  const std::string both = converse(node.http, "HEAD /health HTTP/1.1\r\n\r\n"
                                               "GET /ready HTTP/1.1\r\nConnection: close\r\n\r\n");
  EXPECT_THAT(both, AllOf(has_status(200), HasSubstr("Content-Length: 3\r\n")));
  EXPECT_THAT(body_of(both), AllOf(has_status(200), EndsWith("\r\n\r\nready\n")));
}

TEST_F(http_port, idle_connections_give_way_and_do_not_delay_a_stop) {
  const auto began = std::chrono::steady_clock::now();
  std::vector<file_descriptor> idle;
  for (std::size_t i = 0; i <= max_http_connections; ++i)
    idle.push_back(connect_socket(node.http));
  EXPECT_TRUE(node.answers("/health", 200));
  EXPECT_EQ(receive_some(idle.front()), "");
  node.running.signal(SIGTERM);
  EXPECT_EQ(node.running.wait(), 0);
  EXPECT_LT(std::chrono::steady_clock::now() - began, http_deadline);
}

TEST_F(http_port, the_page_needs_nothing_from_outside_and_holds_no_markup_from_users) {
  node.use_namespace(markup);
  EXPECT_THAT(get(node.http, "/"),
              AllOf(has_status(200), HasSubstr("default-src 'none'; script-src 'sha256-"),
                    Not(HasSubstr("unsafe-")), Not(HasSubstr("<img")),
                    Not(ContainsRegex("(src|href)=\"(https?:)?//"))));
}

TEST_F(http_port, with_no_password_keys_are_not_shown_under_a_name_that_a_web_site_could_have) {
  ASSERT_EQ(raw_client{node.client}({"SET", "private-key", "v"}), "+OK");
  const auto top_at = [&](std::string_view host) {
    return converse(node.http, fmt::format("GET /top HTTP/1.0\r\nHost: {}\r\n\r\n", host));
  };
  for (const char* host : {"localhost:9379", "127.0.0.1", "[::1]:9379"})
    EXPECT_THAT(top_at(host), HasSubstr("private-key")) << host;
  for (const char* host : {"site.example:9379", "127.0.0.1.site.example"})
    EXPECT_THAT(top_at(host), AllOf(HasSubstr("largest"), Not(HasSubstr("private-key")))) << host;
}

TEST_F(http_port, the_page_shows_members_and_live_rates_in_a_browser) {
  if (!std::filesystem::exists("/usr/bin/chromium"))
    GTEST_SKIP() << "chromium is not installed";
  node.use_namespace(markup);
  ASSERT_EQ(raw_client{node.client}({"SET", "<img id=key>", "v"}), "+OK");
  const std::jthread traffic{[&](const std::stop_token& stop) {
    for (raw_client client{node.client}; !stop.stop_requested();)
      static_cast<void>(client({"PING"}));
  }};
  // The sandbox does not start for root, and no name but the node's own may resolve.
  const finished browser =
      run({.words = {"/usr/bin/chromium", "--headless", "--no-sandbox", "--disable-gpu",
                     "--disable-background-networking",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE " + private_host(),
                     "--enable-logging=stderr", "--virtual-time-budget=2500", "--dump-dom",
                     "http://" + node.http + "/"},
           .environment = {"HOME=" + files / "."}});
  EXPECT_THAT(browser.out,
              AllOf(HasSubstr("<code>" + node.peer + "</code>"), HasSubstr("</progress>100.0%"),
                    ContainsRegex("Commands/s</dt><dd>[1-9]"),
                    HasSubstr("<code>&lt;img id=key&gt;</code>"), HasSubstr("reads&nbsp;fresh"),
                    HasSubstr("<code>&lt;/script&gt;&lt;img src=x"), Not(HasSubstr("<img"))));
  EXPECT_THAT(browser.err, Not(HasSubstr(":CONSOLE")));
}

TEST(readiness, a_node_that_waits_for_its_cluster_is_healthy_but_not_ready) {
  const std::string absent = fresh_address();
  const monitored_node node{absent};
  EXPECT_THAT(get(node.http, "/ready"), AllOf(has_status(503), HasSubstr("waiting for " + absent)));
  EXPECT_EQ(node.metric("ready"), 0);
  EXPECT_TRUE(node.answers("/", 200));
  EXPECT_TRUE(node.answers("/top", 503));
}

TEST(readiness, the_port_the_table_and_the_log_follow_the_loss_of_a_majority) {
  test_cluster others{2};
  const monitored_node node{others.peer_address(0)};
  const auto has_logged = [&](const std::string& text) {
    return eventually([&] { return node.running.err().find(text) != std::string::npos; });
  };
  ASSERT_TRUE(eventually([&] { return node.metric("settled") == 1; }));

  const value status = parse_notation(node.page("/status"));
  double all_owned = 0;
  for (const value& each : status["members"].elements()) {
    all_owned += each["owned_share"].as<double>();
    EXPECT_EQ(each["stored_share"], 1);
    if (each["id"] != status["id"])
      continue;
    const double owned = 256 * each["owned_share"].as<double>();
    EXPECT_TRUE(eventually([&] { return node.metric("partitions_owned") == owned; }));
    EXPECT_TRUE(has_logged(fmt::format("this node owns {} of 256 partitions", owned)));
  }
  EXPECT_EQ(all_owned, 1);

  others.stop(0, SIGKILL);
  others.stop(1, SIGKILL);
  ASSERT_TRUE(eventually([&] { return node.metric(R"(members{state="down"})") == 2; }));
  ASSERT_TRUE(eventually([&] { return node.answers("/ready", 503); }));
  EXPECT_TRUE(node.answers("/health", 200));
  EXPECT_TRUE(eventually([&] { return node.metric("gossip_lag_seconds") > 0.5; }));
  EXPECT_THAT(run_keyward({"status", "--node", node.client}).out,
              AllOf(HasSubstr("not ready"), HasSubstr("256 of 256 partitions have no majority"),
                    HasSubstr("keyward remove " + others.id(0))));
  EXPECT_TRUE(has_logged("and is not ready"));

  others.start(0);
  EXPECT_TRUE(node.becomes_ready());
}

TEST(embedded_node, serves_http_without_a_client_port) {
  const scratch_directory files;
  const std::string http = fresh_address();
  const cache local = make_cache(open({.data = files / "data", .http = http}));
  local.set("k", 1).get();
  EXPECT_THAT(get(http, "/metrics"), HasSubstr("\nkeyward_entries 1"));
  EXPECT_FAILS(open({.data = files / "other", .http = http}), errc::in_use, "--http");
  EXPECT_FALSE(std::filesystem::exists(files / "other"));
}

} // namespace
} // namespace keyward::test
