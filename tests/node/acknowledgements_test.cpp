#include "node/peers/acknowledgements.hpp"

#include <gtest/gtest.h>

namespace keyward::test {
namespace {

TEST(a_link, goes_on_waiting_for_a_peer_that_talks_and_does_not_hear) {
  acknowledgements answers;
  answers.note_heard(0);
  answers.note_sent(100);
  for (int i = 0; i < 3; ++i) {
    answers.let_pass(4);
    EXPECT_EQ(answers.note_heard(0), 0U);
    answers.note_sent(10);
  }
  EXPECT_EQ(answers.waited(), 12U);
}

TEST(a_link, takes_any_progress_for_an_answer) {
  acknowledgements answers;
  answers.note_sent(100);
  answers.let_pass(4);
  EXPECT_EQ(answers.note_heard(30), 30U);
  EXPECT_EQ(answers.waited(), std::nullopt);
}

TEST(a_link, takes_any_piece_for_the_answer_to_a_ping) {
  acknowledgements answers;
  answers.note_sent(100);
  answers.note_heard(100);
  answers.note_sent(0);
  answers.let_pass(4);
  EXPECT_EQ(answers.waited(), 4U);
  answers.note_heard(100);
  EXPECT_EQ(answers.waited(), std::nullopt);
}

} // namespace
} // namespace keyward::test
