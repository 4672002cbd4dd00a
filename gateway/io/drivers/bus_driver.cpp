#include "gateway/io/drivers/bus_driver.hpp"

#include <algorithm>
#include <array>
#include <cassert>

#include "gateway/io/sockets/socket_options.hpp"

namespace modmux {
namespace {

// A connection is dropped if a request stays unacknowledged for this long, since TCP would otherwise deliver a write up
// to a quarter of an hour late. The limit allows for three lost packets in a row.
constexpr Duration usual_delivery_limit = 3s;

// One read takes at most this much, which is many frames. The next round gets the rest.
constexpr std::size_t bus_read_size = 4096;

constexpr Duration early_wake_lead = 100us;
// A shorter wait ends promptly as it is, and beside a longer one the delay in waking does not matter.
constexpr Duration shortest_split_wait = 300us;
constexpr Duration longest_split_wait = 2ms;

// Splits a short wait in two, by waking just before its deadline. A processor wakes more promptly from a very short
// sleep, and the difference matters for the 1.75 ms of silence on a fast line.
Time early_wake_for(Time deadline) {
  const Duration left = deadline - Clock::now();
  return left > shortest_split_wait && left < longest_split_wait ? deadline - early_wake_lead : deadline;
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
  // The bus calls this when it needs a round before its deadline, as for a new job.
  devices_.bus().wake = [this] { timer_.fire_soon(); };
  timer_.fire_soon();
}

BusDriver::~BusDriver() {
  devices_.bus().wake = [] {};
}

std::unique_ptr<Link> BusDriver::release_link() {
  watch_.reset();
  delivery_deadline_ = never;
  return std::move(link_ ? link_ : already_open_);
}

// A round always reads first, whatever began it, so that no timeout is declared and no request sent while received
// bytes are unread.
void BusDriver::run_round() {
  if (link_) receive();
  if (Clock::now() >= delivery_deadline_) check_delivery();
  auto [actions, results] = devices_.advance(Clock::now());
  if (!actions.send.empty()) send(actions.send);
  if (actions.open) open();
  timer_.fire_by(early_wake_for(std::min(actions.wake, delivery_deadline_)));
  // A watch fires only once. Input that a TLS link has already buffered does not fire it at all, and needs the timer.
  if (watch_) watch_->await(Watch::readable);
  if (link_ && link_->has_buffered_input()) timer_.fire_soon();
  if (!results.empty()) consumer_(std::move(results));
}

void BusDriver::receive() {
  std::array<std::uint8_t, bus_read_size> buffer;
  try {
    const auto size = link_->receive(buffer);
    if (!size) throw LinkError("it was unplugged or closed");
    if (*size > 0) devices_.bus().hear(ByteView(buffer).first(*size), Clock::now());
  } catch (const LinkError& error) {
    const std::string why = fmt::format("lost {}: {}", settings().link.port, error.what());
    // With TLS 1.3, a server rejects a certificate only after the handshake has seemed to succeed.
    if (error.needs_a_person()) opening_error_.emplace(why, /*needs_a_person=*/true);
    lose_link(why, error.needs_a_person() ? LinkState::Loss::turned_away : LinkState::Loss::plain);
  }
}

void BusDriver::check_delivery() {
  assert(link_);
  delivery_deadline_ = never;
  if (!has_undelivered_bytes(link_->descriptor())) return;
  lose_link(
      fmt::format("lost {}: it has not taken a request within {}", settings().link.port, to_string(delivery_limit())));
}

Duration BusDriver::delivery_limit() const { return std::max(usual_delivery_limit, settings().longest_timeout()); }

void BusDriver::send(ByteView frame) {
  assert(link_);
  // The deadline belongs to the oldest unacknowledged request, so a later request does not extend it.
  if (tcp_ends_ && (delivery_deadline_ == never || !has_undelivered_bytes(link_->descriptor())))
    delivery_deadline_ = Clock::now() + delivery_limit();
  try {
    if (link_->send(frame) < frame.size()) throw LinkError("the other end takes no more data");
  } catch (const LinkError& error) {
    lose_link(error.what());
  }
}

void BusDriver::close() {
  // A peer that is out of reach misses the reset, and would keep its end open. The notice tells it once it is back.
  const bool may_miss_the_close = tcp_ends_ && link_ && CloseNotice::is_unreachable(link_->descriptor());
  watch_.reset();
  link_.reset();
  if (may_miss_the_close) close_notice_.emplace(loop_, *tcp_ends_);
  tcp_ends_.reset();
  delivery_deadline_ = never;
}

void BusDriver::open() {
  close();
  if (already_open_) return adopt_link(std::move(already_open_));
  const auto opened = [this](std::unique_ptr<Link> link, const LinkError& error) {
    // `error` means nothing if there is a link.
    opening_error_ = link ? std::nullopt : std::optional(error);
    if (link) {
      adopt_link(std::move(link));
    } else {
      lose_link(error.what(), error.was_connected ? LinkState::Loss::turned_away : LinkState::Loss::plain);
    }
    // This comes last, since it may destroy the attempt's copy of this lambda.
    attempt_.reset();
  };
  try {
    const LinkSettings& link = settings().link;
    // With `dial_in`, the far end connects to the gateway, so the attempt only waits for it.
    attempt_ = link.dial_in ? dial_in_.open(*link.dial_in, opened)
                            : open_link(loop_, link, settings().longest_timeout(), opened);
  } catch (const std::system_error& error) {
    lose_link(fmt::format("cannot open {}: {}", settings().link.port, error.what()));
  }
}

void BusDriver::adopt_link(std::unique_ptr<Link> link) {
  assert(link && !link_);
  link_ = std::move(link);
  tcp_ends_ = settings().link.is_remote() ? CloseNotice::ends_of(link_->descriptor()) : std::nullopt;
  watch_.emplace(loop_, link_->descriptor(), [this](Watch::Event /*event*/) { run_round(); });
  devices_.bus().link_opened(Clock::now());
  timer_.fire_soon();
}

void BusDriver::lose_link(const std::string& why, LinkState::Loss loss) {
  close();
  devices_.bus().link_lost(why, Clock::now(), loss);
  timer_.fire_soon();
}

}  // namespace modmux
