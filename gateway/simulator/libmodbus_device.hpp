#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "gateway/simulator/device.hpp"
#include "protocol/modbus/reading.hpp"

namespace modmux::sim {

// A simulated slave with all four tables, which start as zeros. libmodbus builds its replies, so they do not depend on
// the gateway's own encoding. It is not thread-safe: inside a Terminal, use it only through Terminal::with().
class LibmodbusDevice final : public Device {
 public:
  LibmodbusDevice();
  ~LibmodbusDevice() override;

  Bytes answer(std::uint8_t address, ByteView request, Time now) override;
  // These two get and set the tables directly, with no Modbus request.
  Reading read(Range range) const;
  void write(const Reading& reading);

  // The ranges that the device has; a request for anything else gets exception 02. If empty, it has every address.
  std::vector<Range> served;
  // Makes the device stay silent instead of replying with exception 02.
  bool ignores_unserved = false;
  // If set, this is called before each request is carried out, and may update the tables.
  std::function<void(LibmodbusDevice&, Time now)> before_answering;

 private:
  struct Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace modmux::sim
