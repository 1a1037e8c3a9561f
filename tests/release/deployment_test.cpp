// The shipped settings work as the manual says, and systemd hears when a node is up.
#include "storage/system/file_descriptor.hpp"
#include "tests/support/authority.hpp"

#include <boost/algorithm/string/replace.hpp>
#include <sys/socket.h>
#include <sys/un.h>

#include <deque>

namespace keyward::test {
namespace {

TEST(deployment, three_hosts_form_one_cluster_over_tls) {
  const authority ca;
  const std::vector peers{fresh_address(), fresh_address(), fresh_address()};
  const std::vector clients{fresh_address(), fresh_address(), fresh_address()};
  ca.certify("node", "IP:" + private_host());
  ca.files.write("cluster.secret", "a secret of some length\n");
  ca.files.write("password", "a password\n");

  std::deque<process> nodes;
  for (std::size_t i = 0; i < peers.size(); ++i) {
    const std::string host = "cache-" + std::to_string(i + 1);
    std::string text = read_file(KEYWARD_SOURCE_DIR "/config/three-hosts/" + host + ".toml");
    // Only the places change: hosts become ports on loopback.
    for (std::size_t other = 0; other < peers.size(); ++other)
      boost::replace_all(text, "cache-" + std::to_string(other + 1) + ":7380", peers[other]);
    boost::replace_all(text, "0.0.0.0:7379", clients[i]);
    boost::replace_all(text, "0.0.0.0:7380", peers[i]);
    boost::replace_all(text, "0.0.0.0:9379", fresh_address());
    boost::replace_all(text, "/etc/keyward/", ca.files / "");
    boost::replace_all(text, "/var/lib/keyward", ca.files / host);
    nodes.emplace_back(
        launch{{keyward_program, "serve", "--config", ca.files.write(host + ".toml", text)}});
  }

  const auto through = [&](std::size_t node, const words& command) {
    return run_keyward(command + words{"--node", clients[node], "--tls-ca", ca.certificate(),
                                       "--password-file", ca.files / "password"});
  };
  for (std::size_t i = 0; i < nodes.size(); ++i)
    ASSERT_TRUE(eventually([&] {
      return through(i, {"status", "--json"}).out.find(R"("ready":true)") != std::string::npos;
    })) << nodes[i].err();
  for (std::size_t i = 0; i < nodes.size(); ++i)
    EXPECT_EQ(through(i, {"incr", "visits", "--namespace", "durable"}),
              (finished{0, std::to_string(i + 1) + "\n"}));
  EXPECT_NE(run_keyward({"status", "--node", clients[0]}).status, 0);
}

/// Where systemd would listen. `address` is a path, or `@` and an abstract name.
file_descriptor listen_for_notices(const std::string& address) {
  file_descriptor listening{::socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
  sockaddr_un where{AF_UNIX, {}};
  address.copy(where.sun_path, sizeof where.sun_path - 1);
  if (address.starts_with('@'))
    where.sun_path[0] = '\0';
  const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + address.size());
  EXPECT_EQ(::bind(listening.get(), reinterpret_cast<const sockaddr*>(&where), size), 0);
  return listening;
}

std::string next_notice(const file_descriptor& listening) {
  std::array<char, 256> notice{};
  static_cast<void>(::recv(listening.get(), notice.data(), notice.size() - 1, 0));
  return notice.data();
}

launch serve_under(const std::string& manager, const std::string& data, const std::string& listen) {
  return {.words = {keyward_program, "serve", "--data", data, "--listen", listen, "--peer",
                    fresh_address()},
          .environment = {"NOTIFY_SOCKET=" + manager}};
}

TEST(deployment, a_node_takes_writes_once_it_has_told_systemd_that_it_is_ready) {
  const scratch_directory files;
  for (const std::string& manager : {files / "notices", "@keyward-" + private_host()}) {
    const file_descriptor listening = listen_for_notices(manager);
    const std::string address = fresh_address();
    const process node{serve_under(manager, files / "data", address)};
    ASSERT_TRUE(eventually([&] { return next_notice(listening) == "READY=1"; })) << node.err();
    EXPECT_EQ(raw_client{address}({"SET", "k", "v"}), "+OK");
  }
}

TEST(deployment, a_node_that_cannot_start_is_never_ready) {
  const scratch_directory files;
  const file_descriptor listening = listen_for_notices(files / "notices");
  const std::string not_a_directory = files.write("file", "");
  EXPECT_EQ(run(serve_under(files / "notices", not_a_directory, fresh_address())).status, 2);
  EXPECT_EQ(next_notice(listening), "");
}

TEST(deployment, a_node_runs_on_if_systemd_does_not_listen) {
  const scratch_directory files;
  for (const std::string& manager : {files / "nobody", "/" + std::string(200, 'x')}) {
    const std::string address = fresh_address();
    const process node{serve_under(manager, files / "data", address)};
    ASSERT_TRUE(
        eventually([&] { return node.err().find("service manager") != std::string::npos; }));
    EXPECT_EQ(raw_client{address}({"SET", "k", "v"}), "+OK");
  }
}

} // namespace
} // namespace keyward::test
