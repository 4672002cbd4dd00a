#include "gateway/commissioning/observer.hpp"

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::commissioning {
namespace {

// A byte or two is what an unbiased line gives when a driver switches.
constexpr std::uint64_t least_garbled_reply = 3;

std::uint64_t garbage_bytes(const TrafficLog& traffic) {
  const Tally<Discard>& bytes = traffic.discarded_bytes();
  return bytes[Discard::noise] + bytes[Discard::damaged] + bytes[Discard::cut_short];
}

DirectReadResult answer_from(const JobOutcome& outcome, Range range, const LinkSettings& link) {
  if (!outcome.failure && !reply_fits(outcome.request, outcome.reply))
    return {.kind = DirectReadResult::wrong_size, .reply = outcome.reply};
  if (!outcome.failure)
    return {DirectReadResult::data, std::make_shared<const Reading>(reading_from(range, outcome.reply, *outcome.sent))};
  if (outcome.failure != Failure::exception) {
    return {.kind = outcome.failure == Failure::line_jammed ? DirectReadResult::garbled : DirectReadResult::silence,
            .was_sent = outcome.sent.has_value()};
  }
  const bool is_gateways = link.is_remote() && reports_absence(outcome.reply);
  return {.kind = is_gateways ? DirectReadResult::silence : DirectReadResult::refusal,
          .exception = exception_in(outcome.reply)};
}

void note_overheard(const Framing& framing, const TrafficLog& traffic, std::uint64_t after, DirectReadResult& answer) {
  for (const TrafficRecord& record : traffic.records()) {
    if (record.number <= after) continue;
    if (record.kind == name_of(Discard::second_master)) answer.heard_other_master = true;
    Bytes storage;
    const auto frame = framing.whole_frame(record.bytes, storage);
    for (const Discard intact : {Discard::late, Discard::mismatch, Discard::other_slave}) {
      if (frame && record.kind == name_of(intact)) answer.overheard.insert(frame->unit);
    }
  }
}

}  // namespace

Observer::Observer(const Bus& bus)
    : bus_(bus),
      garbage_before_(garbage_bytes(bus.traffic())),
      last_record_(bus.traffic().records().empty() ? 0 : bus.traffic().records().back().number) {}

DirectReadResult Observer::answer(const JobOutcome& outcome) const {
  const LinkSettings& link = bus_.settings().link;
  DirectReadResult found = answer_from(outcome, *read_range(outcome.request), link);
  const bool heard_garbage = garbage_bytes(bus_.traffic()) - garbage_before_ >= least_garbled_reply;
  if (outcome.failure == Failure::timeout && heard_garbage) found.kind = DirectReadResult::garbled;
  if (!link.framing->has_transaction_id) note_overheard(*link.framing, bus_.traffic(), last_record_, found);
  return found;
}

}  // namespace modmux::commissioning
