#pragma once

#include "gateway/devices/bus_devices.hpp"
#include "gateway/simulator/line.hpp"
#include "tests/simulation/faults.hpp"

namespace modmux {

// The value that a fake device holds where nothing was written. It differs by slave, table and address, so that a
// mix-up shows.
std::uint16_t pattern(std::uint8_t slave, Table table, unsigned address);

// A slave for tests. It serves reads and writes from memory, fast enough for a million requests. Tests set its public
// members at any time to make it misbehave.
struct FakeDevice final : sim::Device {
  std::map<std::pair<Table, unsigned>, std::uint16_t> memory;  // What has been set or written.
  // If set, it gives the values instead of pattern().
  std::function<std::uint16_t(Table, unsigned address)> live;
  std::function<bool(Range)> refuses;                 // The ranges for which it is true get exception 02.
  std::function<bool(ByteView request)> hangs_up_on;  // If true, the remote server closes instead of replying.
  std::function<Bytes()> vendor_data;                 // Gives the data of the reply to function 0x41.
  std::map<Bytes, Bytes> canned;                      // Fixed replies, by request PDU.

  void set(unsigned address, std::initializer_list<std::uint16_t> values, Table table = Table::holding);
  // Spoils the next `count` replies.
  void spoil_next(unsigned count, sim::Fault kind, Duration delay = {});
  Bytes answer(std::uint8_t address, ByteView request, Time now) override;
  Bytes answer(std::uint8_t address, ByteView request) { return answer(address, request, {}); }
};

// Stands in for a bus's driver and link on a fake clock, with a simulated line at the far end. FakeSite owns it, and
// calls step() when next_step() is due. Tests set its public members to make the link misbehave, and inspect
// `requests`.
class FakeLine : public sim::Line {
 public:
  explicit FakeLine(BusDevices& bus);
  FakeLine(const FakeLine&) = delete;
  FakeLine& operator=(const FakeLine&) = delete;

  Time next_step() const { return std::min({wake_, hang_up_at_, open_at_, next_event()}); }
  // Gives the bus what has arrived, advances it, and sends or reopens as it asks. Returns the finished results.
  std::vector<DeviceResult> step(Time now);

  // Closes the link, and makes every attempt to open it fail until `plugged` is set again.
  void unplug(Time now);
  bool carries_bytes() const { return is_open_ && !stalled; }
  // How many times this request has been sent.
  std::size_t count_of(ByteView pdu) const;
  Bus& bus() { return bus_.bus(); }

  std::map<std::uint8_t, FakeDevice> devices;
  std::vector<Request> requests;  // What the gateway has sent, oldest first.
  bool plugged = true;
  bool stalled = false;  // The link stays open but carries nothing, until it is opened again.
  Duration opening_time{};
  std::optional<Duration> closes_after_reply;  // If set, the server closes this long after each reply.
  Duration deaf_after_connect{};               // Requests sent this soon after connecting are lost.
  Bytes greeting;                              // The server sends this at the start of each connection.
  unsigned openings = 0;                       // Counts the attempts to open the link.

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
  bool is_closing_ = false;  // With `closes_after_reply`: the server has taken this connection's one request.
};

}  // namespace modmux
