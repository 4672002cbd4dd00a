// Tests how a Session cuts a client's stream into requests and orders the answers, without a gateway behind it.
#include "gateway/clients/session.hpp"

#include <gtest/gtest.h>

#include "protocol/modbus/ascii.hpp"
#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/rtu.hpp"
#include "tests/protocol/exchanges.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

const Time start{1h};

Bytes framed(const Framing& framing, std::size_t transaction, const Bytes& pdu) {
  Bytes frame;
  framing.append(frame, {static_cast<std::uint16_t>(transaction), 7, pdu});
  return frame;
}

// Answers each request that may start with a copy of itself. No gateway numbers the requests, so every id is 0.
void answer_with_own_requests(Session& session) {
  while (const Session::Request* request = session.begin_request()) session.answer(0, {request->pdu}, start);
}

TEST(Session, APauseEndsAFragmentUnlessItIsPartOfARequest) {
  const Bytes request = framed(rtu_framing, 0, hex("10 0000 0002 04 0001 0002"));
  for (const Bytes& heartbeat : {Bytes{}, bytes_of_text("SITE-0042"), hex("01 03 00"), hex("01 10 0000 0070 E0")}) {
    for (const std::size_t piece : {request.size(), std::size_t{5}}) {
      Session session(rtu_framing);
      Time now = start;
      session.receive(heartbeat, now);
      for (ByteView rest = request; !rest.empty(); rest = rest.subspan(std::min(piece, rest.size())))
        session.receive(rest.first(std::min(piece, rest.size())), now += 100ms);
      answer_with_own_requests(session);
      EXPECT_EQ(copy_of(session.output()), request) << to_hex(heartbeat) << " in pieces of " << piece;
    }
  }
}

TEST(Session, WithoutTransactionIdsALateAnswerAlsoDropsTheAnswersBehindIt) {
  Session session(rtu_framing);
  session.configure(true, AnswerLimit{400ms});
  session.receive(framed(rtu_framing, 0, hex("03 0000 0001")), start);
  session.receive(framed(rtu_framing, 0, hex("03 0009 0001")), start + 50ms);
  while (session.begin_request() != nullptr) {
  }
  for (int count = 0; count < 2; ++count) session.answer(0, {hex("03 02 0001")}, start + 420ms);
  EXPECT_TRUE(session.output().empty());
  EXPECT_EQ(session.take_too_late().size(), 2U);
}

TEST(Session, HoweverTheStreamIsCutEachRequestIsAnsweredInOrder) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    Chance chance(seed);
    const Framing& framing = seed % 2 == 0 ? mbap_framing : rtu_framing;
    Bytes stream;
    for (std::size_t n = 0; n < 30; ++n)
      append(stream, framed(framing, n, hex(public_functions[chance.below(public_functions.size())].request)));
    Session session(framing);
    for (ByteView rest = stream; !rest.empty();) {
      const std::size_t size = std::min<std::size_t>(rest.size(), chance.between(1, 40));
      ASSERT_TRUE(session.receive(rest.first(size), start)) << "seed " << seed;
      rest = rest.subspan(size);
      if (chance.percent(50) || rest.empty()) answer_with_own_requests(session);
    }
    ASSERT_EQ(copy_of(session.output()), stream) << "seed " << seed;
  }
}

TEST(Session, HandsOutOneRequestAtATimeForEachDevice) {
  Session session(mbap_framing);
  session.receive(framed(mbap_framing, 1, hex("07")) + framed(mbap_framing, 2, hex("0B")), start);
  for (RequestId id = 1; Session::Request* request = session.next_unnumbered(); request->id = id++)
    request->target = {&session};
  EXPECT_EQ(session.begin_request()->pdu, hex("07"));
  EXPECT_EQ(session.begin_request(), nullptr);
  session.answer(1, {hex("07 00")}, start);
  EXPECT_EQ(session.begin_request()->pdu, hex("0B"));
}

TEST(Session, AfterAHalfCloseOrGarbageEarlierRequestsAreStillAnswered) {
  for (const char* tail : {"", "0001 0001 0006", "0001 0000 0001", "0001 0000 00FF", "474554202F20"}) {
    Session session(mbap_framing);
    const Bytes request = framed(mbap_framing, 1, hex("07"));
    EXPECT_EQ(session.receive(request + hex(tail), start), hex(tail).empty()) << tail;
    if (hex(tail).empty()) session.end_of_input();
    EXPECT_FALSE(session.wants_input());
    answer_with_own_requests(session);
    EXPECT_EQ(copy_of(session.output()), request);
    EXPECT_FALSE(session.is_finished());
    session.sent(request.size());
    EXPECT_TRUE(session.is_finished());
  }
}

