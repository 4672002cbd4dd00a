#pragma once

#include "gateway/app/state_keeper.hpp"
#include "gateway/diagnosis/diagnosis.hpp"
#include "gateway/io/drivers/bus_driver.hpp"
#include "gateway/io/drivers/listeners.hpp"
#include "gateway/mqtt/driver.hpp"
#include "web/server/server.hpp"

namespace modmux {

// The running gateway: it owns the Gateway, and joins it to the listeners, the buses' drivers, MQTT and the web server.
//
// serve() owns it, and calls it on the loop's thread: start() once before the loop runs, then reload() any number of
// times, then drain(), and save_state() last. The web server calls the StatusSource functions from its own thread, and
// they fetch their data through the loop.
class Service final : private web::StatusSource {
 public:
  explicit Service(EventLoop& loop);

  // Opens the ports and starts listening. If it returns problems, the gateway has not started.
  Problems start(Settings settings);
  // Switches to these settings. If it returns problems, the previous settings stay in force.
  Problems reload(Settings settings);
  // Records how a reload has ended: with the problems for which it was rejected, or with none.
  void note_reload(const Problems& problems);
  // Takes no more requests, and stops the loop once every line's exchange has ended and been answered.
  void drain();
  // Call it when the loop has ended.
  void save_state();

 private:
  OpenLinks try_serial_ports(const Settings& settings, Problems& problems);
  // Opens the listening sockets that `settings` need, and closes the others.
  Problems bind(const Settings& settings);
  // Puts settings into force whose addresses have been bound. `links` are serial ports that are already open.
  void apply_settings(Settings settings, OpenLinks links);
  void deliver(std::vector<DeferredAnswer> answers);
  void reconfigure_mqtt();
  void reconfigure_state(bool is_start);
  void stop_if_drained();
  // Logs the warnings about the configured TLS certificates, such as a near expiry.
  void check_certificates();

  // Brings the diagnosis up to date, and tells systemd if its summary has changed.
  void examine();

  Status status() override;
  Chronicle chronicle() override;
  std::optional<Registers> registers(const std::string& bus, std::uint8_t slave) override;
  std::optional<VirtualUnitValues> virtual_unit(const std::string& name) override;
  std::optional<Traffic> traffic(const std::string& bus) override;
  std::optional<Traffic> traffic_of_serial_master(std::uint64_t id) override;

  EventLoop& loop_;
  Gateway gateway_;
  // Counts and logs the peers that are disconnected or turned away.
  DropLog drops_;
  Listeners listeners_;
  // Accepts the serial device servers and modems that connect to the gateway, for their buses.
  DialIn dial_in_;
  std::map<const BusDevices*, BusDriver> drivers_;
  std::optional<mqtt::Driver> mqtt_;
  std::optional<StateKeeper> state_;
  // Has the gateway write fallbacks, and renew and lift power limits, whenever that is due.
  Timer control_check_;
  Tally<Reload> reloads_;
  Surroundings surroundings_;
  Diagnosis diagnosis_{gateway_};
  Timer examination_;
  std::string reported_summary_;  // What systemd was last told.
  Timer drain_check_;
  Timer certificate_check_;
  // Whether every bus was idle at the previous check.
  bool was_drained_ = false;
  // This is the last member, so that its thread ends before anything that it uses is destroyed.
  web::Server web_;
};

}  // namespace modmux
