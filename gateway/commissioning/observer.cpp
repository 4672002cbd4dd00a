#include "gateway/commissioning/observer.hpp"

#include <cassert>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::commissioning {
namespace {

// Less garbage than this is not taken for a reply: a line without bias resistors yields a byte or two whenever a
// transmitter switches on or off.
constexpr std::uint64_t min_garbled_reply_bytes = 3;

std::uint64_t garbage_bytes(const TrafficLog& traffic) {
  const Tally<Discard>& bytes = traffic.discarded_bytes();
  return bytes[Discard::noise] + bytes[Discard::damaged] + bytes[Discard::cut_short];
}

DirectReadResult direct_read_result_from(const JobOutcome& outcome, Range range, const LinkSettings& link) {
  if (!outcome.failure && !reply_fits(outcome.request, outcome.reply))
    return {.kind = DirectReadResult::wrong_size, .reply = outcome.reply};
  if (!outcome.failure)
    return {DirectReadResult::data, std::make_shared<const Reading>(reading_from(range, outcome.reply, *outcome.sent))};
  // A jammed line never fell silent for long enough to send, so it counts as garbage.
  if (outcome.failure != Failure::exception) {
    return {.kind = outcome.failure == Failure::line_jammed ? DirectReadResult::garbled : DirectReadResult::silence,
            .was_sent = outcome.sent.has_value()};
  }
  // Over a network, exceptions 0A and 0B come from a gateway in between, and do not show that the device is there.
  const bool is_from_gateway = link.is_remote() && reports_absence(outcome.reply);
  return {.kind = is_from_gateway ? DirectReadResult::silence : DirectReadResult::refusal,
          .exception = exception_in(outcome.reply)};
}

// Adds to `result` the intact frames that the bus discarded, from the traffic records numbered above `after`.
void note_stray_frames(const Framing& framing, const TrafficLog& traffic, std::uint64_t after,
                       DirectReadResult& result) {
  for (const TrafficRecord& record : traffic.records()) {
    if (record.number <= after) continue;
    if (record.kind == name_of(Discard::second_master)) result.heard_other_master = true;
    // The frame may point into this, for a framing such as ASCII whose bytes must be decoded.
    Bytes storage;
    const auto frame = framing.whole_frame(record.bytes, storage);
    for (const Discard intact : {Discard::late, Discard::mismatch, Discard::other_slave}) {
      if (frame && record.kind == name_of(intact)) result.overheard.insert(frame->unit);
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
  const auto range = read_range(outcome.request);
  assert(range.has_value());
  DirectReadResult result = direct_read_result_from(outcome, *range, link);
  const bool heard_garbage = garbage_bytes(bus_.traffic()) - garbage_before_ >= min_garbled_reply_bytes;
  if (outcome.failure == Failure::timeout && heard_garbage) result.kind = DirectReadResult::garbled;
  // Stray frames tell of other devices only on a shared line. Transaction ids mean Modbus TCP, which hides the line.
  if (!link.framing->has_transaction_id) note_stray_frames(*link.framing, bus_.traffic(), last_record_, result);
  return result;
}

}  // namespace modmux::commissioning
