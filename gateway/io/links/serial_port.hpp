#pragma once

#include <modbus.h>

#include "config/site/settings.hpp"
#include "gateway/io/links/link.hpp"
#include "gateway/io/loop/descriptor.hpp"

namespace modmux {

// A serial port, held exclusively. LinkAttempt it, closing it and switching its direction can each block for a long
// time.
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
  // Throws LinkError.
  void transmit(ByteView frame);

 private:
  struct CloseContext {
    void operator()(modbus_t* context) const;
  };

  void lock();
  void set_speed() const;
  void set_direction(const LinkSettings& settings);
  bool switch_to_send(bool sends) const;
  void enable_kernel_direction() const;
  LinkError lacks(std::string_view what) const;

  std::string path_;
  LineSpeed speed_;
  Direction direction_;
  Descriptor lock_;
  Descriptor gpio_;
  std::unique_ptr<modbus_t, CloseContext> context_;
};

}  // namespace modmux
