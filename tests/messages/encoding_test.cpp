#include <keyward/notation.hpp>

#include "messages/codec/codec.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/peer_messages.hpp"
#include "tests/support/scratch.hpp"

namespace keyward {
namespace {

using namespace std::string_literals;

// Stored keys depend on these bytes. If this test fails, existing data cannot be found.
TEST(encoding, is_pinned) {
  const std::vector<std::pair<std::string_view, std::string>> cases{
      {"undefined", ""},
      {"'hi'", "shi"},
      {"bytes('00')", "b\0"s},
      {"[undefined, null, false, true, 'a', bytes('62')]", "A\6uzfts\1ab\1b"},
      {"[-1, 64, -12n]", "A\3i\1i\x80\1n\3-12"},
      {"[0.5, NaN]", "A\2d\x3f\xe0\0\0\0\0\0\0d\x7f\xf8\0\0\0\0\0\0"s},
      {"{b: 1, a: 2}", "R\2\1ai\4\1bi\2"},
      {"set(['a', 1, null])", "S\3zi\2s\1a"},
      {"[bag([[1, 2n]]), map([[1, 2]])]", "A\2B\1i\2n\0012M\1i\2i\4"},
      {"tagged('t', M.lt(1))", "T\1tP\2lt\1i\2"},
  };
  for (const auto& [text, bytes] : cases)
    EXPECT_EQ(encode(parse_notation(text)), bytes) << text;
}

TEST(encoding, keys_keep_their_partitions) {
  const entry_key key = make_entry_key("ns", encode("baz"));
  EXPECT_EQ(key.stored, "k\2nssbaz");
  EXPECT_EQ(index_of(partition_of(key, 256)), 174U);
}

TEST(encoding, long_keys_that_differ_only_at_the_end_stay_apart) {
  const std::string stem(60'000, 'k');
  const entry_key one = make_entry_key({}, encode(stem + "1"));
  EXPECT_EQ(one.stored.size(), entry_key::max_stored_bytes);
  EXPECT_NE(one.stored, make_entry_key({}, encode(stem + "2")).stored);
  EXPECT_TRUE(one.whole.view().ends_with(stem + "1"));
}

TEST(encoding, namespaces_do_not_run_into_keys) {
  EXPECT_NE(make_entry_key("a", "sb").stored, make_entry_key("as", "b").stored);
  EXPECT_EQ(make_entry_key("0", "sb").stored, make_entry_key("", "sb").stored);
}

TEST(encoding, bad_bytes_are_refused_without_trusting_their_lengths) {
  for (const std::string& bytes : {"?"s, "s\xff"s, "i"s, "i\1\1"s, "A\xff\xff\xff\xff\x0f"s,
                                   "S\2i\2i\2"s, "n\1x"s, "P\1?\0"s, "i" + std::string(11, '\xff')})
    EXPECT_THROW(static_cast<void>(decode(bytes)), malformed) << bytes;
  std::string deep;
  for (int i = 0; i < 100'000; ++i)
    deep += "A\1";
  EXPECT_THROW(static_cast<void>(decode(deep)), malformed);
}

TEST(encoding, a_field_that_repeats_is_refused_and_not_dropped) {
  EXPECT_EQ(decode("R\2\1az\1bt"), parse_notation("{a: null, b: true}"));
  EXPECT_FAILS(decode("R\2\1az\1at"), errc::storage_failure, "fields repeat");
}

TEST(codec, a_message_cut_anywhere_is_refused) {
  const entry held{entry_kind::live, {3, 4}, wall_time{}, blob{"svalue"}, {}};
  const change one{3, {{"key", held}}};
  const std::string bytes = to_bytes(envelope{partition_id{200}, append{3, {2, 9}, {one}, 8, 1}});
  EXPECT_EQ(to_bytes(from_bytes<envelope>(bytes)), bytes);
  for (std::size_t size = 0; size < bytes.size(); ++size)
    EXPECT_THROW(static_cast<void>(from_bytes<envelope>(bytes.substr(0, size))), malformed);
}

} // namespace
} // namespace keyward
