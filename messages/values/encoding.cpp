#include "messages/values/encoding.hpp"

#include <keyward/limits.hpp>
#include <keyward/notation.hpp>
#include <keyward/pattern.hpp>

#include "messages/codec/codec.hpp"
#include "messages/text/utf8.hpp"
#include "messages/values/collection_forms.hpp"
#include "messages/values/value_access.hpp"

namespace keyward {
namespace {

/// The first byte of each value. These are stored: never change one.
enum class marker : std::uint8_t {
  undefined = 'u',
  null = 'z',
  no = 'f',
  yes = 't',
  integer = 'i',
  real = 'd',
  bigint = 'n',
  string = 's',
  bytes = 'b',
  array = 'A',
  record = 'R',
  set = 'S',
  bag = 'B',
  map = 'M',
  tagged = 'T',
  matcher = 'P',
};

class encoder {
public:
  void put(const value& encoded) {
    switch (encoded.kind()) {
      case kind::undefined: return mark(marker::undefined);
      case kind::null: return mark(marker::null);
      case kind::boolean: return mark(encoded.as<bool>() ? marker::yes : marker::no);
      case kind::number:
        mark(value_access::is_integer(encoded) ? marker::integer : marker::real);
        if (value_access::is_integer(encoded))
          return out_(value_access::integer(encoded));
        return out_.fixed(std::bit_cast<std::uint64_t>(value_access::real(encoded)));
      case kind::bigint: return put_text(marker::bigint, detail::to_bigint(encoded).decimal());
      case kind::string: return put_text(marker::string, encoded.text());
      case kind::bytes: return put_text(marker::bytes, encoded.text());
      case kind::array: return put_list(marker::array, encoded.elements());
      case kind::record: return put_list(marker::record, encoded.fields());
      case kind::set: return put_list(marker::set, encoded.elements());
      case kind::bag: return put_list(marker::bag, encoded.entries());
      case kind::map: return put_list(marker::map, encoded.entries());
      case kind::tagged: put_text(marker::tagged, encoded.tag()); return put(encoded.payload());
      case kind::matcher:
        put_text(marker::matcher, encoded.tag());
        return put_items(encoded.payload().elements());
    }
  }

  [[nodiscard]] std::string take() { return out_.take(); }

private:
  void put(const std::string& name) { out_(name); }

  template <class Key>
  void put(const std::pair<Key, value>& entry) {
    put(entry.first);
    put(entry.second);
  }

  void mark(marker with) { out_.byte(static_cast<std::uint8_t>(with)); }

  void put_text(marker with, const std::string& text) {
    mark(with);
    out_(text);
  }

  template <class Items>
  void put_list(marker with, const Items& items) {
    mark(with);
    put_items(items);
  }

  template <class Items>
  void put_items(const Items& items) {
    out_(items.size());
    for (const auto& item : items)
      put(item);
  }

  writer out_;
};

value checked_string(std::string text) {
  value made(std::move(text));
  if (made.kind() != kind::string)
    throw malformed{"a string is not UTF-8"};
  return made;
}

class decoder {
public:
  explicit decoder(reader& in) : in_{in} {}

  value take(std::size_t depth) {
    if (depth > max_nesting)
      throw nested_too_deep();
    switch (static_cast<marker>(in_.byte())) {
      case marker::undefined: return undefined;
      case marker::null: return nullptr;
      case marker::no: return false;
      case marker::yes: return true;
      case marker::integer: return in_.read<std::int64_t>();
      case marker::real: return std::bit_cast<double>(in_.fixed());
      case marker::bigint: return bigint{in_.text()};
      case marker::string: return checked_string(in_.read<std::string>());
      case marker::bytes: return make_bytes(in_.read<std::string>());
      case marker::array: return take_elements(depth);
      case marker::record: return take_fields(depth);
      case marker::set: return make_set(take_elements(depth));
      case marker::bag: return make_bag(take_entries(depth));
      case marker::map: return make_map(take_entries(depth));
      case marker::tagged: {
        auto name = in_.read<std::string>();
        return make_tagged(std::move(name), take(depth + 1));
      }
      case marker::matcher: {
        const std::string_view name = in_.text();
        return M::detail::make(name, take_elements(depth));
      }
    }
    throw malformed{"a value has an unknown kind"};
  }

private:
  array take_elements(std::size_t depth) {
    array elements;
    for (std::size_t left = in_.count(); left > 0; --left)
      elements.push_back(take(depth + 1));
    return elements;
  }

  record take_fields(std::size_t depth) {
    record fields;
    for (std::size_t left = in_.count(); left > 0; --left) {
      const std::string_view name = in_.text();
      if (!fields.empty() && name <= fields.rbegin()->first)
        throw malformed{"a record's fields repeat or are out of order"};
      fields.emplace_hint(fields.end(), name, take(depth + 1));
    }
    return fields;
  }

  value_pairs take_entries(std::size_t depth) {
    value_pairs entries;
    for (std::size_t left = in_.count(); left > 0; --left) {
      value key = take(depth + 1);
      entries.emplace_back(std::move(key), take(depth + 1));
    }
    return entries;
  }

  reader& in_;
};

/// Outermost text runs to the end and carries no length, so keys with one prefix sort together.
std::string outermost_text(marker with, std::string_view text) {
  std::string encoding;
  encoding.reserve(text.size() + 1);
  encoding += static_cast<char>(with);
  encoding += text;
  return encoding;
}

} // namespace

std::string encode(const value& encoded) {
  switch (encoded.kind()) {
    case kind::undefined: return {};
    case kind::string: return outermost_text(marker::string, encoded.text());
    case kind::bytes: return outermost_text(marker::bytes, encoded.text());
    default: break;
  }
  encoder out;
  out.put(encoded);
  return out.take();
}

std::string encode_text(std::string_view text) {
  return outermost_text(static_cast<marker>(text_marker(text)[0]), text);
}

std::string_view text_marker(std::string_view text) noexcept {
  static constexpr char of_string = static_cast<char>(marker::string);
  static constexpr char of_bytes = static_cast<char>(marker::bytes);
  return {is_utf8(text) ? &of_string : &of_bytes, 1};
}

std::optional<std::string_view> encoded_text(std::string_view encoding) noexcept {
  if (encoding.starts_with(static_cast<char>(marker::string)) ||
      encoding.starts_with(static_cast<char>(marker::bytes)))
    return encoding.substr(1);
  return std::nullopt;
}

std::string_view shown_text(std::string_view encoding, std::string& notation) {
  if (const auto plain = encoded_text(encoding); plain || encoding.empty())
    return plain.value_or("");
  return notation = to_notation(decode(encoding));
}

value decode(std::string_view encoding) {
  if (encoding.empty())
    return undefined;
  if (const auto text = encoded_text(encoding))
    return encoding.starts_with(static_cast<char>(marker::bytes))
               ? make_bytes(std::string{*text})
               : checked_string(std::string{*text});
  reader in{encoding};
  try {
    if (type_of(encoding) != collection_type::none)
      return value_of_collection(encoding);
    value decoded = decoder{in}.take(0);
    in.expect_end();
    return decoded;
  } catch (const malformed&) {
    throw;
  } catch (const error& cause) {
    throw malformed{cause.what()};
  }
}

} // namespace keyward
