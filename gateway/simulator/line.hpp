#pragma once

#include <map>

#include "gateway/simulator/device.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux::sim {

struct Adapter {
  LineSpeed speed;
  bool echoes = false;
  Duration burst{};  // a USB adapter's latency timer
};

// An RS485 line with its devices and the master's adapter, where bytes take their time. It knows no clock.
class Line {
 public:
  struct Request {
    Time at;
    std::uint8_t slave;
    Bytes pdu;
    Duration silence_before;
    Bytes reply;  // as the device meant it; empty if it did not hear or answer
    Time reply_due = never;
  };

  // `device_at` gives null where there is none.
  explicit Line(std::function<Device*(std::uint8_t address)> device_at) : device_at_(std::move(device_at)) {}

  // The master sends a whole frame.
  Request transmit(ByteView frame, Time now);
  // The next bytes that the adapter has passed on by now; empty if there are none.
  Bytes receive(Time now);
  Time next_event() const;

  // Bytes from someone else, as soon from `at` as the line is free.
  void say(Bytes bytes, Time at);
  // Bytes that heed nobody.
  void inject(Bytes bytes, Time at) { deliveries_.emplace(at, std::move(bytes)); }
  // Another master's request, if the line is free.
  void foreign_request(std::uint8_t slave, ByteView pdu, Time now);
  void drop_replies();

  Adapter adapter;
  const Framing* framing = &rtu_framing;
  std::optional<Duration> far_timeout;  // after which a far gateway answers 0B for a silent device
  // As on a real line, a late reply does not wait for another device's to end, and both are ruined.
  bool do_devices_talk_over = false;
  std::uint64_t collisions = 0;

 private:
  // Gives the reply as the device meant it, and when it is due.
  std::pair<Bytes, Time> reach_devices(const Frame& request, Time began, Time ended);
  void talk_over(Time now);
  Bytes framed(const Frame& frame) const;
  Time next_speech() const;
  void start_speaking(Time now);
  Time delivery_time(Time complete) const;

  std::function<Device*(std::uint8_t)> device_at_;
  Time free_at_ = long_ago;
  Time speaking_until_ = long_ago;
  std::uint8_t speaker_ = 0;
  Time last_traffic_ = long_ago;
  Bytes foreign_frame_;  // on its way to the devices
  std::multimap<Time, Bytes> waiting_to_speak_;
  std::multimap<Time, Bytes> deliveries_;
};

}  // namespace modmux::sim
