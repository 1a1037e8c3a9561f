#include "messages/format_1/translation.hpp"

#include "messages/format_1/structs.hpp"
#include "messages/wire/edit.hpp"

#include <algorithm>

namespace keyward::format_1 {
namespace {

/// To a reader it is like any other damage: the first release wrote nothing of the kind.
class untranslatable : public malformed {
public:
  untranslatable() : malformed{"a field has a value that one of the two formats lacks"} {}
};

template <class From, class To>
concept differs_from = !std::same_as<From, To>;

/// Copies between a struct of format 1 and today's, in either direction. Today's structs differ
/// only by what they have gained at their ends, so most need no code of their own.
class translator {
public:
  /// Throws `untranslatable` if `from` uses what `To` lacks.
  template <class To, class From>
  [[nodiscard]] static To as(const From& from) {
    To made{};
    copy(from, made);
    return made;
  }

private:
  template <class Same>
  static void copy(const Same& from, Same& to) {
    to = from;
  }

  template <class From, differs_from<From> To>
    requires std::is_enum_v<From>
  static void copy(const From& from, To& to) {
    to = static_cast<To>(from);
    if (!is_known(to))
      throw untranslatable{};
  }

  template <class From, differs_from<From> To>
  static void copy(const std::optional<From>& from, std::optional<To>& to) {
    if (from)
      to = as<To>(*from);
  }

  template <item_list From, differs_from<From> To>
  static void copy(const From& from, To& to) {
    to.reserve(from.size());
    for (const auto& each : from)
      copy(each, to.emplace_back());
  }

  template <std::size_t Index = 0, class... From, class... To>
  static void copy(const std::variant<From...>& from, std::variant<To...>& to) {
    if constexpr (Index == std::min(sizeof...(From), sizeof...(To)))
      throw untranslatable{};
    else if (from.index() == Index)
      copy(std::get<Index>(from), to.template emplace<Index>());
    else
      copy<Index + 1>(from, to);
  }

  template <has_fields From, differs_from<From> To>
  static void copy(const From& from, To& to) {
    copy_fields(from, to);
  }

  template <std::size_t Index = 0, class From, class To>
  static void copy_fields(const From& from, To& to) {
    if constexpr (Index < std::tuple_size_v<decltype(From::fields(from))>) {
      const auto& field = std::get<Index>(From::fields(from));
      if constexpr (Index < std::tuple_size_v<decltype(To::fields(to))>)
        copy(field, std::get<Index>(To::fields(to)));
      else if (const From plain{}; field != std::get<Index>(From::fields(plain)))
        throw untranslatable{};
      copy_fields<Index + 1>(from, to);
    }
  }

  /// The receiver has no use for a member's program or zone, or for its settings.
  static void copy(const keyward::member& from, member& to) {
    keyward::member plain = from;
    plain.runs = {};
    plain.zone.clear();
    copy_fields(plain, to);
  }

  static void copy(const keyward::hello& from, hello& to) {
    keyward::hello plain = from;
    plain.settings.reset();
    copy_fields(plain, to);
  }

  /// A dismissed node passes that roster on while it stops, and no node must take it up.
  static void copy(const roster& from, keyward::roster& to) {
    copy_fields(from, to);
    if (from.last_departure == dismissal_mark)
      to.revision = 0;
  }

  static void copy(const keyward::change& from, std::shared_ptr<const change>& to) {
    change made{from.epoch(), as<std::vector<row>>(from.decode_rows())};
    if (from.voters() != nullptr)
      made.voters = as<voter_set>(*from.voters());
    to = std::make_shared<const change>(std::move(made));
  }

  static void copy(const std::shared_ptr<const change>& from, keyward::change& to) {
    to = keyward::change{from->epoch, as<std::vector<keyward::row>>(from->rows),
                         as<std::optional<keyward::voter_set>>(from->voters)};
  }

  /// The roster's row is in format 1 for as long as the cluster is at level 1.
  static void copy(const keyward::row& from, row& to) {
    if (from.key == roster_key && from.entry && !is_own_row(from.entry->content.view()))
      throw untranslatable{};
    copy_fields(from, to);
  }

  static void copy(const keyward::request& from, request& to) {
    copy_fields(from, to);
    if (to.what == operation::edit)
      to.next = recode<std::vector<keyward::edit>, std::vector<edit>>(from.next);
    else if (to.what == operation::amend_roster)
      to.next = recode<keyward::amendment, amendment>(from.next);
  }

  static void copy(const request& from, keyward::request& to) {
    copy_fields(from, to);
    if (from.what == operation::edit)
      to.next = recode<std::vector<edit>, std::vector<keyward::edit>>(from.next);
    else if (from.what == operation::amend_roster)
      to.next = recode<amendment, keyward::amendment>(from.next);
  }

  template <class From, class To>
  [[nodiscard]] static blob recode(const blob& encoded) {
    return blob{to_bytes(as<To>(from_bytes<From>(encoded.view())))};
  }
};

template <class Frozen, class Todays>
std::optional<std::string> write_as(const Todays& written) try {
  return to_bytes(translator::as<Frozen>(written));
} catch (const untranslatable&) {
  return std::nullopt;
}

} // namespace

keyward::roster read_roster(std::string_view bytes) {
  return translator::as<keyward::roster>(from_bytes<roster>(bytes));
}

std::optional<keyward::roster> read_optional_roster(std::string_view bytes) {
  return translator::as<std::optional<keyward::roster>>(from_bytes<std::optional<roster>>(bytes));
}

provisional_write read_provisional_write(std::string_view bytes) {
  const auto merge = from_bytes<request>(bytes);
  if (merge.what != operation::merge)
    throw malformed{"the row of a provisional write holds another request"};
  return {translator::as<keyward::entry_key>(merge.key), merge.next, merge.id, merge.expiry.ttl,
          merge.expiry.at};
}

keyward::greeting read_greeting(std::string_view bytes) {
  auto theirs = translator::as<keyward::greeting>(from_bytes<greeting>(bytes));
  // It does not say so, but no other version speaks only this protocol.
  theirs.hello.sender.runs = {"0.1.0", level_1};
  return theirs;
}

keyward::envelope read_envelope(reader& in) {
  return translator::as<keyward::envelope>(in.read<envelope>());
}

std::optional<std::string> write(const keyward::roster& written) {
  return write_as<roster>(written);
}

std::optional<std::string> write(const keyward::greeting& written) {
  return write_as<greeting>(written);
}

std::optional<std::string> write(const keyward::envelope& written) {
  return write_as<envelope>(written);
}

} // namespace keyward::format_1
