// Redis's SORT, for lists, sets and sorted sets.
#include "messages/text/redis_text.hpp"
#include "messages/values/encoding.hpp"
#include "node/commands/collection_commands.hpp"

#include <deque>

namespace keyward {
namespace {

class sorting {
public:
  explicit sorting(const invocation& call) : protocol_{call.protocol()} {
    for (std::size_t next = 1; next < call.arguments.size();)
      next += take_option(call.from(next));
  }

  std::optional<entry_key> destination;

  dependent_work::effect operator()(const dependent_work::knowledge& known) const {
    const key_summary& source = known.keys[0];
    const collection_type type = source.exists ? source.type : collection_type::list;
    if (type == collection_type::none || type == collection_type::hash)
      return wrong_type();
    if (known.answers.empty())
      return ask({{0, on_ranks(edit_kind::elements, type)}});

    std::deque<std::string> notations;
    std::vector<item> items;
    for (const element& each : element_list{known.answers[0].text.view()})
      items.emplace_back(0, type == collection_type::set ? each.name
                            : type == collection_type::sorted_set
                                ? member_of(each.name)
                                : shown_text(each.payload, notations.emplace_back()));
    if (!arrange(items, type == collection_type::set))
      return {"-ERR One or more scores can't be converted into double\r\n"};
    return conclude(items);
  }

private:
  using item = std::pair<double, std::string_view>;

  /// Returns how many words it has.
  std::size_t take_option(const invocation& rest) {
    const std::size_t left = rest.arguments.size();
    if (left > 2 && rest.has_word(0, "limit")) {
      skipped_ = static_cast<std::size_t>(std::max<std::int64_t>(0, rest.integer(1)));
      limit_ = static_cast<std::size_t>(rest.integer(2));
      return 3;
    }
    if (left > 1 && rest.name == "sort" && rest.has_word(0, "store")) {
      destination = rest.key(1);
      return 2;
    }
    if (const bool is_by = rest.has_word(0, "by"); left > 1 && (is_by || rest.has_word(0, "get"))) {
      if (is_by ? rest.arguments[1].find('*') != std::string_view::npos : rest.arguments[1] != "#")
        refuse("patterns that name other keys are not supported in SORT; read those keys and sort "
               "in the client");
      keeps_order_ = keeps_order_ || is_by;
      copies_ += is_by ? 0 : 1;
      return 2;
    }
    if (rest.has_word(0, "alpha"))
      is_by_text_ = true;
    else
      is_descending_ = is_second_of(rest, 0, "asc", "desc");
    return 1;
  }

  /// Returns false if one is no number, and has to be.
  bool arrange(std::vector<item>& items, bool is_of_set) const {
    if (!keeps_order_ && !is_by_text_) {
      for (auto& [number, text] : items) {
        const auto parsed = parse_lenient_double(text);
        if (!parsed)
          return false;
        number = *parsed;
      }
    }
    // A set has no order to keep.
    if (!keeps_order_ || is_of_set)
      std::ranges::sort(items);
    if (is_descending_)
      std::ranges::reverse(items);
    return true;
  }

  [[nodiscard]] dependent_work::effect conclude(std::span<const item> items) const {
    items = items.subspan(std::min(skipped_, items.size()));
    std::string elements;
    std::uint64_t count = 0;
    for (const auto& [number, text] : items.first(std::min(limit_, items.size()))) {
      for (std::size_t i = 0; i < std::max<std::size_t>(1, copies_); ++i, ++count) {
        append_element(elements, {{}, encode_text(text)});
        check_size("result", elements.size(), max_result_bytes, " (64 MiB)");
      }
    }
    if (destination)
      return store_collection(1, {collection_type::list, count, elements});
    dependent_work::effect shown;
    write_elements(shown.answer, elements, element_part::value, element_layout::flat, protocol_);
    return shown;
  }

  resp::protocol protocol_;
  bool is_by_text_ = false;
  bool is_descending_ = false;
  bool keeps_order_ = false;
  std::size_t skipped_ = 0;
  std::size_t limit_ = many;
  /// One for each `GET #`.
  std::size_t copies_ = 0;
};

command_plan sort_elements(const invocation& call) {
  sorting decide{call};
  std::vector<entry_key> keys{call.key(0)};
  if (decide.destination)
    keys.push_back(*decide.destination);
  return depending_on({std::move(keys), std::move(decide), true});
}

constexpr auto sort_table = std::to_array<command>({
    {"sort", 1, many, sort_elements, writes, key_places::first_and_counted, level_2},
    {"sort_ro", 1, many, sort_elements, reads, key_places::first_and_counted, level_2},
});

} // namespace

std::span<const command> sort_commands() {
  return sort_table;
}

} // namespace keyward
