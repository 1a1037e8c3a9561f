// TLS on every port, with certificates made by the manual's own commands.
#include <keyward/keyward.hpp>

#include "tests/support/authority.hpp"
#include "tests/support/test_cluster.hpp"

#include <sys/resource.h>

#include <csignal>

namespace keyward::test {
namespace {

namespace fs = std::filesystem;
using testing::FieldsAre;
using testing::HasSubstr;

const std::string password = "a password";

class tls : public testing::Test {
protected:
  [[nodiscard]] test_cluster make_cluster(std::size_t size, const words& more = {}) const {
    return test_cluster{
        size,
        {.flags = flags + more + words{"--password-file", ca.files.write("password", password)},
         .login = login}};
  }

  authority ca;
  words flags = ca.certify("node", "IP:" + private_host());
  connect_options login{.password = password, .tls_ca = ca.certificate()};
};

TEST_F(tls, carries_clients_and_peers_through_a_failover) {
  test_cluster cluster = make_cluster(3);
  const cache client = make_cache(connect(cluster.addresses(), login));
  const std::string large(3 << 20, 'v');
  for (int key = 0; key < 8; ++key)
    client.set(key, large).get();

  // A frozen peer takes nothing more, and its link must end all the same.
  cluster.signal(0, SIGSTOP);
  for (int key = 0; key < 8; ++key)
    EXPECT_EQ(client(key, large + "!", large).get(), large + "!");
  EXPECT_TRUE(eventually([&] { return cluster.members_up(1) == 2; }));
  cluster.signal(0, SIGCONT);
  cluster.settle();
  // A link that outlived the pause may still be delivering, which the woken node cannot know.
  const cache at_woken_node = make_cache(connect({cluster.address(0)}, login));
  EXPECT_TRUE(eventually([&] { return at_woken_node(7).get() == large + "!"; }));
  EXPECT_EQ(client.get_or_load("loaded", [] { return 1; }).get(), 1);
  EXPECT_EQ(cluster.stop(1, SIGTERM), 0);
}

TEST_F(tls, works_for_the_command_line_redis_cli_and_https) {
  const std::string http = fresh_address();
  const test_cluster node = make_cluster(1, {"--http", http});
  const words environment{"KEYWARD_PASSWORD=" + password, "REDISCLI_AUTH=" + password};
  const auto shell = [&](const words& command) {
    return run({.words = command, .environment = environment});
  };
  EXPECT_THAT(shell({keyward_program, "set", "k", "v", "--node", node.address(0), "--tls-ca",
                     ca.certificate()}),
              FieldsAre(0, "\"v\"\n", ""));

  const address where = parse_address(node.address(0));
  EXPECT_THAT(shell({"/usr/bin/redis-cli", "--tls", "--cacert", ca.certificate(), "-h", where.host,
                     "-p", std::to_string(where.port), "GET", "k"}),
              FieldsAre(0, "v\n", ""));
  EXPECT_THAT(shell({"/usr/bin/curl", "-sS", "--cacert", ca.certificate(), "-u", "me:" + password,
                     "https://" + http + "/metrics"}),
              FieldsAre(0, HasSubstr("keyward_entries 1\n"), ""));
}

TEST_F(tls, a_client_is_told_what_does_not_fit) {
  const test_cluster node = make_cluster(1);
  const auto read = [](const test_cluster& from, const connect_options& how) {
    return connect(from.addresses(), how)->get_recent_value("k").get();
  };
  EXPECT_FAILS(read(node, {password}), errc::denied, "it takes only TLS");
  const authority other;
  EXPECT_FAILS(read(node, {.password = password, .tls_ca = other.certificate()}), errc::denied,
               "its certificate is refused");
  EXPECT_FAILS(read(node, {.password = password, .tls = true}), errc::denied,
               "its certificate is refused");
  EXPECT_FAILS(read(test_cluster{1}, login), errc::denied, "it does not use TLS");
  EXPECT_FAILS(read(node, {.tls_ca = ca.files / "none"}), errc::invalid_input, "No such file");

  const words misnamed = ca.certify("misnamed", "DNS:elsewhere.example");
  const std::string where = fresh_address();
  const auto wrong =
      open({.data = ca.files / "data",
            .listen = where,
            .security = {.tls_cert = misnamed[1], .tls_key = misnamed[3], .tls_ca = misnamed[5]}});
  EXPECT_FAILS(connect({where}, login)->get_recent_value("k").get(), errc::denied,
               "IP address mismatch");
}

TEST_F(tls, a_peer_needs_the_authoritys_certificate_for_its_own_name) {
  const test_cluster cluster = make_cluster(1);
  const auto is_refused = [&](const words& shown, std::string_view cause) {
    const process joiner{{words{keyward_program, "serve", "--listen", fresh_address(), "--peer",
                                fresh_address(), "--join", cluster.peer_address(0)} +
                          shown}};
    return cluster.comes_to_log(0, cause);
  };
  EXPECT_TRUE(is_refused({}, "it does not use TLS, and this node does"));
  EXPECT_TRUE(is_refused(ca.certify("other", "DNS:elsewhere.example"),
                         "its certificate is not for the host that it advertises"));
  const authority other;
  words foreign = other.certify("node", "IP:" + private_host());
  foreign.back() = ca.certificate();
  EXPECT_TRUE(is_refused(foreign, "its certificate is refused"));
  EXPECT_EQ(cluster.status(0)["members"].elements().size(), 1U);
}

TEST_F(tls, sighup_takes_new_certificates_and_keeps_the_old_if_they_are_bad) {
  const test_cluster node = make_cluster(1);
  const cache connected = make_cache(connect(node.addresses(), login));
  connected.set("k", 1).get();

  const authority next;
  static_cast<void>(next.certify("node", "IP:" + private_host()));
  const auto replace = [&](const std::string& file) {
    fs::copy_file(next.files / file, ca.files / file, fs::copy_options::overwrite_existing);
    node.signal(0, SIGHUP);
  };
  replace("node.crt");
  ASSERT_TRUE(node.comes_to_log(0, "keeping the present certificates"));
  EXPECT_EQ(make_cache(connect(node.addresses(), login))("k").get(), 1);

  replace("node.key");
  ASSERT_TRUE(node.comes_to_log(0, "read the certificates again"));
  EXPECT_FAILS(make_cache(connect(node.addresses(), login))("k").get(), errc::denied);
  EXPECT_EQ(make_cache(connect(node.addresses(),
                               {.password = password, .tls_ca = next.certificate()}))("k")
                .get(),
            1);
  EXPECT_EQ(connected("k").get(), 1);
}

TEST_F(tls, the_manuals_certificates_pass_strict_checks) {
  EXPECT_THAT(
      run({{"/usr/bin/openssl", "verify", "-x509_strict", "-CAfile", ca.certificate(), flags[1]}}),
      FieldsAre(0, HasSubstr("OK"), ""));
}

TEST_F(tls, a_certificate_that_others_would_refuse_is_not_taken_up) {
  const test_cluster cluster = make_cluster(2);
  const authority other;
  const std::string signing_request = ca.files.write(
      "request",
      run({{"/usr/bin/openssl", "req", "-new", "-subj", "/CN=node", "-key", flags[3]}}).out);
  const std::string own_name = "subjectAltName=IP:" + private_host();
  for (const auto& [signer, days, extensions, cause] :
       std::vector<std::tuple<const authority*, std::string, std::string, std::string>>{
           {&ca, "0", own_name, "it has expired"},
           {&ca, "9", own_name + "\nextendedKeyUsage=serverAuth", "for servers only"},
           {&ca, "9", own_name + "\nextendedKeyUsage=clientAuth", "not for servers"},
           {&ca, "9", "subjectAltName=DNS:elsewhere", "it does not name"},
           {&other, "9", own_name, "`tls_ca` does not vouch for it"}}) {
    ASSERT_THAT(run({{"/usr/bin/openssl", "x509", "-req", "-in", signing_request, "-days", days,
                      "-CA", signer->certificate(), "-CAkey", signer->files / "ca.key", "-extfile",
                      ca.files.write("extensions", extensions), "-out", flags[1]}}),
                FieldsAre(0, "", testing::_));
    EXPECT_THAT(run({cluster.command(0) + words{"--check"}}), FieldsAre(2, "", HasSubstr(cause)));
    cluster.signal(0, SIGHUP);
    EXPECT_TRUE(cluster.comes_to_log(0, cause));
    EXPECT_EQ(make_cache(connect({cluster.address(0)}, login))("k", 1).get(), 1);
  }
}

TEST_F(tls, a_client_past_the_connection_limit_is_told_so) {
  const test_cluster node = make_cluster(1);
  node.running(0).limit(RLIMIT_NOFILE, 64 + 2);
  std::vector<cache> clients;
  const auto connect_another = [&] {
    clients.emplace_back(make_cache(connect({node.address(0)}, login)))("k").get();
  };
  EXPECT_FAILS(
      [&] {
        while (clients.size() < 5)
          connect_another();
      }(),
      errc::unreachable, "max number of clients");
}

TEST_F(tls, takes_a_url_and_never_shows_its_password) {
  const test_cluster node = make_cluster(1);
  const auto set_through = [&](const std::string& url) {
    return run_keyward({"set", "k", "1", "--node", url, "--tls-ca", ca.certificate()});
  };
  for (const std::string login_part : {":a%20password", "default:a password", "a%20password"})
    EXPECT_THAT(set_through("rediss://" + login_part + "@" + node.address(0) + "/0"),
                FieldsAre(0, "1\n", ""));
  const std::string at = "@" + node.address(0);
  for (const std::string& url :
       {"rediss://:hunter2" + at, "http://:hunter2" + at, ":hunter2" + at, "redis://:hunter2%" + at,
        "redis://hunter2,hunter2" + at, "redis://:hunter2" + at + "/5", "redis://me:hunter2" + at,
        "redis://:hunter2" + at + "x", std::string{"redis://:hunter2"}})
    EXPECT_THAT(set_through(url), FieldsAre(2, "", testing::Not(HasSubstr("hunter2")))) << url;
}

} // namespace
} // namespace keyward::test
