#include "gateway/health/pacing.hpp"

#include <gtest/gtest.h>

namespace modmux {
namespace {

const Bytes one_read{3, 0, 0, 0, 1};
const Bytes another_read{3, 0, 9, 0, 1};

// The device misses the read after a rest of `too_short`, and answers it after one of `enough`. Returns true if that
// gives it its first rest.
bool hurry(Pacing& pacing, Duration too_short, Duration enough) {
  pacing.note_miss(one_read, too_short);
  return pacing.note_answer(one_read, enough);
}

TEST(Pacing, TheSecondHurriedMissBringsARestAndIsReportedOnce) {
  Pacing pacing;
  EXPECT_FALSE(hurry(pacing, 4ms, 1s));
  EXPECT_EQ(pacing.rest(), 0s);
  EXPECT_TRUE(hurry(pacing, 4ms, 1s));
  EXPECT_EQ(pacing.rest(), 100ms);
  EXPECT_FALSE(hurry(pacing, 100ms, 1s));
  EXPECT_EQ(pacing.rest(), 200ms) << "twice what was too short";
}

TEST(Pacing, TheRestIsTwiceTheShorterOfTheTwoThatWereTooShort) {
  Pacing pacing;
  hurry(pacing, 80ms, 2s);
  hurry(pacing, 400ms, 2s);
  EXPECT_EQ(pacing.rest(), 160ms);
}

TEST(Pacing, ARestIsNeverLongerThanASecond) {
  Pacing pacing;
  for (int i = 0; i < 2; ++i) hurry(pacing, 900ms, 10s);
  EXPECT_EQ(pacing.rest(), 1s);
  Pacing lossy;
  for (int i = 0; i < 2; ++i) hurry(lossy, 1100ms, 10s);
  EXPECT_EQ(lossy.rest(), 0s);
}

TEST(Pacing, ARestNeverExceedsOneThatHasBeenEnough) {
  Pacing pacing;
  for (int i = 0; i < 2; ++i) hurry(pacing, 4ms, 30ms);
  EXPECT_EQ(pacing.rest(), 30ms);
  pacing.note_answer(another_read, 20ms);
  EXPECT_EQ(pacing.rest(), 20ms);
}

TEST(Pacing, MissesBringNoRestIfTheDeviceHasAnsweredJustAsSoon) {
  Pacing pacing;
  pacing.note_answer(another_read, 4100us);
  for (int i = 0; i < 10; ++i) hurry(pacing, 4ms, 1s);
  EXPECT_EQ(pacing.rest(), 0s);
}

TEST(Pacing, AReadThatIsNeverAnsweredBringsNoRest) {
  Pacing pacing;
  for (int i = 0; i < 10; ++i) {
    pacing.note_miss(one_read, 4ms);
    pacing.note_answer(another_read, 1s);
  }
  EXPECT_EQ(pacing.rest(), 0s);
}

TEST(Pacing, TheCautiousRestIsTheShortestSufficientOneUpTo100Ms) {
  Pacing pacing;
  EXPECT_EQ(pacing.cautious_rest(), 100ms);
  pacing.note_answer(one_read, 500ms);
  EXPECT_EQ(pacing.cautious_rest(), 100ms);
  pacing.note_answer(one_read, 4ms);
  EXPECT_EQ(pacing.cautious_rest(), 4ms);
}

}  // namespace
}  // namespace modmux
