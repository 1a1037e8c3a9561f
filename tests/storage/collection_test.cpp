#include "storage/collections/collection.hpp"

#include "messages/stored/entry_key.hpp"
#include "storage/collections/whole_values.hpp"

#include <gmock/gmock.h>

#include <deque>
#include <set>

namespace keyward {
namespace {

using payload = std::optional<std::string_view>;

/// A collection's rows, as a store would have them.
class stored_collection {
public:
  explicit stored_collection(collection_type type) : type_{type} {}

  /// Opens it, and saves what `use` has made of it.
  void with(const std::function<void(collection&)>& use) {
    collection opened{type_, content_, &reader_};
    use(opened);
    std::vector<node_write> writes;
    const blob before = std::exchange(content_, opened.save({1, ++writes_}, writes));
    if (is_header(before.view()) && generation_of(before) != generation_of(content_))
      for (auto old = collection_header::decode(before.view()).all_nodes(); old.left() > 0;)
        rows_.erase(old.take_key());
    bytes_written += content_.size();
    for (const auto& [key, elements] : writes) {
      bytes_written += elements.size();
      if (elements.empty())
        rows_.erase(key);
      else
        rows_[key] = blob{elements};
    }
  }

  [[nodiscard]] std::size_t rows() const noexcept { return 1 + rows_.size(); }

  void expect_all_rows_counted() const {
    std::uint64_t bytes = 0;
    for (const auto& [key, elements] : rows_)
      bytes += counted_node_bytes(elements.size());
    EXPECT_EQ(bytes_outside(content_.view()), bytes);
  }

  std::size_t rows_read = 0;
  std::size_t bytes_read = 0;
  std::size_t bytes_written = 0;

private:
  static version generation_of(const blob& content) {
    return is_header(content.view()) ? collection_header::decode(content.view()).generation
                                     : version{};
  }

  collection_type type_;
  blob content_;
  std::map<std::string, blob, std::less<>> rows_;
  std::uint64_t writes_ = 0;
  node_reader reader_ = [this](std::string_view key) {
    const blob& found = rows_.at(std::string{key});
    ++rows_read;
    bytes_read += found.size();
    return found;
  };
};

void set_element(collection& in, std::string_view name, std::string_view to) {
  in.put(name, [to](payload /*before*/) { return to; });
}

std::vector<std::string> listed(const collection& in, std::string_view element::*part) {
  std::vector<std::string> all;
  std::string packed;
  in.visit(0, [&](const element& each) {
    all.emplace_back(each.*part);
    append_element(packed, each);
    return true;
  });
  EXPECT_EQ(all.size(), in.size());
  EXPECT_EQ(packed.size(), in.element_bytes());
  return all;
}

/// Some are far larger than a node, and differ only at their ends.
std::string name_numbered(std::size_t number) {
  return std::string(number % 50 == 0 ? 900 : number % 23, 'n') + std::to_string(number);
}

class collection_seeds : public testing::TestWithParam<unsigned> {
protected:
  std::size_t below(std::size_t bound) { return random_() % bound; }

