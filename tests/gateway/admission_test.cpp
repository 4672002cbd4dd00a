// Tests which connection is closed to make room at the connection limit.
#include "gateway/clients/admission.hpp"

#include <gtest/gtest.h>

namespace modmux {
namespace {

using Standing = Admission::Standing;

TEST(Admission, EvictsStrangersFirstThenTheLongestIdleAndLastThoseAwaitingAnAnswer) {
  const std::array<Standing, 4> standings{{{Standing::awaiting_answer, Time{1s}},
                                           {Standing::idle, Time{3s}},
                                           {Standing::idle, Time{2s}},
                                           {Standing::stranger, Time{4s}}}};
  Admission admission(standings.size());
  for (std::size_t id = 0; id < standings.size(); ++id) {
    EXPECT_EQ(admission.decide(Standing::idle).evicts, std::nullopt);
    admission.enter(id, standings[id]);
  }
  EXPECT_FALSE(admission.decide(Standing::stranger).admits);
  EXPECT_TRUE(admission.decide(Standing::idle).admits);
  EXPECT_EQ(admission.decide(Standing::idle).evicts, 3U);
  admission.set_limit(0);
  for (std::size_t left = standings.size(); left > 0; admission.leave(--left)) {
    EXPECT_TRUE(admission.is_over_limit());
    EXPECT_EQ(admission.next_to_go(), left - 1);
  }
  EXPECT_EQ(admission.next_to_go(), std::nullopt);
}

}  // namespace
}  // namespace modmux
