#include "gateway/line/echo_watch.hpp"

#include <algorithm>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {
namespace {

// These say how many exchanges must lack an echo before it counts as absent: after one has been heard, and when garbage
// may have hidden it. Wrongly expecting an echo costs a timeout; wrongly expecting none acknowledges a write that
// nobody took.
constexpr int absences_to_unlearn = 8;
constexpr int absences_amid_garbage = 4;

}  // namespace

// Zero bytes after a frame keep its CRC valid, so an echo with a stray zero can pass for a longer reply. The test uses
// the RTU frame for ASCII too, since an echo that cannot mislead in RTU cannot mislead in ASCII.
bool could_pass_for_its_reply(const Frame& request) {
  const Bytes bytes = rtu_frame(request.unit, request.pdu, request.quirks);
  const ByteView frame = bytes;
  // The request is read as if it were its own reply, from the byte after the address.
  const Length length = reply_length(pdu_of_rtu(frame), frame.subspan(1));
  if (length.kind != Length::known) return length.kind != Length::invalid;
  const std::size_t size = length.size + rtu_overhead;
  // A reply that is at least as long could be the whole echo. A shorter one must end in a CRC within it.
  return size >= frame.size() || crc_matches(frame.first(size)) || crc_matches(frame.first(size), Quirk::swapped_crc);
}

// An absence that was only learned may be wrong, so the watch goes on wherever it cannot swallow a reply.
bool EchoWatch::should_watch_for(const Frame& request) const {
  return state() != Echo::absent || (configured_ == Echo::unknown && !could_pass_for_its_reply(request));
}

bool EchoWatch::must_learn_before(const Frame& request) const {
  return state() == Echo::unknown && could_pass_for_its_reply(request);
}

bool EchoWatch::heard_echo() {
  const bool is_news = state() != Echo::present;
  learned_ = Echo::present;
  absences_ = 0;
  return is_news;
}

void EchoWatch::heard_none(bool heard_garbage) {
  const int needed = learned_ == Echo::present ? absences_to_unlearn : heard_garbage ? absences_amid_garbage : 1;
  absences_ = std::min(absences_ + 1, absences_to_unlearn);
  if (absences_ >= needed) learned_ = Echo::absent;
}

void EchoWatch::heard_lone_copy() {
  // After so many the adapter may no longer echo. That is no proof of absence, so it must be learned anew.
  if (learned_ == Echo::present && ++absences_ >= absences_to_unlearn) forget();
}

void EchoWatch::forget() {
  learned_ = Echo::unknown;
  absences_ = 0;
}

}  // namespace modmux
