#include "gateway/io/drivers/serial_listener.hpp"

#include <array>
#include <cassert>

namespace modmux {
namespace {

constexpr Duration reopening_interval = 500ms;
// One read takes at most this much, which is many frames. The next round gets the rest.
constexpr std::size_t serial_master_read_size = 4096;

}  // namespace

SerialListener::SerialListener(EventLoop& loop, Gateway& gateway, std::shared_ptr<Client> client,
                               std::unique_ptr<Link> already_open)
    : loop_(loop),
      gateway_(gateway),
      client_(std::move(client)),
      port_(client_->listener->link, [this](std::uint8_t address) { return gateway_.has_route(*client_, address); }),
      timer_(loop, [this] { run_round(); }) {
  assert(client_->listener->is_serial());
  if (already_open) adopt_link(std::move(already_open));
  timer_.fire_soon();
}

SerialListener::~SerialListener() { gateway_.client_left(*client_, Clock::now()); }

void SerialListener::take(DeferredAnswer deferred) {
  assert(deferred.client_id == client_->id);
  port_.session().answer(deferred.request, std::move(deferred.answer), Clock::now());
  run_round();
}

SerialMasterStatus SerialListener::status() const {
  return {client_->id, client_->place(), link_ ? "up" : problem_.empty() ? "opening" : "down", problem_};
}

Traffic SerialListener::traffic(Time now) const {
  return port_.traffic().snapshot(*client_->listener->link.framing, now);
}

// A round always reads first, so that no answer is sent while the master's next request is unread.
void SerialListener::run_round() {
  if (link_) receive();
  const Time now = Clock::now();
  // `echo` says whether the adapter hears what it sends. It is passed on in each round, since a reload may change it.
  port_.set_echo(client_->listener->echo);
  // The faults are what the master has sent that no slave will answer.
  const SlavePort::Faults faults = port_.advance(now);
  for (unsigned count = 0; count < faults.bad_frames; ++count) gateway_.note_bad_frame(*client_, now);
  for (const auto& request : faults.for_unknown_slaves)
    gateway_.note_unknown_slave(client_, {.unit = request.slave, .pdu = request.pdu}, now);
  gateway_.serve(port_.session(), client_, now);
  if (const Bytes answer = port_.take_answer(now); !answer.empty() && link_) send(answer);
  if (now >= open_at_) open();
  timer_.fire_by(std::min(port_.deadline(), open_at_));
  // A watch fires only once, so each round renews it.
  if (watch_) watch_->await(Watch::readable);
}

void SerialListener::receive() {
  std::array<std::uint8_t, serial_master_read_size> buffer;
  try {
    const auto size = link_->receive(buffer);
    if (!size) throw LinkError("it was unplugged or closed");
    if (*size > 0) port_.hear(ByteView(buffer).first(*size), Clock::now());
  } catch (const LinkError& error) {
    lose_link(error.what());
  }
}

void SerialListener::send(ByteView frame) {
  try {
    // A serial link takes the whole frame or throws, so the count that it returns says nothing new.
    link_->send(frame);
  } catch (const LinkError& error) {
    lose_link(error.what());
  }
}

void SerialListener::open() {
  open_at_ = never;
  try {
    attempt_ = open_link(loop_, client_->listener->link, /*min_timeout=*/0s,
                         [this](std::unique_ptr<Link> link, const LinkError& error) {
                           if (link) {
                             adopt_link(std::move(link));
                           } else {
                             lose_link(error.what());
                           }
                           timer_.fire_soon();
                           // This comes last, since it may destroy this lambda.
                           attempt_.reset();
                         });
  } catch (const std::system_error& error) {
    lose_link(error.what());
  }
}

void SerialListener::adopt_link(std::unique_ptr<Link> link) {
  assert(link && !link_);
  // This is logged only after a failure, and not at the first opening.
  if (!std::exchange(problem_, "").empty()) log::info("listener {} is up", client_->name());
  open_at_ = never;
  client_->connected = Clock::now();
  link_ = std::move(link);
  watch_.emplace(loop_, link_->descriptor(), [this](Watch::Event /*event*/) { run_round(); });
}

void SerialListener::lose_link(const std::string& why) {
  const Time now = Clock::now();
  if (std::exchange(problem_, why) != why) down_warning_.raise(now, "listener {} is down: {}", client_->name(), why);
  watch_.reset();
  link_.reset();
  port_.reset();
  open_at_ = now + reopening_interval;
}

}  // namespace modmux
