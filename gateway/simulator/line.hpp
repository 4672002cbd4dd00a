#pragma once

#include <functional>
#include <map>
#include <optional>
#include <utility>

#include "gateway/simulator/device.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux::sim {

// The master's serial adapter.
struct Adapter {
  LineSpeed speed;
  bool echoes = false;  // The master receives every byte that it sends.
  // A USB adapter's latency timer: received bytes are passed on at this interval. With zero, each is passed on at once.
  Duration burst{};
};

// A simulated RS485 line with its devices and the master's adapter. Bytes take as long as the baud rate dictates, and
// frames that overlap collide. It has no clock or thread: its owner passes in the time, calls transmit() for each frame
// of the master, and calls receive() whenever next_event() is due.
class Line {
 public:
  // A record of one request from the master, for tests to inspect.
  struct Request {
    Time at;
    std::uint8_t slave;
    Bytes pdu;
    Duration silence_before;  // How long the line had been quiet, as the master saw it.
    Bytes reply;              // The reply PDU before any fault, or empty if the device did not reply.
    Time reply_due = never;   // When the device is due to start its reply.
  };

  // `device_at` returns the device at a slave address, or null if there is none. The line does not own the devices.
  explicit Line(std::function<Device*(std::uint8_t address)> device_at) : device_at_(std::move(device_at)) {}

  // Sends the master's request, which must be one whole frame.
  Request transmit(ByteView frame, Time now);
  // Returns the next bytes that the adapter has passed on by `now`, or none. Call it until it returns none.
  Bytes receive(Time now);
  // When receive() next has work to do.
  Time next_event() const;

  // Sends bytes from someone other than the master, at `at` or as soon after that as the line is free.
  void say(Bytes bytes, Time at);
  // Passes bytes to the master at exactly `at`, even while another frame is on the line.
  void inject(Bytes bytes, Time at) { deliveries_.emplace(at, std::move(bytes)); }
  // Sends another master's request, which the devices answer. Does nothing if the line is busy.
  void foreign_request(std::uint8_t slave, ByteView pdu, Time now);
  // Discards everything that is still on its way to the master.
  void drop_replies();

  Adapter adapter;
  const Framing* framing = &rtu_framing;
  // If set, the line is behind another gateway, which answers with exception 0B when a device has been silent this
  // long.
  std::optional<Duration> far_gateway_timeout;
  // If true, a late reply collides with another device's reply, as on a real line. Otherwise it waits for its turn.
  bool do_replies_collide = false;
  std::uint64_t collisions = 0;

 private:
  // Gives the request to its device, or a broadcast to all, and queues the reply. Returns the reply PDU before any
  // fault, and when it is due.
  std::pair<Bytes, Time> deliver_request(const Frame& request, Time began, Time ended);
  // Garbles the frame that is on the line with each reply that falls due during it. Those replies are lost.
  void collide_overlapping_replies(Time now);
  Bytes framed(const Frame& frame) const;
  Time next_frame_start() const;
  void start_next_frame(Time now);
  // When the adapter passes on a byte that it has fully received at `complete`.
  Time delivery_time(Time complete) const;

  std::function<Device*(std::uint8_t)> device_at_;
  Time free_at_ = long_ago;                    // When the silence after the latest frame ends, and another may start.
  Time frame_ends_at_ = long_ago;              // When the latest frame that is not from the master ends.
  std::uint8_t sending_slave_ = 0;             // The first byte of that frame, which in RTU is the slave address.
  Time last_traffic_ = long_ago;               // When the master last finished sending, or received bytes.
  Bytes foreign_frame_;                        // Another master's request, which the devices get once it has ended.
  std::multimap<Time, Bytes> waiting_frames_;  // Frames not yet on the line, by their earliest start.
  std::multimap<Time, Bytes> deliveries_;      // Bytes for the master, by when the adapter passes them on.
};

}  // namespace modmux::sim
