#include "node/commands/element_replies.hpp"

#include "messages/text/redis_text.hpp"

namespace keyward {
namespace {

void write_element(std::string& out, const element& shown, element_part part,
                   resp::protocol protocol) {
  if (part != element_part::value)
    resp::bulk(out, part == element_part::name || part == element_part::name_and_value
                        ? shown.name
                        : member_of(shown.name));
  if (part == element_part::value || part == element_part::name_and_value)
    write_value(out, shown.payload, protocol);
  else if (part == element_part::member_and_score)
    write_score(out, score_of(shown.name), protocol);
}

} // namespace

void write_score(std::string& out, double score, resp::protocol protocol) {
  if (protocol == resp::protocol::resp2)
    resp::bulk(out, format_redis_double(score));
  else
    out.append(",").append(format_redis_double(score)).append("\r\n");
}

void write_elements(std::string& out, std::string_view elements, element_part part,
                    element_layout layout, resp::protocol protocol) {
  using enum element_layout;
  const element_list all{elements};
  if (layout == single)
    return elements.empty() ? resp::null(out, protocol)
                            : write_element(out, all.front(), part, protocol);
  const bool is_resp3 = protocol == resp::protocol::resp3;
  const bool has_two =
      part == element_part::name_and_value || part == element_part::member_and_score;
  const bool is_nested = has_two && (layout == nested_pairs || (layout == pairs && is_resp3));
  if (layout == map)
    resp::map_header(out, all.count(), protocol);
  else
    resp::header(out, layout == set && is_resp3 ? '~' : '*',
                 all.count() * (has_two && !is_nested ? 2 : 1));
  for (const element& each : all) {
    if (is_nested)
      resp::header(out, '*', 2);
    write_element(out, each, part, protocol);
  }
}

reply_writer showing(element_part part, element_layout layout) {
  return [part, layout](std::string& out, const edit_result& result, resp::protocol protocol) {
    write_elements(out, result.text.view(), part, layout, protocol);
  };
}

reply_writer showing_presence(bool is_single) {
  return [is_single](std::string& out, const edit_result& result, resp::protocol /*either*/) {
    if (!is_single)
      resp::header(out, '*', result.number);
    for (const element& each : element_list{result.text.view()})
      resp::integer(out, each.payload.empty() ? 0 : 1);
  };
}

void write_popped(std::string& out, std::string_view key, const edit_result& popped,
                  collection_type from, resp::protocol protocol) {
  if (popped.text.empty())
    return resp::null_array(out, protocol);
  resp::header(out, '*', 2);
  resp::bulk(out, key);
  write_elements(out, popped.text.view(),
                 from == collection_type::list ? element_part::value
                                               : element_part::member_and_score,
                 element_layout::nested_pairs, protocol);
}

std::string integer_answer(std::uint64_t number) {
  std::string out;
  resp::integer(out, number);
  return out;
}

} // namespace keyward
