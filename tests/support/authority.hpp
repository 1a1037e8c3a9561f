#pragma once

#include "tests/support/process.hpp"
#include "tests/support/raw_client.hpp"

namespace keyward::test {

/// Makes certificates with the manual's own commands.
class authority {
public:
  authority() { follow_manual("# Once", ""); }

  /// Makes NAME.crt and NAME.key, and returns the flags that use them.
  words certify(const std::string& name, const std::string& alternative_names) const {
    follow_manual("# For each node", "NODE=" + name + " NAMES=" + alternative_names);
    return {"--tls-cert", files / (name + ".crt"), "--tls-key", files / (name + ".key"), "--tls-ca",
            certificate()};
  }

  [[nodiscard]] std::string certificate() const { return files / "ca.crt"; }

  scratch_directory files;

private:
  /// Runs the lines from the comment `heading` to the next blank line or the block's end.
  void follow_manual(const std::string& heading, const std::string& variables) const {
    std::string text = read_file(KEYWARD_SOURCE_DIR "/docs/security.md");
    text = text.substr(text.find("\nopenssl", text.find(heading)));
    text.resize(std::min(text.find("\n\n"), text.find("```")));
    const finished made = run({{"/bin/sh", "-ec", "cd " + files / "" + "; " + variables + text}});
    EXPECT_EQ(made.status, 0) << made;
  }
};

} // namespace keyward::test
