#include "gateway/simulator/line.hpp"

#include <tuple>
#include <utility>

namespace modmux::sim {
namespace {

constexpr std::size_t max_pending_replies = 4096;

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
  // A gateway in between keeps its own line in order.
  if (now >= speaking_until_ || framing->has_transaction_id) {
    const Device* device = device_at_(request.unit);
    const bool has_its_crc = framing != &rtu_framing || crc_matches(frame, crc_order_of(device));
    if (has_its_crc) std::tie(heard.reply, heard.reply_due) = reach_devices(request, now, ended);
    return heard;
  }
  // Two talkers: the request is lost and the rest of the reply is garbled.
  ++collisions;
  foreign_frame_.clear();
  for (auto& [at, bytes] : deliveries_) bytes.back() ^= 0x55U;
  return heard;
}

std::pair<Bytes, Time> Line::reach_devices(const Frame& request, Time began, Time ended) {
  if (request.unit == broadcast_address && device_at_(broadcast_address) == nullptr) {
    for (std::uint8_t address = 1; address != 0; ++address) {
      Device* device = device_at_(address);
      if (device != nullptr && device->hears(request.pdu, began)) device->answer(address, request.pdu, began);
    }
    return {{}, never};
  }
  Device* device = device_at_(request.unit);
  const bool hears = device != nullptr && device->hears(request.pdu, began);
  Bytes meant = hears ? device->answer(request.unit, request.pdu, began) : Bytes{};
  Bytes frame = meant.empty() ? Bytes{} : framed({request.transaction, request.unit, meant});
  if (!frame.empty() && device->swaps_crc) frame = rtu_frame(request.unit, meant, crc_order_of(device));
  const Time at = frame.empty() ? never : device->schedule(frame, ended, adapter.speed);
  if (!frame.empty()) {
    say(std::move(frame), at);
  } else if (far_timeout) {
    const Bytes absence = exception_reply(request.pdu[0], Exception::no_reply);
    say(framed({request.transaction, request.unit, absence}), ended + *far_timeout);
  }
  return {meant, at};
}

Bytes Line::framed(const Frame& frame) const {
  Bytes bytes;
  framing->append(bytes, frame);
  return bytes;
}

Bytes Line::receive(Time now) {
  if (!foreign_frame_.empty() && now >= speaking_until_) {
    const Bytes frame = std::exchange(foreign_frame_, {});
    Bytes storage;
    reach_devices(*framing->whole_frame(frame, storage), speaking_until_, speaking_until_);
  }
  if (do_devices_talk_over) talk_over(now);
  if (next_speech() <= now) start_speaking(next_speech());
  if (deliveries_.empty() || deliveries_.begin()->first > now) return {};
  last_traffic_ = now;
  return std::move(deliveries_.extract(deliveries_.begin()).mapped());
}

void Line::talk_over(Time now) {
  for (auto due = waiting_to_speak_.begin();
       due != waiting_to_speak_.end() && due->first <= now && now < speaking_until_;) {
    if (due->second[0] == speaker_) {
      ++due;
      continue;
    }
    ++collisions;
    foreign_frame_.clear();
    std::size_t at = 0;
    for (auto& [delivered, bytes] : deliveries_) {
      // Not by XOR, under which three frames would add up to a valid one.
      for (std::uint8_t& byte : bytes) byte += due->second[at++ % due->second.size()];
    }
    due = waiting_to_speak_.erase(due);
  }
}

Time Line::next_event() const {
  return std::min(next_speech(), deliveries_.empty() ? never : deliveries_.begin()->first);
}

Time Line::next_speech() const {
  return waiting_to_speak_.empty() ? never : std::max(waiting_to_speak_.begin()->first, free_at_);
}

void Line::say(Bytes bytes, Time at) {
  if (waiting_to_speak_.size() < max_pending_replies) waiting_to_speak_.emplace(at, std::move(bytes));
}

void Line::foreign_request(std::uint8_t slave, ByteView pdu, Time now) {
  if (now < free_at_) return;
  waiting_to_speak_.emplace(long_ago, framed({0, slave, pdu}));
  start_speaking(now);
  foreign_frame_ = framed({0, slave, pdu});
}

void Line::drop_replies() {
  waiting_to_speak_.clear();
  deliveries_.clear();
}

void Line::start_speaking(Time now) {
  const Bytes bytes = std::move(waiting_to_speak_.extract(waiting_to_speak_.begin()).mapped());
  const Duration character = adapter.speed.time_of(1);
  speaker_ = bytes[0];
  for (std::size_t sent = 0; sent < bytes.size();) {
    const Time at = delivery_time(now + character * static_cast<int>(sent + 1));
    const std::size_t until = std::min(bytes.size(), static_cast<std::size_t>((at - now) / character));
    deliveries_.emplace(at, copy_of(ByteView(bytes).subspan(sent, until - sent)));
    sent = until;
  }
  speaking_until_ = now + character * static_cast<int>(bytes.size());
  free_at_ = speaking_until_ + adapter.speed.silence();
}

Time Line::delivery_time(Time complete) const {
  return adapter.burst == 0s ? complete : complete + adapter.burst - complete.time_since_epoch() % adapter.burst;
}

}  // namespace modmux::sim
