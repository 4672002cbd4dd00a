#include "gateway/simulator/terminal.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <system_error>

#include "protocol/modbus/rtu.hpp"

namespace modmux::sim {
namespace {

// An incomplete request is discarded if no more bytes come for this long.
constexpr Duration fragment_lifetime = 20ms;

// Bytes that do not fit in the terminal's buffer are lost, as on a real line that nobody reads.
void write_or_lose(const Descriptor& to, ByteView bytes) {
  [[maybe_unused]] const ssize_t written = ::write(to.get(), bytes.data(), bytes.size());
}

bool is_set_to_baud(const Descriptor& terminal, unsigned baud) {
  static const std::map<speed_t, unsigned> bauds{{B1200, 1200},   {B2400, 2400},   {B4800, 4800},   {B9600, 9600},
                                                 {B19200, 19200}, {B38400, 38400}, {B57600, 57600}, {B115200, 115200}};
  termios mode{};
  tcgetattr(terminal.get(), &mode);
  const auto found = bauds.find(cfgetospeed(&mode));
  return found != bauds.end() && found->second == baud;
}

// Flips every other bit. Any pattern that breaks the checksum would do.
void garble(std::span<std::uint8_t> bytes) {
  for (std::uint8_t& byte : bytes) byte ^= 0x55U;
}

}  // namespace

Terminal::Terminal(Adapter adapter)
    : master_(posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)), stop_(eventfd(0, EFD_CLOEXEC)) {
  std::array<char, 64> name{};
  if (master_ && unlockpt(master_.get()) == 0 && ptsname_r(master_.get(), name.data(), name.size()) == 0) {
    terminal_ = Descriptor(::open(name.data(), O_RDWR | O_NOCTTY | O_CLOEXEC));
  }
  termios mode{};
  if (!terminal_ || !stop_ || tcgetattr(terminal_.get(), &mode) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot open a pseudo-terminal");
  }
  // Raw mode keeps the terminal from echoing or changing bytes before the master has set it up.
  cfmakeraw(&mode);
  tcsetattr(terminal_.get(), TCSANOW, &mode);
  path_ = name.data();
  state_.line.adapter = adapter;
  thread_ = std::thread([this] { run(); });
}

Terminal::~Terminal() {
  eventfd_write(stop_.get(), 1);
  thread_.join();
}

void Terminal::with(const std::function<void(State&)>& action) {
  // The simulator's thread holds the lock while it runs callbacks, so it would deadlock here.
  assert(std::this_thread::get_id() != thread_.get_id());
  const std::lock_guard lock(mutex_);
  action(state_);
}

void Terminal::run() {
  prctl(PR_SET_NAME, "simulator");
  // By default the kernel may wake the thread 50 microseconds late, which would distort the timing of the bytes.
  prctl(PR_SET_TIMERSLACK, 1UL);
  std::array<pollfd, 2> watched{{{master_.get(), POLLIN, 0}, {stop_.get(), POLLIN, 0}}};
  std::array<std::uint8_t, 1024> buffer{};
  for (Time wake = never; watched[1].revents == 0;) {
    // The upper limit only turns `never` into a usable timeout.
    const Duration wait = std::clamp<Duration>(wake - Clock::now(), 0s, 1h);
    const timespec timeout{static_cast<time_t>(wait / 1s), static_cast<long>(wait % 1s / 1ns)};
    // A failed or interrupted wait does no harm, since the loop goes round again.
    ppoll(watched.data(), watched.size(), &timeout, nullptr);
    const std::lock_guard lock(mutex_);
    const ssize_t size = watched[0].revents == 0 ? 0 : ::read(master_.get(), buffer.data(), buffer.size());
    if (size > 0) receive_requests(ByteView(buffer).first(static_cast<std::size_t>(size)), Clock::now());
    send_due_bytes(Clock::now());
    wake = state_.line.next_event();
  }
}

void Terminal::receive_requests(ByteView bytes, Time now) {
  if (now - received_at_ > fragment_lifetime) received_.clear();
  received_at_ = now;
  append(received_, bytes);
  for (Parsed parsed; (parsed = parse_rtu_request(received_)).kind != Parsed::need_more;) {
    // A request with a swapped CRC is passed on too, for the devices that expect one.
    if (parsed.kind == Parsed::invalid && crc_matches(received_, Quirk::swapped_crc))
      parsed = {Parsed::complete, {}, received_.size()};
    if (parsed.kind == Parsed::complete) {
      const Line::Request request = state_.line.transmit(ByteView(received_).first(parsed.size), now);
      if (state_.on_request) state_.on_request(request);
    }
    // After an invalid request nothing shows where the next begins, so all that was received is dropped.
    drop_front(received_, parsed.kind == Parsed::complete ? parsed.size : received_.size());
  }
}

void Terminal::send_due_bytes(Time now) {
  Bytes due;
  for (Bytes more; !(more = state_.line.receive(now)).empty();) append(due, more);
  if (due.empty()) return;
  if (state_.garbles_at_wrong_baud && !is_set_to_baud(terminal_, state_.line.adapter.speed.baud)) garble(due);
  write_or_lose(master_, due);
}

}  // namespace modmux::sim
