#pragma once

#include "gateway/commissioning/reader.hpp"
#include "gateway/io/drivers/bus_driver.hpp"
#include "gateway/io/loop/signals.hpp"

namespace modmux {

// Gives the commands `scan`, `read` and `write` blocking access to one line, through the same bus and driver that the
// gateway uses. It has its own event loop, which runs only during its calls.
//
// Only one may exist at a time, since it catches SIGINT and SIGTERM. After either, reading, sending and listening throw
// commissioning::Interrupted.
class BusReader final : public commissioning::Reader {
 public:
  // The port is opened on first use, and that call throws LinkError if it cannot be. With `trace` every frame is
  // logged, and without it the log is silenced.
  BusReader(BusSettings settings, bool trace);

  void set_speed(const LineSpeed& speed) override;
  commissioning::DirectReadResult read(const commissioning::DirectRead& direct_read) override;
  // Sends any request PDU, with the slave, timeout and other options of `direct_read`. Throws as read() does.
  JobOutcome send(const commissioning::DirectRead& direct_read, const Bytes& request);
  // Waits for that long while the bus keeps running. A signal ends the wait early.
  void run_for(Duration duration);
  // Sends nothing for that long, and calls `on_frame` for each frame on the line. Throws as read() does.
  void listen(Duration duration, const std::function<void(const TrafficRecord&)>& on_frame);

 private:
  // Opens the bus if necessary, and applies the options of `direct_read` to it.
  void prepare(const commissioning::DirectRead& direct_read);
  LinkError link_error();
  void open();
  // Destroys the bus and its driver, and so forgets all that was learned about the devices.
  void close();
  JobOutcome send_and_wait(std::uint8_t slave, const Bytes& request);

  BusSettings settings_;
  EventLoop loop_;
  Signals signals_;
  // DialIn needs this, for the connections that it turns away.
  DropLog drops_;
  DialIn dial_in_{loop_, drops_};
  // The connection of a serial device server or modem that has dialed in is kept from close() to open(), since it might
  // not dial again soon.
  std::unique_ptr<Link> kept_link_;
  bool interrupted_ = false;
  // How the request that send_and_wait() is waiting for has ended. It is empty until then.
  std::optional<JobOutcome> outcome_;
  std::optional<BusDevices> devices_;
  std::optional<BusDriver> driver_;
};

}  // namespace modmux
