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

// The Modbus serial line specification (3.2) requires a receiver to accept a baud rate that is off by 2%.
constexpr double greatest_rate_error = 0.02;

LinkError port_open_error(const std::string& path, int number) {
  if (number == EACCES || number == EPERM) {
    return LinkError(fmt::format("not permitted to open {}; add this user to the dialout group "
                                 "(sudo usermod -aG dialout $USER) and log in again",
                                 path),
                     /*needs_a_person=*/true);
  }
  if (number == EBUSY || number == EWOULDBLOCK) {
    return LinkError(fmt::format("{} is busy: another program holds it; stop that one, or go through it", path),
                     /*needs_a_person=*/true);
  }
  if (number == ENOTTY || number == EISDIR) {
    return LinkError(fmt::format("{} is not a serial port; look in /dev/serial/by-id/", path), /*needs_a_person=*/true);
  }
  if (number == ENOENT) return LinkError(fmt::format("{} does not exist; is the adapter plugged in?", path));
  return LinkError(fmt::format("cannot open {}: {}", path, describe_errno(number)));
}

// Looks for another program's flock() on the port without opening it. Every open raises RTS, which may switch that
// program's transceiver to send, and TIOCEXCL does not keep root out.
bool is_locked(const std::string& path) {
  struct stat node{};
  if (stat(path.c_str(), &node) != 0) return false;
  // /proc/locks names a file by its device numbers and inode.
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
  if (!context_ || modbus_connect(context_.get()) != 0) throw port_open_error(path_, errno);
  set_direction(settings);
  set_speed();
  ask_for_low_latency(descriptor());
  // A pseudo-terminal would stay exclusive after a crash, for as long as its other end is open.
  if (!is_pseudo_terminal(descriptor())) ioctl(descriptor(), TIOCEXCL);
  // Bytes from before the port was set up belong to no exchange.
  ioctl(descriptor(), TCFLSH, TCIOFLUSH);
}

SerialPort::~SerialPort() {
  ioctl(descriptor(), TIOCNXCL);
  // Unsent output is discarded, so that no request goes out after it was reported as failed.
  ioctl(descriptor(), TCFLSH, TCOFLUSH);
}

// This avoids modbus_close(), which would restore the port's earlier settings. With the gateway's settings left in
// place, the port echoes nothing onto the line when it is next opened, and since they lack HUPCL, closing does not
// change RTS.
void SerialPort::CloseContext::operator()(modbus_t* context) const {
  const Descriptor closing(modbus_get_socket(context));
  modbus_free(context);
}

