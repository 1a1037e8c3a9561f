#include "node/resp/resp_reader.hpp"

#include "tests/support/raw_client.hpp"
#include "tests/support/scratch.hpp"

namespace keyward::test {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;

std::vector<words> commands_in(std::string_view stream, std::size_t piece_size) {
  resp_reader reader{resp_reader::expecting::commands};
  std::vector<words> found;
  for (std::size_t at = 0; at < stream.size(); at += piece_size) {
    reader.feed(stream.substr(at, piece_size));
    while (const auto next = reader.next())
      found.push_back(next->oversized ? words{"oversized"} : next->items);
  }
  return found;
}

TEST(resp_reader, finds_the_same_commands_however_the_bytes_are_split) {
  const std::string stream =
      "*3\r\n$3\r\nSET\r\n$0\r\n\r\n$4\r\n\r\n\0*\r\n*0\r\n\r\n get  'a b' \"c\\\"\"\r\nPING\n"s;
  for (std::size_t size = 1; size <= stream.size(); ++size)
    EXPECT_THAT(commands_in(stream, size), ElementsAre(words{"SET", "", "\r\n\0*"s},
                                                       words{"get", "a b", "c\""}, words{"PING"}));
}

TEST(resp_reader, reports_an_oversized_command_at_once_and_then_skips_it) {
  const std::string opening = "*3\r\n$3\r\nSET\r\n$" + std::to_string(max_resp_bytes) + "\r\n";
  EXPECT_THAT(commands_in(opening, 7), ElementsAre(words{"oversized"}));
  const std::string whole = opening + std::string(max_resp_bytes, 'x') + "\r\n$1\r\nv\r\nPING\r\n";
  EXPECT_THAT(commands_in(whole, 65536), ElementsAre(words{"oversized"}, words{"PING"}));
}

TEST(resp_reader, refuses_what_is_not_the_protocol) {
  for (const std::string& stream :
       {"*x\r\n"s, "*9999999999\r\n"s, "*1\r\n+OK\r\n"s, "*1\r\n$-1\r\n"s, "*1\r\n$1\r\nab\r\n"s,
        "get 'open\r\n"s, std::string(70'000, 'x')})
    EXPECT_FAILS(commands_in(stream, 4096), errc::invalid_input, "Protocol error");
}

} // namespace
} // namespace keyward::test
