#pragma once

#include "gateway/base/status.hpp"

namespace modmux::web {

// Where the web server gets copies of the gateway's state. It is called on the web server's thread, and may block while
// the event loop makes the copy. Each function throws std::runtime_error if the gateway does not answer in time. An
// empty optional means that there is no such bus, slave, virtual unit or serial master.
class StatusSource {
 public:
  virtual ~StatusSource() = default;
  virtual Status status() = 0;
  virtual Chronicle chronicle() = 0;
  virtual std::optional<Registers> registers(const std::string& bus, std::uint8_t slave) = 0;
  virtual std::optional<VirtualUnitValues> virtual_unit(const std::string& name) = 0;
  virtual std::optional<Traffic> traffic(const std::string& bus) = 0;
  // A serial master is a client that asks over a serial port. `id` is its id among the clients.
  virtual std::optional<Traffic> traffic_of_serial_master(std::uint64_t id) = 0;
};

}  // namespace modmux::web
