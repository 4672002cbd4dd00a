#include "gateway/io/links/serial_port.hpp"

#include <asm/termbits.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cmath>
#include <fstream>
#include <thread>

#include "gateway/io/links/gpio.hpp"

namespace modmux {
namespace {

// The serial line specification asks a receiver to bear 2% (3.2).
constexpr double greatest_rate_error = 0.02;

LinkError opening_error(const std::string& path, int number) {
  if (number == EACCES || number == EPERM) {
    return LinkError(fmt::format("not permitted to open {}; add this user to the dialout group "
                                 "(sudo usermod -aG dialout $USER) and log in again",
                                 path),
                     true);
  }
  if (number == EBUSY || number == EWOULDBLOCK) {
    return LinkError(fmt::format("{} is busy: another program holds it; stop that one, or go through it", path), true);
  }
  if (number == ENOTTY || number == EISDIR) {
    return LinkError(fmt::format("{} is not a serial port; look in /dev/serial/by-id/", path), true);
  }
  if (number == ENOENT) return LinkError(fmt::format("{} does not exist; is the adapter plugged in?", path));
  return LinkError(fmt::format("cannot open {}: {}", path, describe_errno(number)));
}

// Every open raises RTS, which may set the holder's transceiver to send, and root is let in even if a port is
// exclusive. So the lock is looked up from outside first.
bool is_locked(const std::string& path) {
  struct stat node{};
  if (stat(path.c_str(), &node) != 0) return false;
  const std::string name = fmt::format(" {:02x}:{:02x}:{} ", major(node.st_dev), minor(node.st_dev), node.st_ino);
  std::ifstream locks("/proc/locks");
  for (std::string line; std::getline(locks, line);) {
    if (line.find("FLOCK") != std::string::npos && line.find(name) != std::string::npos) return true;
  }
  return false;
}

bool is_pseudo_terminal(int descriptor) {
  struct stat node{};
  fstat(descriptor, &node);
  return major(node.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
         major(node.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

// Takes an FTDI adapter's latency timer from 16 ms to 1 ms. Other drivers ignore or refuse it.
void ask_for_low_latency(int descriptor) {
  serial_struct serial{};
  if (ioctl(descriptor, TIOCGSERIAL, &serial) != 0) return;
  serial.flags |= static_cast<int>(ASYNC_LOW_LATENCY);
  ioctl(descriptor, TIOCSSERIAL, &serial);
}

tcflag_t flags_of(CharacterFormat format) {
  const tcflag_t parity = format.parity == 'N' ? 0 : format.parity == 'E' ? PARENB : PARENB | PARODD;
  return (format.data_bits == 7 ? CS7 : CS8) | parity | (format.stop_bits == 2 ? CSTOPB : 0);
}

}  // namespace

SerialPort::SerialPort(const LinkSettings& settings)
    : path_(settings.port), speed_(settings.speed), direction_(settings.direction) {
  lock();
  context_.reset(modbus_new_rtu(path_.c_str(), static_cast<int>(settings.speed.baud), settings.speed.format.parity,
                                static_cast<int>(settings.speed.format.data_bits),
                                static_cast<int>(settings.speed.format.stop_bits)));
  if (!context_ || modbus_connect(context_.get()) != 0) throw opening_error(path_, errno);
  set_direction(settings);
  set_speed();
  ask_for_low_latency(descriptor());
  // A pseudo-terminal would stay exclusive after a crash, for as long as its other end is open.
  if (!is_pseudo_terminal(descriptor())) ioctl(descriptor(), TIOCEXCL);
  ioctl(descriptor(), TCFLSH, TCIOFLUSH);
}

SerialPort::~SerialPort() {
  ioctl(descriptor(), TIOCNXCL);
  // The frame must not go out late.
  ioctl(descriptor(), TCFLSH, TCOFLUSH);
}

// modbus_close would restore the earlier settings. Left as they are, the port echoes nothing onto the line when it is
// next opened, and RTS stays where it rests.
void SerialPort::CloseContext::operator()(modbus_t* context) const {
  const Descriptor closing(modbus_get_socket(context));
  modbus_free(context);
}

// libmodbus locks nothing, and would change the settings of a port that is in use.
void SerialPort::lock() {
  if (is_locked(path_)) throw opening_error(path_, EBUSY);
  lock_ = Descriptor(::open(path_.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
  termios mode{};
  if (!lock_ || ioctl(lock_.get(), TCGETS, &mode) != 0 || flock(lock_.get(), LOCK_EX | LOCK_NB) != 0)
    throw opening_error(path_, errno);
  // A fresh terminal echoes what it hears back onto the line.
  mode.c_lflag = 0;
  // A pseudo-terminal drops parity, and tcsetattr fails if that leaves nothing to change. libmodbus undoes this.
  mode.c_iflag = IGNBRK;
  ioctl(lock_.get(), TCSETS, &mode);
  if (direction_ == Direction::rts) switch_to_send(false);
}

// libmodbus turns a rate that it does not know into 9600, and a driver that cannot do one keeps another. Neither says
// so.
void SerialPort::set_speed() const {
  termios mode{};
  if (ioctl(descriptor(), TCGETS, &mode) != 0) throw opening_error(path_, errno);
  // With the VMIN=0 that libmodbus leaves, "nothing yet" could not be told from "unplugged".
  mode.c_cc[VMIN] = 1;
  if (ioctl(descriptor(), TCSETS, &mode) != 0) throw opening_error(path_, errno);
  termios2 exact{};
  if (ioctl(descriptor(), TCGETS2, &exact) == 0 && exact.c_ospeed != speed_.baud) {
    exact.c_cflag = (exact.c_cflag & ~tcflag_t{CBAUD | CIBAUD}) | BOTHER;
    exact.c_ispeed = exact.c_ospeed = speed_.baud;
    ioctl(descriptor(), TCSETS2, &exact);
  }
  if (is_pseudo_terminal(descriptor())) return;
  if (ioctl(descriptor(), TCGETS2, &exact) != 0) throw opening_error(path_, errno);
  if (std::abs(static_cast<double>(exact.c_ospeed) / speed_.baud - 1) > greatest_rate_error) {
    throw LinkError(fmt::format("{} cannot run at {} baud, and its driver chose {}; use another rate or adapter", path_,
                                speed_.baud, exact.c_ospeed),
                    true);
  }
  if ((exact.c_cflag & (CSIZE | PARENB | PARODD | CSTOPB)) != flags_of(speed_.format))
    throw LinkError(fmt::format("{} cannot do {}; use another format or adapter", path_, to_string(speed_.format)),
                    true);
}

void SerialPort::set_direction(const LinkSettings& settings) {
  if (direction_ == Direction::kernel) return enable_kernel_direction();
  if (settings.gpio) gpio_ = claim_output(*settings.gpio, direction_ == Direction::gpio_inverted);
  if (switches_direction() && !switch_to_send(false)) throw lacks("RTS line");
}

bool SerialPort::switch_to_send(bool sends) const {
  const bool is_set = sends == (direction_ == Direction::rts || direction_ == Direction::gpio);
  const int rts = TIOCM_RTS;
  return gpio_ ? set_output(gpio_, is_set) : ioctl(lock_.get(), is_set ? TIOCMBIS : TIOCMBIC, &rts) == 0;
}

// The device tree's polarity and delays are kept. It is never turned off again, which would zero them until a reboot.
void SerialPort::enable_kernel_direction() const {
  serial_rs485 mode{};
  const bool is_known = ioctl(descriptor(), TIOCGRS485, &mode) == 0;
  if (is_known && (mode.flags & SER_RS485_ENABLED) != 0) return;
  mode.flags |= SER_RS485_ENABLED;
  if (!is_known || ioctl(descriptor(), TIOCSRS485, &mode) != 0) throw lacks("kernel RS485 mode");
}

LinkError SerialPort::lacks(std::string_view what) const {
  return LinkError(
      fmt::format(R"({} has no {}; use direction = "auto" if the adapter switches by itself)", path_, what), true);
}

void SerialPort::transmit(ByteView frame) {
  // A character's time on either side, since no driver says exactly when the frame has left.
  if (switches_direction()) {
    switch_to_send(true);
    std::this_thread::sleep_for(speed_.time_of(1));
  }
  const auto size = static_cast<int>(frame.size());
  // libmodbus appends the CRC itself, and so can only send a standard RTU frame.
  const bool is_standard = frame.size() <= max_rtu_size && crc_matches(frame);
  const bool is_sent = is_standard ? modbus_send_raw_request(context_.get(), frame.data(), size - 2) == size
                                   : ::write(descriptor(), frame.data(), frame.size()) == size;
  const int error = errno;
  if (switches_direction()) {
    std::this_thread::sleep_for(speed_.time_of(frame.size() + 1));
    switch_to_send(false);
  }
  if (!is_sent) throw LinkError(fmt::format("cannot write to {}: {}", path_, modbus_strerror(error)));
}

}  // namespace modmux