// This comes first because libmodbus takes no lock, and would change the settings of a port that another program uses.
void SerialPort::lock() {
  if (is_locked(path_)) throw port_open_error(path_, EBUSY);
  lock_ = Descriptor(::open(path_.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
  termios mode{};
  if (!lock_ || ioctl(lock_.get(), TCGETS, &mode) != 0 || flock(lock_.get(), LOCK_EX | LOCK_NB) != 0)
    throw port_open_error(path_, errno);
  // With its default settings, a terminal echoes what it receives back onto the line.
  mode.c_lflag = 0;
  // tcsetattr() fails if none of the changes that it asks for takes effect, and a pseudo-terminal ignores parity. So a
  // harmless flag is set here, which libmodbus's tcsetattr() can then clear.
  mode.c_iflag = IGNBRK;
  ioctl(lock_.get(), TCSETS, &mode);
  // Opening has raised RTS, which makes the transceiver send and so blocks the line. set_direction() reports a failure.
  if (direction_ == Direction::rts) set_transmitting(/*is_transmitting=*/false);
}

// Sets the exact baud rate, and checks that the rate and the format took effect. libmodbus silently turns a rate that
// it does not know into 9600, and a driver silently keeps another if it cannot do the one asked for.
void SerialPort::set_speed() const {
  termios mode{};
  if (ioctl(descriptor(), TCGETS, &mode) != 0) throw port_open_error(path_, errno);
  // With the VMIN=0 that libmodbus sets, read() would return 0 both for "no data yet" and for "unplugged".
  mode.c_cc[VMIN] = 1;
  if (ioctl(descriptor(), TCSETS, &mode) != 0) throw port_open_error(path_, errno);
  termios2 exact{};
  if (ioctl(descriptor(), TCGETS2, &exact) == 0 && exact.c_ospeed != speed_.baud) {
    // BOTHER makes the driver take the rate as a number, from c_ispeed and c_ospeed.
    exact.c_cflag = (exact.c_cflag & ~tcflag_t{CBAUD | CIBAUD}) | BOTHER;
    exact.c_ispeed = exact.c_ospeed = speed_.baud;
    ioctl(descriptor(), TCSETS2, &exact);
  }
  // A pseudo-terminal has no real rate or format to check.
  if (is_pseudo_terminal(descriptor())) return;
  if (ioctl(descriptor(), TCGETS2, &exact) != 0) throw port_open_error(path_, errno);
  if (std::abs(static_cast<double>(exact.c_ospeed) / speed_.baud - 1) > greatest_rate_error) {
    throw LinkError(fmt::format("{} cannot run at {} baud, and its driver chose {}; use another rate or adapter", path_,
                                speed_.baud, exact.c_ospeed),
                    /*needs_a_person=*/true);
  }
  if ((exact.c_cflag & (CSIZE | PARENB | PARODD | CSTOPB)) != flags_of(speed_.format))
    throw LinkError(fmt::format("{} cannot do {}; use another format or adapter", path_, to_string(speed_.format)),
                    /*needs_a_person=*/true);
}

void SerialPort::set_direction(const LinkSettings& settings) {
  if (direction_ == Direction::kernel) return enable_kernel_direction();
  // The pin starts at the level for receiving, which is high only if it is inverted.
  if (settings.gpio) gpio_ = claim_output(*settings.gpio, /*is_high=*/direction_ == Direction::gpio_inverted);
  // A GPIO pin that cannot be driven has made claim_output() throw, so a failure here is the RTS line's.
  if (switches_direction() && !set_transmitting(/*is_transmitting=*/false)) throw missing_feature_error("RTS line");
}

bool SerialPort::set_transmitting(bool is_transmitting) const {
  // The two inverted directions assert the signal to receive, and the plain ones to send.
  const bool is_asserted = is_transmitting == (direction_ == Direction::rts || direction_ == Direction::gpio);
  const int rts = TIOCM_RTS;
  return gpio_ ? set_output(gpio_, is_asserted) : ioctl(lock_.get(), is_asserted ? TIOCMBIS : TIOCMBIC, &rts) == 0;
}

// Turns on the kernel's RS485 mode, and keeps the polarity and delays from the device tree. The mode is never turned
// off again, since that would zero them until the next reboot.
void SerialPort::enable_kernel_direction() const {
  serial_rs485 mode{};
  const bool is_known = ioctl(descriptor(), TIOCGRS485, &mode) == 0;
  if (is_known && (mode.flags & SER_RS485_ENABLED) != 0) return;
  mode.flags |= SER_RS485_ENABLED;
  if (!is_known || ioctl(descriptor(), TIOCSRS485, &mode) != 0) throw missing_feature_error("kernel RS485 mode");
}

LinkError SerialPort::missing_feature_error(std::string_view what) const {
  return LinkError(
      fmt::format(R"({} has no {}; use direction = "auto" if the adapter switches by itself)", path_, what),
      /*needs_a_person=*/true);
}

void SerialPort::transmit(ByteView frame) {
  // The transmitter is on for one character time before and after the frame, since no driver says exactly when the
  // frame has left.
  if (switches_direction()) {
    set_transmitting(/*is_transmitting=*/true);
    std::this_thread::sleep_for(speed_.time_of(/*characters=*/1));
  }
  const auto size = static_cast<int>(frame.size());
  // libmodbus owns the port, so frames go through it where they can. It appends the two CRC bytes itself, and so can
  // only send a standard RTU frame. Any other is written directly.
  const bool is_standard = frame.size() <= max_rtu_size && crc_matches(frame);
  const bool is_sent = is_standard ? modbus_send_raw_request(context_.get(), frame.data(), size - 2) == size
                                   : ::write(descriptor(), frame.data(), frame.size()) == size;
  // It is saved now, since switching the direction may change it.
  const int error = errno;
  if (switches_direction()) {
    // The write has returned as soon as the driver had the bytes, so the whole frame is still to go out.
    std::this_thread::sleep_for(speed_.time_of(frame.size() + 1));
    set_transmitting(/*is_transmitting=*/false);
  }
  if (!is_sent) throw LinkError(fmt::format("cannot write to {}: {}", path_, modbus_strerror(error)));
}

}  // namespace modmux
