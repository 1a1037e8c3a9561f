// Include this to use your own types as values. A type with a Boost.Serialization `serialize`
// becomes a record, so that guards can see its fields, and `as<T>()` brings it back.
//
// Fields are named by `BOOST_SERIALIZATION_NVP`; one with no name gets its position ("0", "1").
// A `BOOST_CLASS_VERSION` above zero is kept in the field "$version". Pointers are not followed.
#pragma once

#include <keyward/value.hpp>

#include <boost/mpl/bool.hpp>
#include <boost/serialization/base_object.hpp>
#include <boost/serialization/nvp.hpp>
#include <boost/serialization/serialization.hpp>
#include <boost/serialization/split_member.hpp>
#include <boost/serialization/version.hpp>

namespace keyward {

namespace detail {

/// A Boost archive that collects the fields of one object.
class record_writer {
public:
  using is_saving = boost::mpl::true_;
  using is_loading = boost::mpl::false_;

  template <class T>
  record_writer& operator<<(const boost::serialization::nvp<T>& field) {
    return add(field.name(), field.const_value());
  }
  template <class T>
  record_writer& operator<<(const T& field) {
    return add(std::to_string(fields_.size()), field);
  }
  template <class T>
  record_writer& operator&(const T& field) {
    return *this << field;
  }

  [[nodiscard]] record take() { return std::move(fields_); }

private:
  template <class T>
  record_writer& add(const std::string& name, const T& field) {
    if constexpr (!std::convertible_to<const T&, value>)
      refuse_type<T>();
    else if (!fields_.emplace(name, value(field)).second)
      throw error{errc::invalid_input, "serialize() names the field \"" + name + "\" twice"};
    return *this;
  }

  record fields_;
};

/// A Boost archive that hands out the fields of one record.
class record_reader {
public:
  using is_saving = boost::mpl::false_;
  using is_loading = boost::mpl::true_;

  explicit record_reader(value source) : source_{std::move(source)} {}

  template <class T>
  record_reader& operator>>(const boost::serialization::nvp<T>& field) {
    return load(field.name(), field.value());
  }
  template <class T>
  record_reader& operator>>(T& field) {
    return load(std::to_string(position_), field);
  }
  template <class T>
  record_reader& operator&(T&& field) {
    return *this >> field;
  }

private:
  template <class T>
  record_reader& load(const std::string& name, T& field) {
    ++position_;
    try {
      field = source_[name].as<T>();
    } catch (const error& cause) {
      throw error{cause.code(), "field \"" + name + "\": " + cause.what()};
    }
    return *this;
  }

  value source_;
  std::size_t position_ = 0;
};

namespace probe {

// Boost declares a free `serialize` for every type, and a member may be private, so neither can be
// found by trying to call it. Both are found by provoking an ambiguity instead.

struct named {
  int serialize;
};
template <class T>
struct rival : T, named {};

struct archive {};
template <class Archive, class T>
void serialize(Archive&, T&, unsigned int);

template <class T>
concept has_member = requires(T& object, record_writer& to) { object.serialize(to, 0U); } ||
                     (!std::is_final_v<T> && !requires { &rival<T>::serialize; });

template <class T>
concept has_function = requires(T& object, archive& to, boost::serialization::version_type number) {
  serialize(to, object, number);
};

} // namespace probe

template <class T>
concept boost_serializable = std::is_class_v<T> && !text_like<T> && !sequence_like<T> &&
                             !map_like<T> && !tuple_like<T> && !requires(T& maybe) {
                               maybe.has_value();
                               maybe.value_or(*maybe);
                             } && (probe::has_member<T> || probe::has_function<T>);

} // namespace detail

template <detail::boost_serializable T>
struct converter<T> {
  static value to_value(const T& from) {
    constexpr unsigned int number = boost::serialization::version<T>::value;
    detail::record_writer archive;
    // Boost's convention: one non-const `serialize` both saves and loads.
    boost::serialization::serialize_adl(archive, const_cast<T&>(from), number);
    record fields = archive.take();
    if (number > 0)
      fields.emplace(detail::class_version_field, number);
    return {std::move(fields)};
  }

  static T from_value(const value& from) {
    constexpr unsigned int own = boost::serialization::version<T>::value;
    const auto number = from[detail::class_version_field].value_or(0U);
    if (number > own && !detail::any_class_version::in_force())
      throw error{
          errc::invalid_input,
          "the record has class version " + std::to_string(number) +
              ", which is newer than this program's; as_known() reads the fields that it knows"};
    T result{};
    detail::record_reader archive{from};
    boost::serialization::serialize_adl(archive, result, number > own ? own : number);
    return result;
  }
};

} // namespace keyward
