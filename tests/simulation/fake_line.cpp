#include "tests/simulation/fake_line.hpp"

#include <utility>

#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"
#include "tests/support/hex.hpp"

namespace modmux {

std::uint16_t pattern(std::uint8_t slave, Table table, unsigned address) {
  const unsigned mixed = address * 25173U + slave * 13849U + static_cast<unsigned>(table) * 30011U;
  return static_cast<std::uint16_t>(holds_bits(table) ? mixed >> 9U & 1U : mixed);
}

void FakeDevice::set(unsigned address, std::initializer_list<std::uint16_t> values, Table table) {
  for (const std::uint16_t value : values) memory[{table, address++}] = value;
}

void FakeDevice::spoil_next(unsigned count, sim::Fault kind, Duration delay) {
  fault = [=, seen = 0U](Bytes frame) mutable {
    return seen++ < count ? sim::spoil(std::move(frame), kind, 3 + seen, delay) : sim::Transmission{std::move(frame)};
  };
}

Bytes FakeDevice::answer(std::uint8_t address, ByteView request, Time /*now*/) {
  if (const auto known = canned.find(copy_of(request)); known != canned.end()) return known->second;
  if (request[0] == 0x41 && vendor_data) return Bytes{0x41} + vendor_data();
  const auto range = is_write(request) ? written_range(request) : read_range(request);
  if (!range) return exception_reply(request[0], Exception::illegal_function);
  if (refuses && refuses(*range)) return exception_reply(request[0], Exception::illegal_address);
  if (const auto acknowledgement = acknowledgement_of(request)) {
    for (unsigned i = 0; i < range->count && range->table == Table::holding; ++i) {
      memory[{range->table, range->start + i}] =
          word_at(request, request[0] == function::write_registers ? 6 + 2 * i : 3);
    }
    return *acknowledgement;
  }
  std::vector<std::uint16_t> values(range->count);
  for (unsigned i = 0; i < range->count; ++i)
    values[i] = live ? live(range->table, range->start + i) : pattern(address, range->table, range->start + i);
  for (auto held = memory.lower_bound({range->table, range->start});
       held != memory.end() && range->contains({held->first.first, held->first.second, 1}); ++held) {
    values[held->first.second - range->start] = held->second;
  }
  return read_reply(range->table, values);
}

FakeLine::FakeLine(BusDevices& bus)
    : Line([this](std::uint8_t address) { return devices.contains(address) ? &devices.at(address) : nullptr; }),
      bus_(bus) {
  bus.bus().wake = [this] { wake_ = long_ago; };
  framing = bus.bus().settings().link.framing;
  adapter.speed = bus.bus().settings().link.speed;
}

std::vector<DeviceResult> FakeLine::step(Time now) {
  for (Bytes bytes; !(bytes = receive(now)).empty();) {
    if (carries_bytes()) bus().hear(bytes, now);
    if (is_closing_ && next_event() == never) hang_up_at_ = now + *closes_after_reply;
  }
  if (now >= hang_up_at_) close("closed", now);
  wake_ = never;
  auto [actions, results] = bus_.advance(now);
  wake_ = std::min(wake_, actions.wake);
  if (!actions.send.empty()) send(actions.send, now);
  if (actions.open) open_at_ = now + opening_time;
  if (now >= open_at_) open(now);
  return std::move(results);
}

void FakeLine::send(const Bytes& frame, Time now) {
  Bytes storage;
  const Frame request = *framing->whole_frame(frame, storage);
  const auto device = devices.find(request.unit);
  const bool hangs_up =
      device != devices.end() && device->second.hangs_up_on && device->second.hangs_up_on(request.pdu);
  if (hangs_up) hang_up_at_ = now + adapter.speed.time_of(frame.size());
  if (is_closing_ || now < opened_at_ + deaf_after_connect) return;
  // A request that never reaches the line is recorded too, with a silence before it that breaks no rule.
  requests.push_back(stalled || hangs_up ? Request{now, request.unit, copy_of(request.pdu), 1h} : transmit(frame, now));
  is_closing_ = closes_after_reply && next_event() != never;
}

void FakeLine::open(Time now) {
  // A Modbus TCP server does not send one connection's replies on the next.
  if (++openings > 1 && framing->has_transaction_id) drop_replies();
  adapter.speed = bus().settings().link.speed;
  hang_up_at_ = open_at_ = never;
  is_open_ = plugged;
  opened_at_ = now;
  stalled = is_closing_ = false;
  if (!greeting.empty()) inject(greeting, now);
  if (plugged) {
    bus().link_opened(now);
  } else {
    bus().link_lost("unplugged", now);
  }
  wake_ = now;
}

void FakeLine::unplug(Time now) {
  plugged = false;
  close("unplugged", now);
}

void FakeLine::close(const std::string& why, Time now) {
  hang_up_at_ = never;
  if (std::exchange(is_open_, false)) bus().link_lost(why, now);
  wake_ = now;
}

std::size_t FakeLine::count_of(ByteView pdu) const {
  return static_cast<std::size_t>(
      std::ranges::count_if(requests, [&](const Request& request) { return std::ranges::equal(request.pdu, pdu); }));
}

}  // namespace modmux
