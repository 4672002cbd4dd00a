#pragma once

#include "gateway/cli/commands.hpp"
#include "gateway/commissioning/identity.hpp"
#include "gateway/io/drivers/bus_reader.hpp"

namespace modmux::cli {

// The device that `read` or `write` is for.
class OneDevice {
 public:
  // Ends a command, after it has said why.
  struct Failed {
    int status;
  };

  OneDevice(const BusSettings& bus, std::uint8_t slave, bool trace);

  // Throws Failed unless exactly one profile fits.
  commissioning::Identity identify(const commissioning::Profiles& profiles);
  // Tells why there was no answer with data, and returns the exit status.
  int complain(const commissioning::DirectReadResult& answer, const std::string& about) const;
  void say(const std::string& message) const;

  BusReader reader;
  commissioning::DirectRead question;

 private:
  LinkSettings link_;
};

// The exit status of a command that uses one.
int status_of(const std::function<int()>& command);

}  // namespace modmux::cli
