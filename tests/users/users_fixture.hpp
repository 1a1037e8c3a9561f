#pragma once

#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>

namespace keyward::test {

using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

/// Each is made once, since that is slow.
inline const std::string& hashed(const std::string& password) {
  static std::map<std::string, std::string> made;
  std::string& found = made[password];
  if (found.empty())
    found = hash_password(password);
  return found;
}

/// A user's part of a users file. `rights` is the inside of a TOML table.
inline std::string user_entry(const std::string& name, const std::string& rights,
                              const words& passwords = {"pw"}) {
  std::string hashes;
  for (const std::string& each : passwords)
    hashes += fmt::format("\"{}\", ", hashed(each));
  return fmt::format("[users.{}]\npasswords = [{}]\nrights = {{{}}}\n", name, hashes, rights);
}

/// Real nodes with one users file, which always has the user `root`.
class cluster_with_users {
public:
  explicit cluster_with_users(const std::string& users, std::size_t size = 1,
                              const words& flags = {})
      : nodes{size,
              {.flags = words{"--users-file", write_users(users)} + flags,
               .login = {.password = "pw", .user = "root"}}} {}

  [[nodiscard]] raw_client as(const std::string& user, const std::string& password = "pw",
                              std::size_t node = 0) const {
    raw_client client = nodes.via(node);
    EXPECT_EQ(client({"AUTH", user, password}), "+OK") << user;
    return client;
  }

  std::string write_users(const std::string& users) const {
    return files.write(
        "users.toml",
        user_entry("root", R"("*" = ["read", "write", "scripts", "channels", "admin"])") + users);
  }

  /// Sends SIGHUP, and returns what the node then logs.
  std::string reload(std::size_t node = 0) const {
    const std::size_t before = nodes.log(node).size();
    nodes.signal(node, SIGHUP);
    EXPECT_TRUE(eventually(
        [&] { return nodes.log(node).find("users and secrets", before) != std::string::npos; }));
    return nodes.log(node).substr(before);
  }

  scratch_directory files;
  test_cluster nodes;
};

} // namespace keyward::test
