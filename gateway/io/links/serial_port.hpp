#pragma once

#include <modbus.h>

#include <memory>
#include <string>
#include <string_view>

#include "config/site/settings.hpp"
#include "gateway/io/links/link.hpp"
#include "gateway/io/loop/descriptor.hpp"

namespace modmux {

// A serial port that is open, locked against other programs, and set to the line's speed, format and RS485 direction
// control.
//
// Opening it, closing it and switching its direction can each block for a long time, so serial_link.cpp does those in
// the background. Its descriptor is non-blocking, and the loop reads from that directly.
class SerialPort {
 public:
  // Throws LinkError.
  explicit SerialPort(const LinkSettings& settings);
  SerialPort(const SerialPort&) = delete;
  SerialPort& operator=(const SerialPort&) = delete;
  ~SerialPort();

  int descriptor() const { return modbus_get_socket(context_.get()); }
  // Whether transmit() switches the transceiver, and so sleeps for as long as the frame takes.
  bool switches_direction() const { return direction_ != Direction::automatic && direction_ != Direction::kernel; }
  // Sends one whole frame, which includes its checksum. Throws LinkError.
  void transmit(ByteView frame);

 private:
  struct CloseContext {
    void operator()(modbus_t* context) const;
  };

  void lock();
  void set_speed() const;
  void set_direction(const LinkSettings& settings);
  // Switches the transceiver to send or to receive, by RTS or the GPIO pin. Returns false if that fails.
  bool set_transmitting(bool is_transmitting) const;
  void enable_kernel_direction() const;
  LinkError missing_feature_error(std::string_view what) const;

  std::string path_;
  LineSpeed speed_;
  Direction direction_;
  // A second descriptor of the port, opened before libmodbus opens its own. It holds the flock().
  Descriptor lock_;
  // The direction pin, if one is configured.
  Descriptor gpio_;
  std::unique_ptr<modbus_t, CloseContext> context_;
};

}  // namespace modmux
