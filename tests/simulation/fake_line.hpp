#pragma once

#include "gateway/devices/bus_devices.hpp"
#include "gateway/simulator/line.hpp"
#include "tests/simulation/faults.hpp"

namespace modmux {

// What a fake device holds where nothing was written. It differs by slave, table and address, so a mix-up shows.
std::uint16_t pattern(std::uint8_t slave, Table table, unsigned address);

// Quick enough for a million requests, and easy to bend.
struct FakeDevice final : sim::Device {
  std::map<std::pair<Table, unsigned>, std::uint16_t> memory;
  std::function<std::uint16_t(Table, unsigned address)> live;  // in place of the pattern
  std::function<bool(Range)> refuses;                          // with exception 02
  std::function<bool(ByteView request)> hangs_up_on;           // in place of a reply, on a remote bus
  std::function<Bytes()> vendor_data;                          // for the reply to function 41
  std::map<Bytes, Bytes> canned;

  void set(unsigned address, std::initializer_list<std::uint16_t> values, Table table = Table::holding);
  // Spoils the next `count` replies.
  void spoil_next(unsigned count, sim::Fault kind, Duration delay = {});
  Bytes answer(std::uint8_t address, ByteView request, Time now) override;
  Bytes answer(std::uint8_t address, ByteView request) { return answer(address, request, {}); }
};

// A bus's driver on a fake clock, with a simulated line at the other end of its link.
class FakeLine : public sim::Line {
 public:
  explicit FakeLine(BusDevices& bus);
  FakeLine(const FakeLine&) = delete;
  FakeLine& operator=(const FakeLine&) = delete;

  Time next_step() const { return std::min({wake_, hang_up_at_, open_at_, next_event()}); }
  std::vector<DeviceResult> step(Time now);

  void unplug(Time now);
  bool carries_bytes() const { return is_open_ && !stalled; }
  std::size_t count_of(ByteView pdu) const;
  Bus& bus() { return bus_.bus(); }

  std::map<std::uint8_t, FakeDevice> devices;
  std::vector<Request> requests;
  bool plugged = true;
  bool stalled = false;  // until it is opened again
  Duration opening_time{};
  std::optional<Duration> closes_after_reply;
  Duration deaf_after_connect{};
  Bytes greeting;  // on each connection
  unsigned openings = 0;

 private:
  void send(const Bytes& frame, Time now);
  void open(Time now);
  void close(const std::string& why, Time now);

  BusDevices& bus_;
  Time wake_ = long_ago;
  Time hang_up_at_ = never;
  Time open_at_ = never;
  Time opened_at_;
  bool is_open_ = false;
  bool is_closing_ = false;  // it has taken its one request
};

}  // namespace modmux
