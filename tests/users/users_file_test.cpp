// The users file, and the hashes in it.
#include "node/access/password_hash.hpp"
#include "node/program/cli/users_file.hpp"
#include "tests/users/users_fixture.hpp"

namespace keyward::test {
namespace {

TEST(password_hashes, are_salted_and_made_by_the_program) {
  const finished first = run_keyward({"hash"}, "open sesame\r\n");
  ASSERT_THAT(first, FieldsAre(0, StartsWith("$scrypt$ln=15,r=8,p=1$"), ""));
  EXPECT_NE(first.out, run_keyward({"hash"}, "open sesame\r\n").out);
  EXPECT_TRUE(password_hash::parse(first.out).matches("open sesame"));
  EXPECT_FALSE(password_hash::parse(first.out).matches("open sesam"));
  EXPECT_THAT(run_keyward({"hash"}, "\n"), FieldsAre(2, "", HasSubstr("has no text")));
  EXPECT_THAT(run_keyward({"hash"}, std::string(1025, 'x')),
              FieldsAre(2, "", HasSubstr("1024 bytes")));
}

TEST(password_hashes, are_plain_scrypt) {
  // From Python's hashlib.scrypt.
  EXPECT_TRUE(password_hash::parse("$scrypt$ln=14,r=8,p=1$MDEyMzQ1Njc4OWFiY2RlZg$"
                                   "pYKiUT6B3A2JaXPD2HP3PGVu0M7Sr7LiFK4AcaEhFRA")
                  .matches("open sesame"));
}

TEST(users_file, is_read_as_windows_saves_it) {
  const scratch_directory files;
  const user_settings users = read_users_file(
      files.write("users", "\xEF\xBB\xBF[users.'a.b']\r\npasswords = '" + hashed("pw") +
                               "'\r\nrights.0 = ['Read', 'write']\r\nrights.'*' = []"));
  EXPECT_THAT(users.at("a.b").passwords, testing::ElementsAre(hashed("pw")));
  EXPECT_EQ(users.at("a.b").rights.at("0"), user_right::read | user_right::write);
  EXPECT_EQ(users.at("a.b").rights.at("*"), user_right::none);
}

TEST(users_file, has_its_mistakes_named_and_its_passwords_kept_quiet) {
  const scratch_directory files;
  const std::string reads = R"("*" = ["read"])";
  const auto with_password = [](const std::string& text) {
    return "[users.a]\nrights.0 = ['read']\npasswords = [" + text + "]\n";
  };
  std::string costly = hashed("pw");
  costly.replace(costly.find("15"), 2, "31");
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"# nobody\n", "has no users"},
           {"[shop]\n", ":1: each user goes under a heading"},
           {with_password("'hunter2'"), ":1: the user \"a\": a password must be given as its hash"},
           {with_password("hunter2"), ":3: this is not TOML"},
           {with_password("2"), ":3: expected a list of texts"},
           {with_password(""), "from 1 to 4 `passwords`"},
           {with_password("'" + hashed("pw").substr(0, 60) + "'"), "cut or changed"},
           {with_password("'$scrypt$ln='"), "cut or changed"},
           {with_password("'" + costly + "'"), "cut or changed"},
           {"[users.a]\npassword = 'hunter2'\n", ":2: unknown setting \"password\""},
           {user_entry("a", reads) + user_entry("a", reads),
            ":4: this user, setting or namespace is given twice"},
           {user_entry("'a b'", reads), "no space or colon"},
           {user_entry("a", ""), "must have `rights`"},
           {user_entry("a", "0 = ['raed']"), ":3: unknown right \"raed\""},
           {user_entry("a", "0 = ['write']"), "needs `read` beside it"},
           {user_entry("a", "0 = ['status']"), "give it under \"*\""},
           {user_entry("a", "'app*' = ['read']"), "not taken as a pattern"}})
    EXPECT_THAT(run_keyward({"serve", "--check", "--users-file", files.write("users", text)}),
                FieldsAre(2, "", AllOf(HasSubstr(cause), Not(HasSubstr("hunter2")))));
}

TEST(users_file, is_enough_to_listen_beyond_loopback) {
  const scratch_directory files;
  // With --check, so that no test opens a port to the network.
  EXPECT_THAT(
      run_keyward({"serve", "--check", "--listen", "0.0.0.0:7379", "--users-file",
                   files.write("users", user_entry("a", "0 = ['read']"))}),
      FieldsAre(0, AllOf(HasSubstr("users_file = "), Not(HasSubstr("scrypt"))), testing::_));
}

} // namespace
} // namespace keyward::test
