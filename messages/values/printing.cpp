#include <keyward/notation.hpp>

#include "messages/values/value_access.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <ostream>

namespace keyward {
namespace {

class printer {
public:
  void print(const value& printed) {
    switch (printed.kind()) {
      case kind::undefined:
      case kind::null: out_ += to_string(printed.kind()); break;
      case kind::boolean: out_ += printed.as<bool>() ? "true" : "false"; break;
      case kind::number: print_number(printed); break;
      case kind::bigint: out_.append(detail::to_bigint(printed).decimal()) += 'n'; break;
      case kind::string: print_string(printed.text()); break;
      case kind::bytes:
        out_ += "bytes(\"";
        for (const char byte : printed.text())
          print_hex(byte);
        out_ += "\")";
        break;
      case kind::array: print_list("[", printed.elements(), "]"); break;
      case kind::record: print_list("{", printed.fields(), "}"); break;
      case kind::set: print_list("set([", printed.elements(), "])"); break;
      case kind::bag: print_list("bag([", printed.entries(), "])"); break;
      case kind::map: print_list("map([", printed.entries(), "])"); break;
      case kind::tagged:
        print_list("tagged(", std::array{value(printed.tag()), printed.payload()}, ")");
        break;
      case kind::matcher:
        out_.append("M.").append(printed.tag());
        print_list("(", printed.payload().elements(), ")");
        break;
    }
  }

  [[nodiscard]] std::string take() { return std::move(out_); }

private:
  void print(const record::value_type& field) {
    print_string(field.first);
    out_ += ':';
    print(field.second);
  }

  void print(const value_pairs::value_type& entry) {
    print_list("[", std::array{entry.first, entry.second}, "]");
  }

  template <class Items>
  void print_list(std::string_view open, const Items& items, std::string_view close) {
    out_ += open;
    std::string_view separator;
    for (const auto& item : items) {
      out_ += std::exchange(separator, ",");
      print(item);
    }
    out_ += close;
  }

  void print_number(const value& number) {
    if (value_access::is_integer(number)) {
      out_ += std::to_string(value_access::integer(number));
      return;
    }
    const double real = value_access::real(number);
    if (std::isnan(real)) {
      out_ += "NaN";
    } else if (std::isinf(real)) {
      out_ += real < 0 ? "-Infinity" : "Infinity";
    } else {
      std::array<char, 32> digits{};
      out_.append(digits.data(), std::to_chars(digits.begin(), digits.end(), real).ptr);
    }
  }

  void print_string(std::string_view text) {
    out_ += '"';
    for (const char byte : text) {
      switch (byte) {
        case '"': out_ += "\\\""; break;
        case '\\': out_ += "\\\\"; break;
        case '\b': out_ += "\\b"; break;
        case '\f': out_ += "\\f"; break;
        case '\n': out_ += "\\n"; break;
        case '\r': out_ += "\\r"; break;
        case '\t': out_ += "\\t"; break;
        default:
          if (static_cast<unsigned char>(byte) >= 0x20) {
            out_ += byte;
          } else {
            out_ += "\\u00";
            print_hex(byte);
          }
      }
    }
    out_ += '"';
  }

  void print_hex(char byte) {
    constexpr std::string_view digits = "0123456789abcdef";
    const auto octet = static_cast<unsigned char>(byte);
    out_ += digits[octet >> 4U];
    out_ += digits[octet & 0xFU];
  }

  std::string out_;
};

} // namespace

std::string to_notation(const value& printed) {
  printer out;
  out.print(printed);
  return out.take();
}

std::ostream& operator<<(std::ostream& out, const value& printed) {
  return out << to_notation(printed);
}

} // namespace keyward
