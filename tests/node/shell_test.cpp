#include "tests/support/test_cluster.hpp"

#include <fcntl.h>

namespace keyward::test {
namespace {

using testing::HasSubstr;

TEST(shell, prints_one_line_for_each_call_and_nothing_else) {
  EXPECT_EQ(run_keyward({"shell", "--memory"}, R"(cache("baz")
// a comment

  await cache('baz', {b: 1, a: 2n});  // and another
cache("baz", 0)
cache("baz", [], M.splitRecord({b: M.lt(2)}))
matches(tagged("t", 1), M.tagged("t")))"),
            (finished{0, "undefined\n{\"a\":2n,\"b\":1}\n{\"a\":2n,\"b\":1}\n[]\ntrue\n"}));
}

TEST(shell, reports_a_bad_line_runs_the_rest_and_ends_with_status_2) {
  const finished result = run_keyward({"shell", "--memory"}, R"(cache("k", 1, tagged("t", 1))
cache("k", 1) cache("k", 2)
get k
matches(1)
cache("k"
cache("k", 3))");
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.out, testing::MatchesRegex("error: line 1, column 15: a pattern cannot[^\n]*\n"
                                                "error: line 2, column 15: expected the end[^\n]*\n"
                                                "error: line 3, column 1: expected a call[^\n]*\n"
                                                "error: line 4, column 8: wrong number[^\n]*\n"
                                                "error: line 5, column 10: expected ','[^\n]*\n"
                                                "3\n"));
}

TEST(shell, works_on_a_directory_or_a_node) {
  const scratch_directory files;
  const test_cluster node{1};
  for (const words& where : {words{"--data", files / "data"}, words{"--node", node.address(0)}}) {
    EXPECT_EQ(run_keyward({"shell", where[0], where[1]}, "cache('k', 1)\r\n"),
              (finished{0, "1\n"}));
    EXPECT_EQ(run_keyward({"shell", where[0], where[1]}, "cache('k', 2)"), (finished{0, "1\n"}));
  }
  EXPECT_EQ(run_keyward({"shell", "--node", fresh_address()}, "cache('k')").status, 3);
}

/// `keyward shell --memory` on a terminal of its own.
class terminal {
public:
  explicit terminal(const std::string& home)
      : shell_{{{keyward_program, "shell", "--memory"},
                open_other_end(),
                {"HOME=" + home, "TERM=xterm"},
                true}} {
    read_to_prompt();
  }

  /// Returns what appears on the screen before the next prompt.
  std::string type(std::string_view keys) {
    EXPECT_EQ(::write(master_.get(), keys.data(), keys.size()), std::ssize(keys));
    return read_to_prompt();
  }

  int leave() {
    EXPECT_EQ(::write(master_.get(), "exit\r", 5), 5);
    return shell_.wait();
  }

private:
  std::string open_other_end() {
    std::array<char, 128> name{};
    if (::unlockpt(master_.get()) != 0 || ::ptsname_r(master_.get(), name.data(), name.size()) != 0)
      throw std::system_error{errno, std::generic_category(), "no terminal"};
    return name.data();
  }

  std::string read_to_prompt() {
    std::string screen;
    EXPECT_TRUE(eventually([&] {
      for (char next = 0; ::read(master_.get(), &next, 1) == 1;)
        screen += next;
      return screen.ends_with("\nkeyward> ");
    })) << screen;
    return screen;
  }

  file_descriptor master_{::posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
  process shell_;
};

TEST(shell, on_a_terminal_edits_lines_and_keeps_history_between_runs) {
  const scratch_directory home;
  {
    terminal first{home / "."};
    // Two steps left, then insert.
    EXPECT_THAT(first.type("cache(1, 'é')\x02\x02z\r"), HasSubstr("\n\"éz\"\r\n"));
    EXPECT_EQ(first.leave(), 0);
  }
  terminal second{home / "."};
  EXPECT_THAT(second.type("\x1b[A\r"), HasSubstr("\n\"éz\"\r\n"));
}

} // namespace
} // namespace keyward::test
