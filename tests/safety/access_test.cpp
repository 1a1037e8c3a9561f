// Passwords, the cluster secret, and who may listen where.
#include <keyward/keyward.hpp>

#include "messages/codec/codec.hpp"
#include "node/peers/frames.hpp"
#include "tests/support/test_cluster.hpp"

#include <sys/socket.h>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

const std::string secret = "the-secret-that-the-nodes-share";
const std::string full = "open sesame";
const std::string read_only = "just-looking";

class passwords : public testing::Test {
protected:
  [[nodiscard]] raw_client logged_in(const std::string& password) const {
    raw_client client = node.via(0);
    EXPECT_EQ(client({"AUTH", password}), "+OK");
    return client;
  }

  [[nodiscard]] std::string http_get(const std::string& path,
                                     const std::string& authorization) const {
    const file_descriptor socket = connect_socket(http);
    send_all(socket, "GET " + path + " HTTP/1.0\r\nAuthorization: " + authorization + "\r\n\r\n");
    std::string response;
    for (std::string part; !(part = receive_some(socket)).empty();)
      response += part;
    return response;
  }

  scratch_directory files;
  std::string http = fresh_address();
  test_cluster node{
      1,
      {.flags = {"--password-file", files.write("full", full + "\r\n"), "--read-only-password-file",
                 files.write("read", read_only), "--cluster-secret-file",
                 files.write("secret", secret), "--http", http},
       .login = {full}}};
};

TEST_F(passwords, nothing_runs_before_a_login) {
  raw_client stranger = node.via(0);
  for (const words& command : std::vector<words>{{"PING"},
                                                 {"GET", "k"},
                                                 {"SET", "k", "v"},
                                                 {"KW.STATUS"},
                                                 {"INFO"},
                                                 {"MULTI"},
                                                 {"HELLO", "2"},
                                                 {"NONSENSE"}})
    EXPECT_THAT(stranger(command), StartsWith("-NOAUTH")) << command[0];
  EXPECT_EQ(stranger({"KW.TAG", "1", "SET", "k", "v"}), "+@1");
  EXPECT_THAT(stranger.reply(), StartsWith("-NOAUTH"));

  EXPECT_EQ(stranger({"AUTH", "default", full}), "+OK");
  EXPECT_EQ(stranger({"GET", "k"}), "nil");
  EXPECT_EQ(stranger({"RESET"}), "+RESET");
  EXPECT_THAT(stranger({"GET", "k"}), StartsWith("-NOAUTH"));
}

TEST_F(passwords, hello_logs_in_too) {
  const file_descriptor socket = connect_socket(node.address(0));
  send_all(socket, "HELLO 3 AUTH default wrong\r\n");
  EXPECT_THAT(receive_some(socket), StartsWith("-WRONGPASS"));
  send_all(socket, "HELLO 3 AUTH default " + read_only + "\r\n");
  EXPECT_THAT(receive_some(socket), StartsWith("%7"));
  send_all(socket, "DEL k\r\n");
  EXPECT_THAT(receive_some(socket), StartsWith("-NOPERM"));
}

TEST_F(passwords, the_third_wrong_one_ends_the_connection) {
  raw_client guesser = logged_in(read_only);
  EXPECT_THAT(guesser({"AUTH", full.substr(1)}), StartsWith("-WRONGPASS"));
  EXPECT_EQ(guesser({"RESET"}), "+RESET");
  EXPECT_THAT(guesser({"AUTH", "admin", full}), StartsWith("-WRONGPASS"));
  EXPECT_THAT(guesser({"AUTH", ""}), StartsWith("-WRONGPASS"));
  EXPECT_EQ(guesser.reply(), "closed");
}

