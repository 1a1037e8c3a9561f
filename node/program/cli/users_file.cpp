#include "node/program/cli/users_file.hpp"

#include "messages/text/words.hpp"
#include "node/access/right_names.hpp"
#include "node/access/user_table.hpp"
#include "node/program/common/input_file.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

namespace keyward {
namespace {

constexpr std::size_t max_users_file_bytes = std::size_t{1} << 20U;

class users_reader {
public:
  explicit users_reader(std::string path) : path_{std::move(path)} {}

  [[nodiscard]] user_settings read() const {
    user_settings users;
    for (const auto& [heading, all] : parse()) {
      if (heading.str() != "users" || !all.is_table())
        refuse_at(heading.source(), "each user goes under a heading such as [users.shop]");
      for (const auto& [name, given] : *all.as_table())
        users.emplace(name.str(), read_user(name, given));
    }
    // More likely a file that is half written than a wish to shut everyone out.
    if (users.empty())
      throw error{errc::invalid_input,
                  fmt::format("{} has no users; each goes under a heading such as [users.shop]",
                              input_name(path_))};
    return users;
  }

private:
  [[noreturn]] void refuse_at(const toml::source_region& place, std::string_view cause) const {
    throw error{errc::invalid_input,
                fmt::format("{}:{}: {}", input_name(path_), place.begin.line, cause)};
  }

  [[nodiscard]] toml::table parse() const try {
    return toml::parse(read_text(path_, max_users_file_bytes, "a users file"));
  } catch (const toml::parse_error& cause) {
    // The parser's own words may quote a password that was written in place of its hash.
    const bool is_repeat = cause.description().find("redefine") != std::string_view::npos;
    refuse_at(cause.source(),
              is_repeat ? "this user, setting or namespace is given twice"
                        : fmt::format(R"(this is not TOML, from column {}; lines should read )"
                                      R"([users.shop], passwords = ["HASH"] or )"
                                      R"(rights."*" = ["read"], with straight quotes)",
                                      cause.source().begin.column));
  }

  [[nodiscard]] user_options read_user(const toml::key& name, const toml::node& given) const {
    if (!given.is_table())
      refuse_at(name.source(), "each user goes under a heading such as [users.shop]");
    user_options user;
    for (const auto& [field, content] : *given.as_table()) {
      if (field.str() == "passwords")
        user.passwords = texts_in(content, R"(passwords = ["HASH"])");
      else if (field.str() == "rights")
        user.rights = read_rights(content);
      else
        refuse_at(field.source(),
                  fmt::format("unknown setting {}; a user has `passwords` and `rights`{}",
                              quote(field.str()),
                              content.is_table() ? ", and a name with a dot goes in quotes" : ""));
    }
    try {
      check_user(name.str(), user);
    } catch (const error& cause) {
      refuse_at(name.source(), fmt::format("the user {}: {}", quote(name.str()), cause.what()));
    }
    return user;
  }

  [[nodiscard]] decltype(user_options::rights) read_rights(const toml::node& given) const {
    constexpr std::string_view form = R"(rights."NAMESPACE" = ["read", "write"])";
    if (!given.is_table())
      refuse_at(given.source(), fmt::format("rights are for a namespace, as in {}", form));
    decltype(user_options::rights) rights;
    for (const auto& [space, listed] : *given.as_table()) {
      user_right& held = rights[std::string{space.str()}];
      for (const std::string& word : texts_in(listed, form))
        held = held | right_named(word, listed.source());
    }
    return rights;
  }

  [[nodiscard]] user_right right_named(std::string_view word,
                                       const toml::source_region& place) const {
    std::vector<std::string_view> names;
    names.reserve(right_names.size());
    for (const auto& [name, right] : right_names) {
      if (equal_ignoring_case(name, trim(word)))
        return right;
      names.push_back(name);
    }
    refuse_at(place, fmt::format("unknown right {}; the rights are {}", quote(word),
                                 fmt::join(names, ", ")));
  }

  /// One text may stand without brackets.
  [[nodiscard]] std::vector<std::string> texts_in(const toml::node& given,
                                                  std::string_view form) const {
    if (const auto* only = given.as_string())
      return {only->get()};
    const auto* list = given.as_array();
    if (list == nullptr || (!list->empty() && !list->is_homogeneous(toml::node_type::string)))
      refuse_at(given.source(), fmt::format("expected a list of texts in quotes, as in {}", form));
    std::vector<std::string> texts;
    texts.reserve(list->size());
    for (const toml::node& each : *list)
      texts.push_back(each.as_string()->get());
    return texts;
  }

  std::string path_;
};

} // namespace

user_settings read_users_file(const std::string& path) {
  return users_reader{path}.read();
}

} // namespace keyward
