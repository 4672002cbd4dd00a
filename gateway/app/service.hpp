#pragma once

#include "gateway/io/drivers/bus_driver.hpp"
#include "gateway/io/drivers/listeners.hpp"
#include "gateway/mqtt/driver.hpp"
#include "web/server/server.hpp"

namespace modmux {

// The running gateway with its listeners, ports and web server.
class Service final : private web::StatusSource {
 public:
  explicit Service(EventLoop& loop);

  // With problems, nothing runs.
  Problems start(Settings settings);
  // With problems, nothing changes.
  Problems reload(Settings settings);
  void note_reload(Reload result) { reloads_.add(result); }
  // Takes no more requests, and stops the loop once every line's exchange has ended and been answered.
  void drain();

 private:
  OpenLinks try_serial_ports(const Settings& settings, Problems& problems);
  Problems bind(const Settings& settings);
  void adopt(Settings settings, OpenLinks links);
  void deliver(std::vector<DeferredAnswer> answers);
  void review_mqtt();
  void stop_if_drained();
  void check_certificates();

  Status status() override;
  std::optional<Registers> registers(const std::string& bus, std::uint8_t slave) override;
  std::optional<Traffic> traffic(const std::string& bus) override;
  std::optional<Traffic> traffic_of_serial_master(std::uint64_t id) override;

  EventLoop& loop_;
  Gateway gateway_;
  DropLog drops_;
  Listeners listeners_;
  DialIn dial_in_;
  std::map<const BusDevices*, BusDriver> drivers_;
  std::optional<mqtt::Driver> mqtt_;
  Timer power_limit_check_;
  Tally<Reload> reloads_;
  Timer drain_check_;
  Timer certificate_check_;
  bool was_drained_ = false;
  web::Server web_;  // last, so that its thread ends first
};

}  // namespace modmux
