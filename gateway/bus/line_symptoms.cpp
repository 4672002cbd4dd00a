#include "gateway/bus/line_symptoms.hpp"

#include <algorithm>
#include <utility>

#include "gateway/line/frame_scanner.hpp"

namespace modmux {
namespace {

// A telnet option is FF, one of the verbs FB to FE, and the option's number (RFC 854). A Modbus TCP reply can begin so
// too, by its transaction id, but its fourth byte is then 0.
bool begins_with_telnet_option(ByteView bytes) {
  return bytes.size() >= 3 && bytes[0] == 0xFF && bytes[1] >= 0xFB && bytes[1] <= 0xFE &&
         (bytes.size() == 3 || bytes[3] != 0);
}

bool is_one_frame(const Framing& framing, ByteView bytes) {
  Bytes storage;
  return framing.whole_frame(bytes, storage).has_value();
}

}  // namespace

void LineSymptoms::note_bytes(const LinkSettings& link, ByteView bytes) {
  if (std::exchange(is_at_start_of_stream_, false))
    negotiates_telnet_ = link.kind == LinkKind::tcp && begins_with_telnet_option(bytes);
  if (link.is_remote() && heard_since_request_.size() + bytes.size() <= mbap_header_size + max_pdu_size)
    append(heard_since_request_, bytes);
}

void LineSymptoms::note_frame() {
  has_ever_answered_ = true;
  speaks_other_framing_ = false;
}

void LineSymptoms::note_miss(const LinkSettings& link, ByteView unexplained) {
  ++(unexplained.size() > most_stray_bytes ? garbled_misses_ : silent_misses_);
  if (heard_since_request_.empty() || is_one_frame(*link.framing, heard_since_request_)) return;
  if ((link.framing == &mbap_framing && is_one_frame(rtu_framing, heard_since_request_)) ||
      (link.framing == &rtu_framing && is_one_frame(mbap_framing, heard_since_request_)))
    speaks_other_framing_ = true;
}

void LineSymptoms::note_unasked_reply(ByteView reply, Time now) {
  // Some devices and radio links send each reply twice, and that copy is nobody else's.
  if (!std::ranges::equal(reply, last_answer_)) unasked_replies_.note(now);
}

}  // namespace modmux
