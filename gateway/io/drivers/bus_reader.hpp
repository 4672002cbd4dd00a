#pragma once

#include "gateway/commissioning/reader.hpp"
#include "gateway/io/drivers/bus_driver.hpp"
#include "gateway/io/loop/signals.hpp"

namespace modmux {

// The gateway's own bus for a command that waits for each answer. While it exists, SIGINT and SIGTERM interrupt it.
class BusReader final : public commissioning::Reader {
 public:
  // The port is opened by the first read, which throws LinkError if it cannot be.
  BusReader(BusSettings settings, bool trace);

  void set_speed(const LineSpeed& speed) override;
  commissioning::DirectReadResult read(const commissioning::DirectRead& question) override;
  // Any request, with the rest as for a read. Throws as that does.
  JobOutcome send(const commissioning::DirectRead& question, const Bytes& request);
  void run_for(Duration duration);
  // Sends nothing for that long, and tells `heard` of each frame. Throws as read() does.
  void listen(Duration duration, const std::function<void(const TrafficRecord&)>& heard);

 private:
  void prepare(const commissioning::DirectRead& question);
  LinkError link_error();
  void open();
  void close();
  JobOutcome await(std::uint8_t slave, const Bytes& request);

  BusSettings settings_;
  EventLoop loop_;
  Signals signals_;
  DropLog drops_;
  DialIn dial_in_{loop_, drops_};
  std::unique_ptr<Link> kept_link_;  // to a box that has dialed in, and might not do so again soon
  bool interrupted_ = false;
  std::optional<JobOutcome> outcome_;
  std::optional<BusDevices> devices_;
  std::optional<BusDriver> driver_;
};

}  // namespace modmux