TEST_F(passwords, the_read_only_one_changes_nothing) {
  ASSERT_EQ(logged_in(full)({"SET", "k", "1"}), "+OK");
  raw_client reader = logged_in(read_only);
  for (const words& command : std::vector<words>{{"SET", "k", "2"},
                                                 {"INCR", "k"},
                                                 {"GETDEL", "k"},
                                                 {"GETEX", "k", "PX", "1"},
                                                 {"EXPIRE", "k", "0"},
                                                 {"FLUSHALL"},
                                                 {"KW.SET", "k", "2"},
                                                 {"KW.LOAD", "other", "1000"},
                                                 {"KW.INVALIDATE", "ALL"},
                                                 {"KW.REMOVE", node.id(0)}})
    EXPECT_THAT(reader(command), StartsWith("-NOPERM")) << command[0];
  EXPECT_EQ(reader({"MULTI"}), "+OK");
  EXPECT_THAT(reader({"DEL", "k"}), StartsWith("-NOPERM"));
  EXPECT_THAT(reader({"EXEC"}), StartsWith("-EXECABORT"));
  EXPECT_EQ(reader({"GET", "k"}), "$1");
  EXPECT_EQ(reader({"KEYS", "*"}), "*k");
}

TEST_F(passwords, a_stranger_gets_little_room_and_little_time) {
  for (const std::string& opening : {std::string{"*3\r\n$3\r\nSET\r\n$5000\r\n"},
                                     std::string{"*1000\r\n"}, std::string(5000, 'x')}) {
    raw_client stranger = node.via(0);
    stranger.send_bytes(opening);
    EXPECT_THAT(stranger.reply(), AllOf(StartsWith("-NOAUTH"), HasSubstr("at most 4 KiB")));
    EXPECT_EQ(stranger.reply(), "closed");
  }
  raw_client member = node.via(0);
  member.send({"AUTH", full});
  EXPECT_EQ(member({"SET", "k", std::string(100'000, 'v')}), "+OK");
  EXPECT_EQ(member.reply(), "+OK");

  raw_client lingering = node.via(0);
  EXPECT_TRUE(eventually([&] { return lingering({"PING"}) == "closed"; }));
  EXPECT_EQ(member({"PING"}), "+PONG");
}

TEST_F(passwords, the_cpp_client_and_the_command_line_log_in) {
  const auto with = [&](const std::string& password) {
    return make_cache(connect(node.addresses(), {password}));
  };
  EXPECT_EQ(with(full).get_or_load("k", [] { return 1; }).get(), 1);
  EXPECT_EQ(with(read_only)("k").get(), 1);
  EXPECT_FAILS(with(read_only).set("k", 2).get(), errc::denied, "read-only");
  EXPECT_FAILS(with("wrong")("k").get(), errc::denied, "the password is wrong");
  EXPECT_FAILS(with("").get_or_load("k", [] { return 2; }).get(), errc::denied, "needs a password");

  const words get{keyward_program, "get", "k", "--node", node.address(0)};
  EXPECT_THAT(run({get}), FieldsAre(2, "", HasSubstr("KEYWARD_PASSWORD")));
  EXPECT_THAT(run({.words = get, .environment = {"KEYWARD_PASSWORD=" + full}}),
              FieldsAre(0, "1\n", ""));
  EXPECT_THAT(
      run_keyward({"export", "-", "--node", node.address(0), "--password-file", files / "read"}),
      FieldsAre(0, HasSubstr("\"k\""), testing::_));
}

TEST_F(passwords, guard_all_of_http_but_the_health_checks) {
  for (const char* path : {"/", "/status", "/metrics"}) {
    EXPECT_THAT(http_get(path, "none"),
                AllOf(StartsWith("HTTP/1.0 401"), Not(HasSubstr(node.id(0)))));
    EXPECT_THAT(http_get(path, "Bearer wrong"), StartsWith("HTTP/1.0 401"));
    EXPECT_THAT(http_get(path, "Bearer " + read_only), StartsWith("HTTP/1.0 200"));
    EXPECT_THAT(http_get(path, "Basic bWU6b3BlbiBzZXNhbWU="),
                StartsWith("HTTP/1.0 200")); // me:open sesame
  }
  EXPECT_THAT(http_get("/health", "none"), StartsWith("HTTP/1.0 200"));
  EXPECT_THAT(http_get("/ready", "none"), StartsWith("HTTP/1.0 200"));
}

TEST_F(passwords, appear_in_nothing_that_the_node_says) {
  raw_client client = logged_in(full);
  const finished checked =
      run({.words = {keyward_program, "serve", "--check", "--password-file", files / "full"},
           .environment = {"KEYWARD_CLUSTER_SECRET=" + secret,
                           "KEYWARD_READ_ONLY_PASSWORD=" + read_only}});
  ASSERT_EQ(checked.status, 0) << checked;
  const std::string said = node.log(0) + client({"KW.STATUS"}) + client({"INFO"}) +
                           client({"CONFIG", "GET", "*"}) + client({"CLIENT", "INFO"}) +
                           http_get("/metrics", "Bearer " + full) + checked.out + checked.err;
  for (const std::string& hidden : {secret, full, read_only})
    EXPECT_THAT(said, Not(HasSubstr(hidden)));
}

class cluster_secret : public testing::Test {
protected:
  /// What a new node that tries to join comes to log.
  [[nodiscard]] bool joiner_says(const words& environment, std::string_view text) const {
    const process joiner{{.words = {keyward_program, "serve", "--listen", fresh_address(), "--peer",
                                    fresh_address(), "--join", cluster.peer_address(0)},
                          .environment = environment}};
    return eventually([&] { return joiner.err().find(text) != std::string::npos; });
  }

  static std::string next_frame(const file_descriptor& from) {
    std::string frame;
    for (std::string part = "...";
         frame_bytes_missing(frame, max_greeting_bytes) > 0 && !part.empty();)
      frame += part = receive_some(from);
    return frame.empty() ? "closed" : std::string{frame_body(frame)};
  }

  scratch_directory files;
  test_cluster cluster{1,
                       {.flags = {"--cluster-secret-file", files.write("secret", secret + "\n")}}};
};

TEST_F(cluster_secret, lets_in_only_the_nodes_that_have_it) {
  EXPECT_TRUE(joiner_says({}, "it has a cluster secret, and this node has none"));
  EXPECT_TRUE(cluster.comes_to_log(0, "it has no cluster secret, and this node has one"));
  EXPECT_TRUE(joiner_says({"KEYWARD_CLUSTER_SECRET=x" + secret}, "it has another cluster secret"));
  EXPECT_EQ(cluster.status(0)["members"].elements().size(), 1U);
  EXPECT_TRUE(joiner_says({"KEYWARD_CLUSTER_SECRET=" + secret}, "has joined"));
}

TEST_F(cluster_secret, is_not_proved_to_a_caller_that_has_not_proved_it) {
  std::set<std::string> nonces;
  for (const std::string& proof : {std::string{}, std::string(32, 'x')}) {
    const file_descriptor socket = connect_socket(cluster.peer_address(0));
    send_all(socket, make_frame(to_bytes(challenge{"always the same", fresh_address(), true})));
    nonces.insert(from_bytes<challenge>(next_frame(socket)).nonce);
    send_all(socket, make_frame(to_bytes(proof)));
    EXPECT_EQ(from_bytes<std::string>(next_frame(socket)), "");
    EXPECT_EQ(next_frame(socket), "closed");
  }
  EXPECT_EQ(nonces.size(), 2U);
}

TEST_F(cluster_secret, is_demanded_of_the_node_that_answers_too) {
  const std::string mock = fresh_address();
  const bound_port port = bind_port(parse_address(mock), "mock");
  const process dialler{{.words = {keyward_program, "serve", "--listen", fresh_address(), "--peer",
                                   fresh_address(), "--join", mock},
                         .environment = {"KEYWARD_CLUSTER_SECRET=" + secret}}};
  const file_descriptor socket{::accept(port.socket.get(), nullptr, nullptr)};
  // All that a listener without the secret can do is to echo what it hears.
  send_all(socket, make_frame(next_frame(socket)));
  send_all(socket, make_frame(next_frame(socket)));
  EXPECT_EQ(next_frame(socket), "closed");
  EXPECT_THAT(dialler.err(), HasSubstr("it has another cluster secret"));
}

TEST_F(cluster_secret, comes_before_any_large_frame_and_soon) {
  const file_descriptor greedy = connect_socket(cluster.peer_address(0));
  send_all(greedy, make_frame(std::string(max_challenge_bytes + 1, 'x')).substr(0, 40));
  EXPECT_TRUE(cluster.comes_to_log(0, "its greeting is malformed"));

  const std::size_t before = cluster.running(0).open_descriptors();
  std::vector<file_descriptor> silent(400);
  for (file_descriptor& each : silent)
    each = connect_socket(cluster.peer_address(0));
  EXPECT_TRUE(eventually([&] { return cluster.running(0).open_descriptors() <= before; }));
}

TEST(listening, beyond_loopback_needs_credentials_or_a_flag) {
  // With --check, so that no test opens a port to the network.
  const auto check = [](words flags, const words& environment = {}) {
    flags.insert(flags.begin(), {keyward_program, "serve", "--check"});
    return run({.words = flags, .environment = environment});
  };
  const auto refused = [](const std::string& text) { return FieldsAre(2, "", HasSubstr(text)); };
  EXPECT_THAT(check({"--listen", "0.0.0.0:7379"}), refused("there is no password"));
  EXPECT_THAT(check({"--http", "[::]:9379"}), refused("there is no password"));
  EXPECT_THAT(check({"--peer", "0.0.0.0:7380"}, {"KEYWARD_PASSWORD=p"}),
              refused("there is no cluster secret"));
  EXPECT_EQ(check({"--listen", "0.0.0.0:7379"}, {"KEYWARD_PASSWORD=p"}).status, 0);
  EXPECT_EQ(check({"--listen", "0.0.0.0:7379", "--peer", "0.0.0.0:7380", "--insecure"}).status, 0);
  EXPECT_THAT(check({"--listen", "0.0.0.0:7379", "--insecure=false"}),
              refused("there is no password"));
  EXPECT_EQ(check({"--listen", "localhost:7379", "--peer", "[::1]:7380"}).status, 0);

  const scratch_directory files;
  EXPECT_FAILS(open({.data = files / "data", .listen = "0.0.0.0:0"}), errc::invalid_input,
               "no password");
  EXPECT_THAT(check({}, {"KEYWARD_PASSWORD="}), refused("set but empty"));
  EXPECT_THAT(check({}, {"KEYWARD_CLUSTER_SECRET=short"}), refused("at least 16 bytes"));
  EXPECT_THAT(check({}, {"KEYWARD_READ_ONLY_PASSWORD=p"}), refused("needs a full one"));
  EXPECT_THAT(check({"--password-file", files.write("empty", "\n")}), refused("has no text"));
  EXPECT_THAT(check({"--config", files.write("node.toml", "password = 'hunter2'")}),
              FieldsAre(2, "", AllOf(HasSubstr("set password_file"), Not(HasSubstr("hunter2")))));
}

TEST(secrets, are_the_same_in_a_variable_as_in_a_file) {
  const scratch_directory files;
  const std::string secret = "the cluster's secret\n";
  const std::string password = "the password\n";
  const words peers{fresh_address(), fresh_address(), fresh_address()};
  const words clients{fresh_address(), fresh_address(), fresh_address()};
  const auto serve = [&](std::size_t node) {
    return words{keyward_program, "serve",
                 "--data",        files / std::to_string(node),
                 "--listen",      clients[node],
                 "--peer",        peers[node],
                 "--join",        peers[0] + "," + peers[1] + "," + peers[2]};
  };
  const words variables{"KEYWARD_CLUSTER_SECRET=" + secret, "KEYWARD_PASSWORD=" + password};
  const process first{{.words = serve(0), .environment = variables}};
  const process second{{.words = serve(1), .environment = variables}};
  const process third{{serve(2) + words{"--cluster-secret-file", files.write("secret", secret),
                                        "--password-file", files.write("password", password)}}};
  for (const std::string& each : clients) {
    for (const std::string given : {"the password", "the password\n"}) {
      EXPECT_TRUE(eventually([&] {
        raw_client call{each};
        return call({"AUTH", given}) == "+OK" && call({"INCR", "n"}).starts_with(':');
      }));
    }
  }
  EXPECT_THAT(first.err() + second.err() + third.err(),
              testing::Not(testing::HasSubstr("another cluster secret")));
}

} // namespace
} // namespace keyward::test
