#include "tests/lua/fake_host.hpp"

namespace keyward::lua::test {
namespace {

using expressions_and_text = std::vector<std::pair<const char*, const char*>>;

void expect_values(const expressions_and_text& rows) {
  for (const auto& [expressions, values] : rows)
    EXPECT_EQ(shown(expressions), values) << expressions;
}

void expect_errors(const expressions_and_text& rows) {
  for (const auto& [expressions, message] : rows)
    EXPECT_THAT(shown(expressions), testing::AllOf(StartsWith("-ERR"), HasSubstr(message)))
        << expressions;
}

TEST(lua_libraries, patterns_match_as_in_lua) {
  expect_values({
      {"('a.b'):find('.', 1, true)", "2 2"},
      {"('abab'):find('ab', -2)", "3 4"},
      {"('abc'):find('', 10)", "4 3"},
      {"('key=42'):find('(%a+)=(%d*)$')", "1 6 key 42"},
      {"('abc'):match('^b')", "nil"},
      {"('  x y '):match('^%s*(.-)%s*$')", "x y"},
      {"('f(a(b))c'):match('()(%b())()')", "2 (a(b)) 8"},
      {"('say `hi` now'):match('(%p)(.*)%1')", "` hi"},
      {"('ab]-9z'):match('[]%d-]+'), ('abc'):match('[^a-b]'), ('ac'):match('ab?c')", "]-9 c ac"},
      {"('THE (quick) fox'):find('%f[%l]%a+')", "6 10"},
      {R"(('a\0b'):find('%z'))", "2 2"},
      {"('a=1,b=2'):gsub('(%w)=(%w)', '%2%%%1')", "1%a,2%b 2"},
      {"('abc'):gsub('', '-')", "-a-b-c- 4"},
      {"('aaa'):gsub('^a', 'b')", "baa 1"},
      {"('abc'):gsub('.', {a = 1, b = false})", "1bc 3"},
      {"('abc'):gsub('.', string.upper, 2)", "ABc 2"},
      {"(function(f) return f(), f(), f() end)(('a1 b2'):gmatch('%a(%d)'))", "1 2"},
  });
  expect_errors({
      {"('a'):match('[a')", "missing ']'"},
      {"('a'):match('%')", "ends with '%'"},
      {"('a'):match('(a')", "unfinished capture"},
      {"('a'):match('a)')", "invalid pattern capture"},
      {"('a'):match('%1')", "invalid capture index"},
      {"('a'):match(('()'):rep(33))", "too many captures"},
      {"('a'):gsub('a', {a = {}})", "invalid replacement value (a table)"},
  });
}

TEST(lua_libraries, strings_and_tables_work_as_in_lua) {
  expect_values({
      {"('ab'):rep(5), ('x'):rep(-1), #(''):rep(2^40)", "ababababab  0"},
      {"table.concat({1, 'b', 3.5}, '-'), table.concat({1, 2, 3}, '', 2)", "1-b-3.5 23"},
      {"unpack({1, 2, 3}, 2, 4)", "2 3 nil"},
      {"(function(t) table.sort(t) table.insert(t, 1, 'z') return table.remove(t, 2), unpack(t) "
       "end)({'c', 'a', 'b'})",
       "a z b c"},
  });
  expect_errors({
      {"table.concat({{}})", "invalid value (table) at index 1"},
      {"unpack({}, -2^31, 2^31 - 1)", "too many results to unpack"},
  });
}

TEST(lua_libraries, coroutines_yield_values_and_pass_on_errors) {
  expect_values({
      {"(function(f) return f(1), f(5, 6) end)(coroutine.wrap(function(a) "
       "return coroutine.yield(a + 1) end))",
       "2 5 6"},
      {"coroutine.resume(coroutine.create(function() error('x', 0) end))", "false x"},
  });
  expect_errors({
      {"coroutine.wrap(function() error('x', 0) end)()", "user_script:1: x"},
      {"(function(f) f() f() end)(coroutine.wrap(function() end))", "cannot resume dead"},
  });
}

TEST(lua_libraries, random_integers_cover_their_range_and_no_more) {
  EXPECT_EQ(eval("local seen = {} for i = 1, 200 do seen[math.random(-1, 1) + 2] = 1 end "
                 "return {seen[0] or 0, unpack(seen, 1, 4)}"),
            "*4\r\n:0\r\n:1\r\n:1\r\n:1\r\n");
  expect_errors({{"math.random(0)", "interval is empty"}});
}

TEST(lua_libraries, errors_unwind_through_the_bit_library) {
  expect_values({
      {"bit.band(12, 7), bit.tohex(255, -2), bit.tohex(255, -2^31)", "4 FF 000000FF"},
      {"(pcall(bit.band, 'x')), bit.bor(1, 2)", "false 3"},
  });
}

TEST(lua_libraries, struct_packs_and_unpacks) {
  expect_values({
      {"struct.pack('>I2<hbx', 258, -2, 65):byte(1, -1)", "1 2 254 255 65 0"},
      {"struct.unpack('Bc0I', struct.pack('Bc0I', 3, 'abc', 7))", "abc 7 9"},
      {"struct.unpack('dLc0', struct.pack('dLc0', 1.5, 2, 'hi'))", "1.5 hi 19"},
      {"struct.unpack('si3f', 'x' .. struct.pack('si3f', 'a', -5, 0.5), 2)", "a -5 0.5 11"},
      {"struct.size('bi'), struct.size('!4bi')", "5 8"},
  });
  expect_errors({
      {"struct.unpack('I', 'abc')", "data string too short"},
      {R"(struct.unpack('bc0', '\255abc'))", "data string too short"},
      {"struct.unpack('b', 'a', 2^40)", "data string too short"},
      {"struct.unpack('c0', '1')", "needs a previous size"},
      {"struct.unpack('s', 'a')", "unfinished string"},
      {"struct.pack('I99999999999', 1)", "integral size overflow"},
      {"struct.pack('?')", "invalid format option '?'"},
  });
}

TEST(lua_libraries, cjson_encodes) {
  expect_values({
      {"cjson.encode({1, 0.1, 1e15, true, cjson.null, {}, {a = {[3] = 'x'}}, {[0] = 1}})",
       R"([1,0.1,1e+15,true,null,{},{"a":[null,null,"x"]},{"0":1}])"},
      {R"(cjson.encode('"/\n\1'))", R"("\"\/\n\u0001")"},
      {"cjson.encode_sparse_array(true), cjson.encode({[99] = 1})", R"(true {"99":1})"},
      {"cjson.encode_invalid_numbers('null'), cjson.encode(1/0)", "null null"},
  });
  expect_errors({
      {"cjson.encode({[99] = 1})", "excessively sparse array"},
      {"cjson.encode(0/0)", "must not be NaN or Inf"},
      {"cjson.encode({[true] = 1})", "table key must be a number or string"},
      {"cjson.encode(type)", "Cannot serialise function"},
  });
}

TEST(lua_libraries, cjson_decodes) {
  expect_values({
      {R"(unpack(cjson.decode(' {"a": [-1.5e1, "x\\ty", false]} ').a))", "-15 x\ty false"},
      {R"(cjson.decode('"\\u00e9\\u20ac\\ud83d\\ude00"'))", "é€😀"},
      {"cjson.decode('[null]')[1] == cjson.null, cjson.decode('0x10')", "true 16"},
  });
  expect_errors({
      {"cjson.decode('{a')", "Expected object key string but found invalid token at character 2"},
      {"cjson.decode('[1,]')", "Expected value but found T_ARR_END at character 4"},
      {"cjson.decode('1 1')", "Expected the end but found T_NUMBER at character 3"},
      {R"(cjson.decode('"a'))", "unexpected end of string"},
      {R"(cjson.decode('"\\ud83d"'))", "invalid unicode escape code"},
      {"cjson.decode_invalid_numbers(false), cjson.decode('0x10')", "invalid number"},
  });
}

TEST(lua_libraries, cmsgpack_packs_and_unpacks) {
  expect_values({
      {"cmsgpack.pack(1, -1, 128, -129, 'a', {true}, {a = false}):byte(1, -1)",
       "1 255 204 128 209 255 127 161 97 145 195 129 161 97 194"},
      {"cmsgpack.unpack(cmsgpack.pack(2^40, -2^40, 0.5, 0.1, nil))",
       "1099511627776 -1099511627776 0.5 0.1 nil"},
      {"#cmsgpack.unpack(cmsgpack.pack({k = {('x'):rep(70000)}})).k[1]", "70000"},
      {R"(cmsgpack.unpack_one('\1\2'))", "1 1"},
      {R"(cmsgpack.unpack_limit('\1\2\3', 2, 1))", "-1 2 3"},
  });
  expect_errors({
      {R"(cmsgpack.unpack('\221\255\255\255\255'))", "Missing bytes in input."},
      {R"(cmsgpack.unpack('\193'))", "Bad data format in input."},
  });
}

} // namespace
} // namespace keyward::lua::test
