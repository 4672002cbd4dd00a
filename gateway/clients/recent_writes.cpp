#include "gateway/clients/recent_writes.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/pdu.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

using Write = RecentWrites::Write;

bool is_duplicate_of(const Write& write, const Frame& frame) {
  return write.transaction == frame.transaction && write.unit == frame.unit && std::ranges::equal(write.pdu, frame.pdu);
}

}  // namespace

Write* RecentWrites::find_original(const Endpoint& sender, const Frame& frame, Target target, Time now) {
  // Expired writes are dropped here, so no timer is needed. A write under way never expires.
  writes_.remove_if([&](const Write& each) {
    return each.answer && (now - each.last_seen > retention || now - each.answered > longest_retention);
  });
  // Only the newest write with this transaction id counts. "On, off, on" is three writes, even from a sender that has
  // no ids or always uses the same one.
  const auto newest = std::find_if(writes_.rbegin(), writes_.rend(), [&](const Write& each) {
    const bool is_for_same_device = each.unit == frame.unit || each.target.meets(target);
    return each.sender == sender && each.transaction == frame.transaction && is_for_same_device;
  });
  if (newest == writes_.rend() || !is_duplicate_of(*newest, frame)) return nullptr;
  // A duplicate prolongs the retention only of a plain acknowledgement. An answer that holds data grows stale, and a
  // sender that keeps trying after an exception wants another attempt.
  if (acknowledgement_of(frame.pdu) && !(newest->answer && exception_in(*newest->answer))) newest->last_seen = now;
  return &*newest;
}

bool RecentWrites::add(const Endpoint& sender, std::uint64_t client_id, const Frame& frame, Target target) {
  assert(writes_.size() <= capacity);
  const auto is_answered = [](const Write& each) { return each.answer.has_value(); };
  if (writes_.size() == capacity) {
    const auto oldest = std::ranges::find_if(writes_, is_answered);
    if (oldest == writes_.end()) return false;
    writes_.erase(oldest);
  }
  writes_.push_back({sender, frame.transaction, frame.unit, copy_of(frame.pdu), target, client_id});
  return true;
}

unsigned RecentWrites::note_answer(std::uint64_t client_id, const Frame& frame, const Bytes& answer, Time now) {
  const auto write = std::ranges::find_if(writes_, [&](const Write& each) {
    return !each.answer && each.client_id == client_id && is_duplicate_of(each, frame);
  });
  if (write == writes_.end()) return 0;
  const unsigned owed = write->answers_owed;
  write->answer = answer;
  write->answered = write->last_seen = now;
  // Exceptions 06 and 0A say that nothing was written, so a retry must be carried out.
  if (exception_in(answer) == Exception::busy || exception_in(answer) == Exception::no_path) writes_.erase(write);
  return owed;
}

void RecentWrites::cancel_answers_owed_to(const Endpoint& sender) {
  for (Write& write : writes_) {
    if (write.sender == sender) write.answers_owed = 0;
  }
}

void RecentWrites::client_left(std::uint64_t client_id, Time now) {
  for (Write& write : writes_) {
    if (write.answer || write.client_id != client_id) continue;
    write.answer = exception_reply(write.pdu[0], Exception::no_reply);
    write.answered = write.last_seen = now;
  }
}

}  // namespace modmux
