#include "gateway/simulator/line.hpp"

#include <algorithm>
#include <cassert>
#include <tuple>
#include <utility>

namespace modmux::sim {
namespace {

// Further replies are dropped, which bounds the memory used when requests come faster than a device replies.
constexpr std::size_t max_pending_replies = 4096;

// Garbles a byte by flipping every other bit. Any pattern that breaks the checksum would do.
constexpr std::uint8_t collision_bit_flips = 0x55;

Quirks crc_order_of(const Device* device) {
  return device != nullptr && device->swaps_crc ? Quirk::swapped_crc : Quirks{};
}

}  // namespace

Line::Request Line::transmit(ByteView frame, Time now) {
  Bytes storage;
  const Frame request = *framing->whole_frame(frame, storage);
  Request heard{now, request.unit, copy_of(request.pdu), now - last_traffic_};
  const Time ended = now + adapter.speed.time_of(frame.size());
  last_traffic_ = ended;
  if (adapter.echoes) deliveries_.emplace(delivery_time(ended), copy_of(frame));
  free_at_ = std::max(free_at_, ended + adapter.speed.silence());
  // A framing with transaction ids means a gateway in between, which prevents collisions on its own line.
  if (now >= frame_ends_at_ || framing->has_transaction_id) {
    const Device* device = device_at_(request.unit);
    const bool is_crc_accepted = framing != &rtu_framing || crc_matches(frame, crc_order_of(device));
    if (is_crc_accepted) std::tie(heard.reply, heard.reply_due) = deliver_request(request, now, ended);
    return heard;
  }
  // The master sent while another frame was on the line: the request is lost, and the rest of that frame is garbled.
  ++collisions;
  foreign_frame_.clear();
  for (auto& [at, bytes] : deliveries_) bytes.back() ^= collision_bit_flips;
  return heard;
}

std::pair<Bytes, Time> Line::deliver_request(const Frame& request, Time began, Time ended) {
  // Address 0 is a broadcast unless a device has it as its own. The loop ends when the address wraps round after 255.
  if (request.unit == broadcast_address && device_at_(broadcast_address) == nullptr) {
    for (std::uint8_t address = 1; address != 0; ++address) {
      Device* device = device_at_(address);
      if (device != nullptr && device->hears(request.pdu, began)) device->answer(address, request.pdu, began);
    }
    return {{}, never};
  }
  Device* device = device_at_(request.unit);
  const bool hears = device != nullptr && device->hears(request.pdu, began);
  Bytes reply = hears ? device->answer(request.unit, request.pdu, began) : Bytes{};
  Bytes frame = reply.empty() ? Bytes{} : framed({request.transaction, request.unit, reply});
  if (!frame.empty() && device->swaps_crc) frame = rtu_frame(request.unit, reply, crc_order_of(device));
  const Time at = frame.empty() ? never : device->schedule(frame, ended, adapter.speed);
  // The device's fault may have emptied the frame, which then counts as no reply.
  if (!frame.empty()) {
    say(std::move(frame), at);
  } else if (far_gateway_timeout) {
    const Bytes no_reply = exception_reply(request.pdu[0], Exception::no_reply);
    say(framed({request.transaction, request.unit, no_reply}), ended + *far_gateway_timeout);
  }
  return {reply, at};
}

Bytes Line::framed(const Frame& frame) const {
  Bytes bytes;
  framing->append(bytes, frame);
  return bytes;
}

Bytes Line::receive(Time now) {
  // The devices get another master's request only once it has ended without a collision.
  if (!foreign_frame_.empty() && now >= frame_ends_at_) {
    const Bytes frame = std::exchange(foreign_frame_, {});
    Bytes storage;
    deliver_request(*framing->whole_frame(frame, storage), frame_ends_at_, frame_ends_at_);
  }
  if (do_replies_collide) collide_overlapping_replies(now);
  if (next_frame_start() <= now) start_next_frame(next_frame_start());
  if (deliveries_.empty() || deliveries_.begin()->first > now) return {};
  last_traffic_ = now;
  return std::move(deliveries_.extract(deliveries_.begin()).mapped());
}

void Line::collide_overlapping_replies(Time now) {
  for (auto due = waiting_frames_.begin(); due != waiting_frames_.end() && due->first <= now && now < frame_ends_at_;) {
    // A device cannot collide with itself, so its next reply waits.
    if (due->second[0] == sending_slave_) {
      ++due;
      continue;
    }
    ++collisions;
    foreign_frame_.clear();
    std::size_t at = 0;
    for (auto& [delivered, bytes] : deliveries_) {
      // The bytes are added, because the XOR of three valid frames would have a valid CRC again.
      for (std::uint8_t& byte : bytes) byte += due->second[at++ % due->second.size()];
    }
    due = waiting_frames_.erase(due);
  }
}

Time Line::next_event() const {
  return std::min(next_frame_start(), deliveries_.empty() ? never : deliveries_.begin()->first);
}

Time Line::next_frame_start() const {
  return waiting_frames_.empty() ? never : std::max(waiting_frames_.begin()->first, free_at_);
}

void Line::say(Bytes bytes, Time at) {
  assert(!bytes.empty());
  if (waiting_frames_.size() < max_pending_replies) waiting_frames_.emplace(at, std::move(bytes));
}

void Line::foreign_request(std::uint8_t slave, ByteView pdu, Time now) {
  if (now < free_at_) return;
  // The time long_ago puts this frame ahead of any waiting reply.
  waiting_frames_.emplace(long_ago, framed({.transaction = 0, .unit = slave, .pdu = pdu}));
  start_next_frame(now);
  foreign_frame_ = framed({.transaction = 0, .unit = slave, .pdu = pdu});
}

void Line::drop_replies() {
  waiting_frames_.clear();
  deliveries_.clear();
}

void Line::start_next_frame(Time now) {
  const Bytes bytes = std::move(waiting_frames_.extract(waiting_frames_.begin()).mapped());
  const Duration character = adapter.speed.time_of(1);
  sending_slave_ = bytes[0];
  // Cuts the frame into the bursts in which the adapter passes it on.
  for (std::size_t sent = 0; sent < bytes.size();) {
    const Time at = delivery_time(now + character * static_cast<int>(sent + 1));
    const std::size_t until = std::min(bytes.size(), static_cast<std::size_t>((at - now) / character));
    deliveries_.emplace(at, copy_of(ByteView(bytes).subspan(sent, until - sent)));
    sent = until;
  }
  frame_ends_at_ = now + character * static_cast<int>(bytes.size());
  free_at_ = frame_ends_at_ + adapter.speed.silence();
}

Time Line::delivery_time(Time complete) const {
  return adapter.burst == 0s ? complete : complete + adapter.burst - complete.time_since_epoch() % adapter.burst;
}

}  // namespace modmux::sim
