#include "gateway/io/drivers/bus_driver.hpp"

#include "gateway/io/sockets/socket_options.hpp"

namespace modmux {
namespace {

// TCP would keep trying to deliver a write for a quarter of an hour. This much rides out three lost packets in a row.
constexpr Duration usual_delivery_limit = 3s;

// A processor wakes more promptly from a very short sleep, which shows at the end of a fast line's 1.75 ms of silence.
Time ahead_of(Time deadline) {
  const Duration left = deadline - Clock::now();
  return left > 300us && left < 2ms ? deadline - 100us : deadline;
}

}  // namespace

BusDriver::BusDriver(EventLoop& loop, DialIn& dial_in, BusDevices& devices, Consumer consumer,
                     std::unique_ptr<Link> already_open)
    : loop_(loop),
      dial_in_(dial_in),
      devices_(devices),
      consumer_(std::move(consumer)),
      timer_(loop, [this] { run_round(); }),
      already_open_(std::move(already_open)) {
  devices_.bus().wake = [this] { timer_.fire_soon(); };
  timer_.fire_soon();
}

BusDriver::~BusDriver() {
  devices_.bus().wake = [] {};
}

std::unique_ptr<Link> BusDriver::release_link() {
  watch_.reset();
  delivery_due_ = never;
  return std::move(link_ ? link_ : already_open_);
}

// Reading comes first whatever woke it, so that no deadline is judged and no request sent with bytes unheard.
void BusDriver::run_round() {
  if (link_) receive();
  if (Clock::now() >= delivery_due_) check_delivery();
  auto [actions, results] = devices_.advance(Clock::now());
  if (!actions.send.empty()) send(actions.send);
  if (actions.open) open();
  timer_.fire_by(ahead_of(std::min(actions.wake, delivery_due_)));
  if (watch_) watch_->await(Watch::readable);
  if (link_ && link_->holds_input()) timer_.fire_soon();
  if (!results.empty()) consumer_(std::move(results));
}

void BusDriver::receive() {
  std::array<std::uint8_t, 4096> buffer;
  try {
    const auto size = link_->receive(buffer);
    if (!size) throw LinkError("it was unplugged or closed");
    if (*size > 0) devices_.bus().hear(ByteView(buffer).first(*size), Clock::now());
  } catch (const LinkError& error) {
    const std::string why = fmt::format("lost {}: {}", settings().link.port, error.what());
    if (error.needs_a_person()) opening_error_.emplace(why, true);
    lose(why, error.needs_a_person() ? LinkState::Loss::turned_away : LinkState::Loss::plain);
  }
}

void BusDriver::check_delivery() {
  delivery_due_ = never;
  if (!has_undelivered_bytes(link_->descriptor())) return;
  lose(fmt::format("lost {}: it has not taken a request within {}", settings().link.port, to_string(delivery_limit())));
}

Duration BusDriver::delivery_limit() const { return std::max(usual_delivery_limit, settings().longest_timeout()); }

void BusDriver::send(ByteView frame) {
  if (tcp_ends_ && (delivery_due_ == never || !has_undelivered_bytes(link_->descriptor())))
    delivery_due_ = Clock::now() + delivery_limit();
  try {
    if (link_->send(frame) < frame.size()) throw LinkError("the other end takes no more data");
  } catch (const LinkError& error) {
    lose(error.what());
  }
}

void BusDriver::close() {
  const bool may_miss_the_close = tcp_ends_ && link_ && CloseNotice::is_unreachable(link_->descriptor());
  watch_.reset();
  link_.reset();
  if (may_miss_the_close) close_notice_.emplace(loop_, *tcp_ends_);
  tcp_ends_.reset();
  delivery_due_ = never;
}

void BusDriver::open() {
  close();
  if (already_open_) return adopt(std::move(already_open_));
  const auto opened = [this](std::unique_ptr<Link> link, const LinkError& error) {
    opening_error_ = link ? std::nullopt : std::optional(error);
    if (link) {
      adopt(std::move(link));
    } else {
      lose(error.what(), error.was_connected ? LinkState::Loss::turned_away : LinkState::Loss::plain);
    }
    opening_.reset();
  };
  try {
    const LinkSettings& link = settings().link;
    opening_ = link.dial_in ? dial_in_.open(*link.dial_in, opened)
                            : open_link(loop_, link, settings().longest_timeout(), opened);
  } catch (const std::system_error& error) {
    lose(fmt::format("cannot open {}: {}", settings().link.port, error.what()));
  }
}

void BusDriver::adopt(std::unique_ptr<Link> link) {
  link_ = std::move(link);
  tcp_ends_ = settings().link.is_remote() ? CloseNotice::ends_of(link_->descriptor()) : std::nullopt;
  watch_.emplace(loop_, link_->descriptor(), [this](Watch::Event /*event*/) { run_round(); });
  devices_.bus().link_opened(Clock::now());
  timer_.fire_soon();
}

void BusDriver::lose(const std::string& why, LinkState::Loss loss) {
  close();
  devices_.bus().link_lost(why, Clock::now(), loss);
  timer_.fire_soon();
}

}  // namespace modmux
