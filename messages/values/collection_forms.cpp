#include "messages/values/collection_forms.hpp"

#include "messages/text/utf8.hpp"
#include "messages/values/encoding.hpp"

#include <bit>
#include <cmath>

namespace keyward {
namespace {

constexpr std::string_view tag_prefix = "redis/";
constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63U;

/// Collections do not nest in their own forms, so hostile bytes cannot recurse without end.
value decode_element(std::string_view encoded) {
  if (type_of(encoded) != collection_type::none)
    throw malformed{"a collection is packed inside another"};
  return decode(encoded);
}

value payload_of(const packed_collection& packed) {
  const std::vector<element> all = element_list{packed.elements}.to_vector();
  if (packed.type == collection_type::hash && std::ranges::all_of(all, is_utf8, &element::name)) {
    record fields;
    for (const auto& [name, held] : all)
      fields.emplace(name, decode_element(held));
    return fields;
  }
  array items;
  value_pairs pairs;
  for (const auto& [name, held] : all) {
    if (packed.type == collection_type::hash)
      pairs.emplace_back(std::string{name}, decode_element(held));
    else if (packed.type == collection_type::sorted_set)
      pairs.emplace_back(std::string{name.substr(std::min(name.size(), score_bytes))},
                         score_of(name));
    else
      items.push_back(packed.type == collection_type::set ? value(std::string{name})
                                                          : decode_element(held));
  }
  if (packed.type == collection_type::list)
    return items;
  return packed.type == collection_type::set ? make_set(std::move(items))
                                             : make_map(std::move(pairs));
}

/// Bytes that are UTF-8 would come back as a string, and could be the same as one.
bool is_member(const value& tested) {
  return tested.kind() == kind::string || (tested.kind() == kind::bytes && !is_utf8(tested.text()));
}

/// Each function returns whether the payload fits.
class packer {
public:
  bool add_hash(const value& payload) {
    if (payload.kind() == kind::record)
      return std::ranges::all_of(payload.fields(), [this](const auto& field) {
        return add_value(field.first, field.second);
      });
    return payload.kind() == kind::map &&
           std::ranges::all_of(payload.entries(), [this](const auto& field) {
             return is_member(field.first) && add_value(field.first.text(), field.second);
           });
  }

  bool add_list(const value& payload) {
    return payload.kind() == kind::array &&
           std::ranges::all_of(payload.elements(),
                               [this](const value& item) { return add_value({}, item); });
  }

  bool add_set(const value& payload) {
    if (payload.kind() != kind::set || !std::ranges::all_of(payload.elements(), is_member))
      return false;
    for (const value& member : payload.elements())
      add({member.text()});
    return true;
  }

  bool add_sorted_set(const value& payload) {
    if (payload.kind() != kind::map)
      return false;
    std::vector<std::string> names;
    for (const auto& [member, score] : payload.entries()) {
      if (!is_member(member) || score.kind() != kind::number || std::isnan(score.as<double>()))
        return false;
      names.push_back(scored_name(score.as<double>(), member.text()));
    }
    std::ranges::sort(names);
    for (const std::string& name : names)
      add({name});
    return true;
  }

  [[nodiscard]] blob packed_as(collection_type type) const {
    return pack({type, count_, elements_});
  }

private:
  void add(element next) {
    append_element(elements_, next);
    ++count_;
  }

  bool add_value(std::string_view name, const value& held) {
    add({name, encode(held)});
    return !held.is_undefined();
  }

  std::string elements_;
  std::uint64_t count_ = 0;
};

} // namespace

std::string_view name_of(collection_type named) noexcept {
  switch (named) {
    case collection_type::hash: return "hash";
    case collection_type::set: return "set";
    case collection_type::sorted_set: return "zset";
    case collection_type::list: return "list";
    case collection_type::none: break;
  }
  return "string";
}

blob pack(const packed_collection& packed) {
  if (packed.count == 0)
    return {};
  std::string start{packed_marker, static_cast<char>(packed.type)};
  for (unsigned shift = 32; shift > 0;)
    start += static_cast<char>(packed.count >> (shift -= 8));
  return blob{start, packed.elements};
}

packed_collection unpack(std::string_view content) {
  reader in{content};
  if (in.byte() != packed_marker)
    throw malformed{"a collection is not packed"};
  return {in.read<collection_type>(), in.fixed(4), in.rest()};
}

std::string encode_score(double score, unsigned steps_up) {
  // Adding zero turns -0 into 0, which must sort as one number.
  auto bits = std::bit_cast<std::uint64_t>(score + 0.0);
  bits = ((bits & sign_bit) != 0 ? ~bits : bits | sign_bit) + steps_up;
  std::string encoded;
  for (unsigned shift = 64; shift > 0;)
    encoded += static_cast<char>(bits >> (shift -= 8));
  return encoded;
}

double score_of(std::string_view scored) {
  const std::uint64_t bits = reader{scored}.fixed();
  return std::bit_cast<double>((bits & sign_bit) != 0 ? bits ^ sign_bit : ~bits);
}

value value_of_collection(std::string_view content) {
  return make_tagged(std::string{tag_prefix}.append(name_of(type_of(content))),
                     is_header(content) ? value() : payload_of(unpack(content)));
}

collection_type type_named_by(const value& tested) {
  using enum collection_type;
  if (tested.kind() == kind::tagged && tested.tag().starts_with(tag_prefix))
    for (const collection_type each : {hash, set, sorted_set, list})
      if (std::string_view{tested.tag()}.substr(tag_prefix.size()) == name_of(each))
        return each;
  return none;
}

std::optional<blob> pack_value(const value& given) {
  const collection_type type = type_named_by(given);
  packer made;
  bool fits = false;
  switch (type) {
    case collection_type::hash: fits = made.add_hash(given.payload()); break;
    case collection_type::set: fits = made.add_set(given.payload()); break;
    case collection_type::sorted_set: fits = made.add_sorted_set(given.payload()); break;
    case collection_type::list: fits = made.add_list(given.payload()); break;
    case collection_type::none: break;
  }
  return fits ? std::optional{made.packed_as(type)} : std::nullopt;
}

} // namespace keyward
