#include "gateway/health/late_replies.hpp"

#include <gtest/gtest.h>

#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

// The device has a timeout of a second, and so a `late_limit` of five. Each exchange takes a second.
struct OwedReplies : testing::Test {
  DeviceSettings settings;
  Ledger ledger;
  LateReplies rule{settings, ledger};
  Time now{100h};
  Bytes lost = read_holding(700, 2);
  // The reply to this read looks like the reply to `lost`.
  Bytes alike = read_holding(0, 2);
  Bytes loop_test = hex("08 0000 6D78");

  Step step_for(const Bytes& request, bool is_cacheable = false, bool is_offline = false) {
    return rule.next_step({request, now, never, is_cacheable}, is_offline, now);
  }
  // Returns what goes on the line next, which is empty for a wait.
  Bytes next_for(const Bytes& request, bool is_cacheable = false, bool is_offline = false) {
    const Step step = step_for(request, is_cacheable, is_offline);
    if (const Probe* probe = std::get_if<Probe>(&step)) return probe->request;
    return std::holds_alternative<Send>(step) ? request : Bytes{};
  }
  void send(const Bytes& request) {
    ledger.add(request, now);
    rule.note_request_sent();
    now += 1s;
  }
  Bytes send_probe_for(const Bytes& request) {
    const Probe probe = std::get<Probe>(step_for(request));
    ledger.add(probe.request, now);
    rule.note_probe_sent(probe.kind, now);
    now += 1s;
    return probe.request;
  }
  void hear_reply_to(const Bytes& request) {
    const Bytes reply = FakeDevice().answer(1, request);
    rule.note_frame(reply, ledger.settle(reply, never).oldest, now);
  }
  // One reply is lost and the retry is answered, which leaves one sending owed.
  void lose_a_reply() {
    send(lost);
    rule.note_miss();
    send(lost);
    hear_reply_to(lost);
  }
  // The device answers something that was sent after it had ignored both probes.
  void show_that_it_ignores_probes() {
    lose_a_reply();
    send_probe_for(alike);
    send_probe_for(alike);
    send(read_holding(0, 9));
    hear_reply_to(read_holding(0, 9));
  }
};

TEST_F(OwedReplies, AProbeGoesFirstOnlyIfAnOwedReplyWouldFitAndTheDeviceHasJustGivenData) {
  send(lost);
  EXPECT_EQ(next_for(alike), alike) << "the device may be dark";
  send(lost);
  hear_reply_to(lost);
  EXPECT_EQ(next_for(read_holding(0, 3)), read_holding(0, 3));
  EXPECT_EQ(send_probe_for(alike), read_holding(0, 1));
  hear_reply_to(read_holding(0, 1));
  EXPECT_EQ(next_for(alike), alike);
}

TEST_F(OwedReplies, EachKindOfProbeIsTriedOnceAndThenTheReadItself) {
  settings.blocks = {{{Table::input, 40, 8}, 1s}};
  lose_a_reply();
  EXPECT_EQ(send_probe_for(alike), hex("04 0028 0002"));
  EXPECT_EQ(send_probe_for(alike), read_holding(0, 1));
  EXPECT_EQ(send_probe_for(alike), loop_test);
  EXPECT_EQ(next_for(alike), alike) << "it may merely have stalled, so silence proves nothing";
}

TEST_F(OwedReplies, TheKindOfProbeThatWasAnsweredGoesFirst) {
  lose_a_reply();
  send_probe_for(alike);
  hear_reply_to(send_probe_for(alike));
  next_for(alike);
  lose_a_reply();
  EXPECT_EQ(next_for(alike), loop_test);
}

TEST_F(OwedReplies, WithAConfiguredProbeNoOtherAddressIsRead) {
  settings.blocks = {{{Table::input, 40, 8}, 1s}};
  for (const unsigned count : {5U, 2U}) {
    settings.probe = {Table::holding, 77, count};
    lose_a_reply();
    EXPECT_EQ(send_probe_for(alike), read_holding(77, count == 2 ? 1 : count));
    EXPECT_EQ(next_for(alike), alike);
    now += 1h;
    next_for(alike);
  }
}