TEST(Session, AnRtuClientCarriesOnAfterABadFrameOrAnOldFragment) {
  Session session(rtu_framing);
  const Bytes request = framed(rtu_framing, 0, hex("03 0000 0001"));
  EXPECT_FALSE(session.receive(hex("07 03 0000 0001 0000"), start));
  EXPECT_TRUE(session.receive(hex("07 03 00"), start));
  EXPECT_FALSE(session.receive(request, start + 3s));
  answer_with_own_requests(session);
  EXPECT_EQ(copy_of(session.output()), request);
}

// An RTU-over-TCP client whose first read is under way when it sends more.
struct ImpatientClient : testing::Test {
  Session session{rtu_framing};
  const Bytes first = framed(rtu_framing, 0, hex("03 0000 0001"));
  const Bytes second = framed(rtu_framing, 0, hex("03 0001 0001"));
  const Bytes write = framed(rtu_framing, 0, hex("06 0001 0001"));

  void SetUp() override {
    session.receive(first, start);
    session.begin_request();
  }
  // Answers the request under way with a copy of the first read, and the rest with themselves. Returns the output.
  Bytes all_answers() {
    session.answer(0, {hex("03 0000 0001")}, start);
    answer_with_own_requests(session);
    return copy_of(session.output());
  }
};

TEST_F(ImpatientClient, ANewRequestAfterAPauseAbandonsTheOldOne) {
  session.receive(ByteView(second).first(3), start + 100ms);
  session.receive(ByteView(second).subspan(3), start + 101ms);
  EXPECT_EQ(session.take_abandoned().size(), 1U);
  EXPECT_EQ(all_answers(), second);
}

TEST_F(ImpatientClient, RequestsBackToBackAreAPipeline) {
  session.receive(second, start + 45ms);
  EXPECT_TRUE(session.take_abandoned().empty());
  EXPECT_EQ(all_answers(), first + second);
}

TEST_F(ImpatientClient, ARepeatedReadSharesThePendingOnesAnswer) {
  session.receive(first, start + 1s);
  EXPECT_TRUE(session.take_abandoned().empty());
  EXPECT_EQ(all_answers(), first);
}

TEST_F(ImpatientClient, AnAbandonedWriteIsCarriedOutButNotAnswered) {
  session.receive(write, start + 1s);
  session.receive(first, start + 2s);
  session.receive(second, start + 3s);
  session.answer(0, {hex("83 0B")}, start);
  EXPECT_EQ(session.begin_request()->pdu, hex("06 0001 0001"));
  EXPECT_EQ(all_answers(), second);
}

TEST(Session, AClientThatNeverReadsIsNoLongerReadFrom) {
  Session session(mbap_framing);
  std::size_t taken = 0;
  for (; session.wants_input() && taken < 100000; ++taken) {
    session.receive(framed(mbap_framing, 0, hex("03 0000 0001")), start);
    answer_with_own_requests(session);
  }
  // Each answer is a frame of 12 bytes.
  EXPECT_EQ(taken, Session::max_unsent_bytes / 12 + 1 + Session::max_waiting_requests);
}

TEST(Session, RequestsLeftInTheSocketCountAsArrivingWhenReadingPaused) {
  Session session(mbap_framing);
  Bytes full;
  while (full.size() < Session::read_size) append(full, framed(mbap_framing, 0, hex("07")));
  const auto arrival_of = [&](ByteView bytes, Time now) {
    session.receive(bytes, now);
    const Time arrived = session.begin_request()->arrived;
    session.answer(0, {hex("07 00")}, start);
    answer_with_own_requests(session);
    session.sent(session.output().size());
    return arrived;
  };
  EXPECT_EQ(arrival_of(full, start), start);
  EXPECT_EQ(arrival_of(ByteView(full).first(8), start + 9s), start);
  EXPECT_EQ(arrival_of(ByteView(full).first(8), start + 10s), start + 10s);
}

TEST(Session, GarbageBeforeTheNextRequestDoesNotHideThatTheClientGaveUp) {
  for (const auto& [garbage, comes_at] : {std::pair(hex("00"), 1s), {hex("3A"), 0s}, {hex("3A"), 1s}}) {
    Session session(ascii_framing);
    session.receive(framed(ascii_framing, 0, hex("07")), start);
    session.receive(garbage, start + comes_at);
    session.receive(framed(ascii_framing, 0, hex("0B")), start + 1s + 5ms);
    answer_with_own_requests(session);
    EXPECT_EQ(copy_of(session.output()), framed(ascii_framing, 0, hex("0B")));
  }
}

}  // namespace
}  // namespace modmux