  /// Rounds of a few steps, in which it grows and shrinks by turns.
  void run(stored_collection& stored, const std::function<void(collection&, bool grows)>& step,
           const std::function<void(collection&)>& check) {
    std::set<bool> was_one_row;
    for (int round = 0; round < 1200 && !HasFailure(); ++round) {
      stored.with([&](collection& in) {
        for (std::size_t left = 1 + below(20); left > 0; --left)
          step(in, below(10) < (round % 400 < 170 ? 9U : 0U));
      });
      was_one_row.insert(stored.rows() == 1);
      if (round % 20 == 0) {
        stored.with(check);
        stored.expect_all_rows_counted();
      }
    }
    EXPECT_EQ(was_one_row.size(), 2U);
  }

private:
  std::mt19937 random_{GetParam()};
};

TEST_P(collection_seeds, a_hash_agrees_with_a_map) {
  stored_collection stored{collection_type::hash};
  std::map<std::string, std::string> model;
  const auto step = [&](collection& in, bool grows) {
    std::string name = name_numbered(below(5000));
    if (grows)
      return set_element(in, name,
                         model[name] = std::string(1 + below(below(40) == 0 ? 3000 : 9), 'v'));
    if (const auto next = model.lower_bound(name); next != model.end() && below(4) > 0)
      name = next->first;
    EXPECT_EQ(in.erase(name), model.erase(name) > 0);
  };
  run(stored, step, [&](collection& in) {
    EXPECT_EQ(listed(in, &element::name).size(), model.size());
    for (const auto& [name, held] : model)
      ASSERT_EQ(in.find(name), held);
  });
}

TEST_P(collection_seeds, a_sorted_set_agrees_with_a_set_of_scored_names) {
  stored_collection stored{collection_type::sorted_set};
  std::map<std::string, std::string> scores;
  std::set<std::string> order;
  const auto forget = [&](const std::string& member) {
    const auto old = scores.extract(member);
    return old && order.erase(old.mapped() + member) > 0;
  };
  const auto step = [&](collection& in, bool grows) {
    const std::string member = name_numbered(below(5000));
    if (grows) {
      forget(member);
      set_element(in, member, scores[member] = encode_score(static_cast<double>(below(9)) - 4));
      order.insert(scores[member] + member);
    } else if (order.empty() || below(2) == 0) {
      EXPECT_EQ(in.erase(member), forget(member));
    } else {
      const std::size_t first = below(order.size());
      const std::size_t count = std::min(order.size() - first, below(below(300) == 0 ? 2000 : 4));
      in.erase_range(first, count);
      auto next = std::next(order.begin(), static_cast<std::ptrdiff_t>(first));
      for (std::size_t left = count; left > 0; --left)
        forget(std::string{member_of(*next++)});
    }
  };
  run(stored, step, [&](collection& in) {
    ASSERT_TRUE(std::ranges::equal(listed(in, &element::name), order));
    for (std::uint64_t rank = 0; const std::string& name : order) {
      ASSERT_EQ(in.rank_of(name), rank++);
      ASSERT_EQ(in.find(member_of(name)), name.substr(0, score_bytes));
    }
    std::size_t indexed = 0;
    EXPECT_EQ(in.scan(0, [&](const element& /*any*/) { return ++indexed > 0; }), 0U);
    EXPECT_EQ(indexed, order.size());
  });
}

TEST_P(collection_seeds, a_list_agrees_with_a_deque) {
  stored_collection stored{collection_type::list};
  std::deque<std::string> model;
  const auto step = [&](collection& in, bool grows) {
    const std::size_t rank = std::array{0UL, model.size(), below(model.size() + 1)}.at(below(3));
    const auto place = model.begin() + static_cast<std::ptrdiff_t>(rank);
    const std::string item = name_numbered(below(5000));
    if (grows) {
      in.insert_at(rank, *model.insert(place, item));
    } else if (rank < model.size() && below(4) == 0) {
      in.replace_at(rank, *place = item);
    } else {
      const std::size_t count = std::min(model.size() - rank, below(below(300) == 0 ? 2000 : 5));
      in.erase_range(rank, count);
      model.erase(place, place + static_cast<std::ptrdiff_t>(count));
    }
  };
  run(stored, step, [&](collection& in) {
    EXPECT_TRUE(std::ranges::equal(listed(in, &element::payload), model));
  });
}

TEST_P(collection_seeds, a_scan_finds_every_member_that_stays_however_the_others_change) {
  stored_collection stored{collection_type::set};
  std::set<std::string> missing;
  stored.with([&](collection& in) {
    for (std::size_t i = 0; i < 4000; ++i)
      set_element(in, i < 500 ? *missing.insert(name_numbered(i)).first : name_numbered(i), {});
  });
  std::uint64_t cursor = 0;
  do {
    stored.with([&](collection& in) {
      cursor = in.scan(cursor, [&](const element& each) {
        missing.erase(std::string{each.name});
        return false;
      });
      for (int i = 0; i < 100; ++i)
        if (const std::string other = name_numbered(500 + below(4000)); GetParam() % 2 == 0)
          in.erase(other);
        else
          set_element(in, other + "+", {});
    });
    ASSERT_LT(cursor, std::uint64_t{1} << 53U) << "some clients keep it in a double";
  } while (cursor != 0);
  EXPECT_THAT(missing, testing::IsEmpty());
}

INSTANTIATE_TEST_SUITE_P(, collection_seeds, testing::Values(1, 2, 3, 4));

TEST(collection, picks_each_member_alike_though_the_leaves_differ) {
  constexpr std::size_t members = 1000;
  constexpr std::size_t picks_each = 200;
  stored_collection{collection_type::set}.with([&](collection& in) {
    for (std::size_t i = 0; i < members; ++i)
      set_element(in, name_numbered(i), {});
    std::minstd_rand random{1};
    std::map<std::string_view, double> counts;
    for (std::size_t i = 0; i < members * picks_each; ++i)
      ++counts[in.pick(random).name];
    double chi_squared = 0;
    for (const auto& [name, count] : counts)
      chi_squared += (count - picks_each) * (count - picks_each) / picks_each;
    EXPECT_EQ(counts.size(), members);
    EXPECT_LT(chi_squared, 1.2 * members);
  });
}

TEST(collection, the_bytes_that_a_change_reads_and_writes_hardly_grow_with_the_size) {
  for (const collection_type type :
       {collection_type::hash, collection_type::sorted_set, collection_type::list}) {
    const auto add = [type](collection& in, std::size_t number) {
      if (type == collection_type::list)
        in.insert_at(in.size() / 2, "an element");
      else
        set_element(in, "member:" + std::to_string(number),
                    encode_score(static_cast<double>(number * 7919 % 1000)));
    };
    const auto cost_among = [&](std::size_t size) {
      stored_collection stored{type};
      stored.with([&](collection& in) {
        while (in.size() < size)
          add(in, in.size());
      });
      stored.bytes_written = 0;
      for (std::size_t i = 0; i < 200; ++i)
        stored.with([&](collection& in) { add(in, size + i); });
      return stored.bytes_read + stored.bytes_written;
    };
    EXPECT_LT(cost_among(100'000), 3 * cost_among(1000)) << name_of(type);
  }
}

TEST(collection, stays_shallow_with_members_that_share_a_long_start) {
  for (const int step : {1, -1}) {
    stored_collection stored{collection_type::sorted_set};
    for (int i = 0; i < 400; ++i)
      stored.with([&](collection& in) {
        set_element(in, std::string(500, 'x') + std::to_string(2000 + step * i), encode_score(0));
      });
    stored.with([](collection& in) { EXPECT_EQ(listed(in, &element::name).size(), 400U); });
    EXPECT_LT(stored.rows(), 4 * 400U);
  }
}

TEST(collection, a_large_element_is_not_stored_again_for_its_neighbours) {
  stored_collection stored{collection_type::hash};
  stored.with([](collection& in) {
    set_element(in, "data", std::string(100'000, 'v'));
    set_element(in, "count", "0");
  });
  stored.bytes_written = 0;
  stored.with([](collection& in) { set_element(in, "count", "1"); });
  EXPECT_LT(stored.bytes_written, 200U);
}

TEST(collection, large_elements_are_not_stored_again_as_the_buckets_grow_and_shrink) {
  constexpr std::size_t large = 1'000'000;
  stored_collection stored{collection_type::hash};
  stored.with([](collection& in) {
    for (int i = 0; i < 8; ++i)
      set_element(in, "large" + std::to_string(i), std::string(large, 'v'));
  });
  for (const bool grows : {true, false}) {
    for (std::size_t i = 0; i < 500; ++i) {
      stored.bytes_written = 0;
      stored.with([&](collection& in) {
        if (grows)
          set_element(in, name_numbered(i), "v");
        else
          in.erase(name_numbered(i));
      });
      ASSERT_LT(stored.bytes_written, large / 100);
    }
    stored.expect_all_rows_counted();
  }
  stored.with([&](collection& in) { EXPECT_EQ(in.find("large7").value().size(), large); });
}

std::vector<std::string> names_by_hash(std::size_t count) {
  std::vector<std::string> names(count);
  std::ranges::generate(names, [next = 0]() mutable { return "member:" + std::to_string(next++); });
  std::ranges::sort(names, {}, [](const std::string& each) { return hash_of(each); });
  return names;
}

void add_members(stored_collection& stored, std::span<const std::string> names) {
  stored.with([&](collection& in) {
    for (const std::string& each : names)
      set_element(in, each, {});
  });
}

// A restore adds them in the order of a scan, so each bucket is overfull at first.
TEST(collection, a_member_is_found_in_one_row_even_if_all_came_in_the_order_of_their_hashes) {
  const std::vector<std::string> names = names_by_hash(20'000);
  stored_collection stored{collection_type::set};
  for (std::size_t next = 0; next < names.size(); next += 500)
    add_members(stored, std::span{names}.subspan(next, 500));
  stored.expect_all_rows_counted();
  stored.rows_read = 0;
  for (const std::string& each : names)
    stored.with([&](collection& in) { ASSERT_TRUE(in.find(each)); });
  EXPECT_EQ(stored.rows_read, names.size());
}

// As a client does that scans and deletes. The rest crowd into ever fewer buckets.
TEST(collection, stays_whole_and_cheap_as_members_go_in_the_order_of_their_hashes) {
  const std::vector<std::string> names = names_by_hash(20'000);
  stored_collection stored{collection_type::set};
  add_members(stored, names);
  std::minstd_rand random{1};
  for (auto next = names.begin(); next != names.end(); ++next) {
    stored.bytes_written = 0;
    stored.with([&](collection& in) {
      if ((next - names.begin()) % 997 == 0) {
        EXPECT_EQ(listed(in, &element::name).size(), static_cast<std::size_t>(names.end() - next));
        EXPECT_GE(hash_of(in.pick(random).name), hash_of(*next));
      }
      ASSERT_TRUE(in.erase(*next));
    });
    ASSERT_LT(stored.bytes_written, 20'000U);
  }
  EXPECT_EQ(stored.rows(), 1U);
}

TEST(collection, a_scan_reads_few_rows_a_page_where_earlier_pages_have_been_deleted) {
  const std::vector<std::string> names = names_by_hash(60'000);
  stored_collection stored{collection_type::set};
  add_members(stored, names);
  stored.with([&](collection& in) {
    for (const std::string& each : std::span{names}.first(names.size() / 2))
      in.erase(each);
  });
  std::size_t found = 0;
  std::uint64_t cursor = 0;
  do {
    stored.rows_read = 0;
    stored.with([&](collection& in) {
      cursor = in.scan(cursor, [&](const element& /*any*/) { return ++found % 10 != 0; });
    });
    ASSERT_LT(stored.rows_read, 300U);
  } while (cursor != 0);
  EXPECT_EQ(found, names.size() / 2);
}

TEST(collection, gains_no_rows_by_deletes_after_one_element_has_made_it_far_larger) {
  stored_collection stored{collection_type::hash};
  stored.with([](collection& in) {
    for (int i = 0; i < 5000; ++i)
      set_element(in, std::to_string(i), "v");
    set_element(in, "large", std::string(1'000'000, 'v'));
  });
  const std::size_t rows = stored.rows();
  for (int i = 0; i < 500; ++i)
    stored.with([&](collection& in) { in.erase(std::to_string(i)); });
  EXPECT_LE(stored.rows(), rows);
}

TEST(collection, a_large_member_keeps_its_score_when_it_moves_among_a_few_small_ones) {
  const std::string large(5000, 'm');
  for (std::size_t others = 1; others < 60; ++others) {
    stored_collection stored{collection_type::sorted_set};
    stored.with([&](collection& in) {
      set_element(in, large, encode_score(20));
      for (std::size_t i = 0; i < others; ++i)
        set_element(in, std::to_string(i), encode_score(static_cast<double>(i)));
    });
    stored.with([&](collection& in) { set_element(in, large, encode_score(-1)); });
    stored.with([&](collection& in) {
      EXPECT_EQ(in.find(large), encode_score(-1));
      EXPECT_EQ(in.find("0"), encode_score(0));
    });
    stored.expect_all_rows_counted();
  }
}

TEST(collection, a_reader_that_a_write_has_overtaken_gets_no_mixture) {
  const auto disk = make_memory_store(1);
  const auto save = [&](collection& changed, version as) {
    std::vector<node_write> writes;
    blob header = changed.save(as, writes);
    std::vector<row> rows;
    rows.reserve(writes.size());
    for (const auto& [key, elements] : writes)
      rows.push_back({key, entry{entry_kind::internal, as, {}, blob{elements}, {}}});
    disk->apply({}, put_rows{0, rows});
    return header;
  };
  collection made{collection_type::list, {}, nullptr};
  while (made.size() < 1000)
    made.insert_at(0, "old");
  const blob header = save(made, {1, 1});
  const node_reader nodes = nodes_in(*disk, {}, {1, 1});
  EXPECT_EQ(unpack(whole_value(header, nodes).view()).count, 1000U);

  collection changed{collection_type::list, header, &nodes};
  changed.replace_at(500, "new");
  save(changed, {1, 3});
  EXPECT_THROW(static_cast<void>(whole_value(header, nodes)), node_unavailable);
}

} // namespace
} // namespace keyward
