#pragma once

#include <functional>
#include <string>

#include "gateway/cli/commands.hpp"
#include "gateway/commissioning/identity.hpp"
#include "gateway/io/drivers/bus_reader.hpp"

namespace modmux::cli {

// The device that `modmux read` or `modmux write` talks to: a connection to its line, and the means to identify it and
// to report its failures. A command creates one inside exit_status_of(), which catches what it throws. The port is
// opened by the first read.
class OneDevice {
 public:
  // Thrown to end the command with this exit status, after the reason has been printed.
  struct Failed {
    int status;
  };

  OneDevice(const BusSettings& bus, std::uint8_t slave, bool trace);

  // Finds the profile that fits the device, and adds the quirks (ways of bending the protocol) that the device needs to
  // `request`. Throws Failed unless exactly one of `profiles` fits best.
  commissioning::Identity identify(const commissioning::Profiles& profiles);
  // Prints `prefix` and why the read returned no data. Returns the exit status for that.
  int report_failure(const commissioning::DirectReadResult& result, const std::string& prefix) const;
  // Prints the message on standard error, after the slave address.
  void print_about_slave(const std::string& message) const;

  BusReader reader;
  // The slave address, timeout, retries and quirks for every read of this device. Its range is not set.
  commissioning::DirectRead request;

 private:
  LinkSettings link_;
};

// Runs a command that uses a OneDevice. Turns Failed, Interrupted and LinkError into exit statuses.
int exit_status_of(const std::function<int()>& command);

}  // namespace modmux::cli
