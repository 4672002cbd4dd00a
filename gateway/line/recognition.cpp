#include "gateway/line/recognition.hpp"

#include <algorithm>

#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {
namespace {

constexpr std::size_t most_strays_at_either_end = 2;

// Adds to `needed` the quirks that would make `reply` valid. Returns none if no quirks do, or if all are declared.
Quirks quirks_needed_for(const Frame& request, const Frame& reply, Quirks needed, Quirks declared) {
  if (reply.transaction != request.transaction) needed |= Quirk::any_transaction_id;
  if (reply.unit != request.unit) needed |= Quirk::any_reply_address;
  if (!reply_fits(request.pdu, reply.pdu)) needed |= quirk_for_any_reply_to(request.pdu);
  return reply_fits(request.pdu, reply.pdu, needed) && !declared.has_all(needed) ? needed : Quirks{};
}

Quirks recognize_quirks_in_rtu(const Frame& request, ByteView discarded, Quirks declared) {
  // Less than this could not have strays cut from both ends, and is too short for a reply anyway.
  if (discarded.size() < 2 * most_strays_at_either_end) return {};
  for (std::size_t before = 0; before <= most_strays_at_either_end; ++before) {
    for (std::size_t after = 0; after <= most_strays_at_either_end; ++after) {
      const ByteView frame = discarded.subspan(before, discarded.size() - before - after);
      const bool is_standard = crc_matches(frame);
      if (!is_standard && !crc_matches(frame, Quirk::swapped_crc)) continue;
      const Quirks crc_order = is_standard ? Quirks{} : Quirk::swapped_crc;
      // Stray zeros after a frame keep its CRC valid, and must not make it look like one of another size.
      const Length length = reply_length(request.pdu, frame.subspan(1));
      const bool is_padded = length.kind == Length::known && length.size + rtu_overhead < frame.size() &&
                             crc_matches(frame.first(length.size + rtu_overhead), crc_order);
      const ByteView reply = is_padded ? frame.subspan(1, length.size) : pdu_of_rtu(frame);
      return quirks_needed_for(request, {.unit = frame[0], .pdu = reply}, crc_order, declared);
    }
  }
  return {};
}

}  // namespace

Quirks recognize_quirks_on_line(const Framing& framing, const Frame& request, ByteView discarded, Quirks declared) {
  if (&framing == &rtu_framing) return recognize_quirks_in_rtu(request, discarded, declared);
  Bytes storage;
  const auto reply = framing.whole_frame(discarded, storage);
  return reply ? quirks_needed_for(request, *reply, /*needed=*/{}, declared) : Quirks{};
}

Quirks recognize_quirks_in_mbap(const Frame& request, ByteView discarded, Quirks declared) {
  // The word at 2 is the protocol id, which is zero in Modbus. The length field may be wrong, and is ignored.
  if (discarded.size() <= mbap_header_size || word_at(discarded, 2) != 0) return {};
  return quirks_needed_for(request, parse_mbap_of_length(discarded, discarded.size() - mbap_header_size).frame,
                           /*needed=*/{}, declared);
}

}  // namespace modmux