TEST_F(OwedReplies, SilenceEndsTheDoubtOfADeviceThatIsKnownToIgnoreProbes) {
  show_that_it_ignores_probes();
  next_for(alike);
  lose_a_reply();
  const Time heard = now;
  send_probe_for(alike);
  send_probe_for(alike);
  EXPECT_EQ(std::get<Wait>(step_for(alike)).until, heard + 5s);
  now = heard + 5s;
  EXPECT_EQ(next_for(alike), alike);
  EXPECT_FALSE(ledger.doubt_about({alike}));
}

TEST_F(OwedReplies, SilenceNeverEndsTheDoubtOfADeviceThatHasAnsweredAProbe) {
  lose_a_reply();
  hear_reply_to(send_probe_for(alike));
  next_for(alike);
  show_that_it_ignores_probes();
  next_for(alike);
  lose_a_reply();
  send_probe_for(alike);
  send_probe_for(alike);
  now += 1min;
  EXPECT_EQ(next_for(alike), alike);
  EXPECT_TRUE(ledger.doubt_about({alike}));
}

TEST_F(OwedReplies, ALateReplyRaisesTheLateLimitForAnHour) {
  rule.note_delay(4s, now);
  EXPECT_EQ(rule.late_limit(now + 59min), 8s);
  EXPECT_EQ(rule.late_limit(now + 61min), 5s);
  rule.note_delay(5min, now);
  EXPECT_EQ(rule.late_limit(now), 1min);
}

TEST_F(OwedReplies, ARequestIsForgottenAfterTenMinutesOrALongerLateLimit) {
  for (const Duration kept : {10min, 30min}) {
    if (kept > 10min) settings.habits.late_limit = kept;
    lose_a_reply();
    now += kept - 2s;
    EXPECT_NE(next_for(alike), alike);
    now += 2s;
    EXPECT_EQ(next_for(alike), alike);
  }
}

TEST_F(OwedReplies, ANightOfTrialsDoesNotPileUp) {
  for (int trial = 0; trial < 10000; ++trial, now += 4s) {
    next_for(lost);
    send(lost);
  }
  int owed = 0;
  for (; !ledger.empty(); ++owed) hear_reply_to(lost);
  EXPECT_LE(owed, 11min / 5s + 2);
}

TEST_F(OwedReplies, AnOwedReplyServesOnlyAPromptUncachedRepeatWithNoWriteBetween) {
  lose_a_reply();
  EXPECT_EQ(next_for(lost), lost);
  EXPECT_NE(next_for(lost, true), lost);
  now += 5s;
  EXPECT_NE(next_for(lost), lost);
  now -= 5s;
  rule.note_change(now, true);
  EXPECT_NE(next_for(lost), lost);
}

TEST_F(OwedReplies, AWriteIsSentAndListensInFullOnlyAfterOneThatGotNoReply) {
  const Bytes write = write_holding(5, {1});
  EXPECT_FALSE(std::get<Send>(step_for(write)).listens_in_full);
  rule.note_change(now, false);
  send(write);
  EXPECT_TRUE(std::get<Send>(step_for(write)).listens_in_full);
  rule.note_change(now, true);
  send(write);
  hear_reply_to(write);
  EXPECT_FALSE(std::get<Send>(step_for(write)).listens_in_full);
}

TEST_F(OwedReplies, AVendorRequestInDoubtGetsAProbeUnlessItsDeviceIsOffline) {
  const Bytes vendor_request = hex("41 00");
  send(vendor_request);
  EXPECT_EQ(next_for(vendor_request), loop_test);
  EXPECT_TRUE(std::get<Send>(step_for(vendor_request, false, true)).listens_in_full);
}

}  // namespace
}  // namespace modmux
