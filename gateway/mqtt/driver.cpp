#include "gateway/mqtt/driver.hpp"

#include <sys/eventfd.h>
#include <sys/resource.h>

#include "gateway/io/loop/background.hpp"

namespace modmux::mqtt {
namespace {

constexpr int thread_niceness = 10;

}  // namespace

Driver::Driver(EventLoop& loop, Gateway& gateway)
    : gateway_(gateway),
      snapshots_(gateway),
      commands_(gateway),
      timer_(std::make_shared<Timer>(loop, [this] { proceed(); })) {
  mailbox_->wake = Descriptor(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  if (!mailbox_->wake) throw std::system_error(errno, std::generic_category());
  // The broker thread calls this. The timer belongs to the event loop, so the work is posted there.
  mailbox_->notify = [&loop, weak = std::weak_ptr(timer_)] {
    loop.post([weak] {
      if (const auto timer = weak.lock()) timer->fire_soon();
    });
  };
  background::run("mqtt", [mailbox = mailbox_] {
    // A lower priority lets Modbus go first on a machine with one core.
    setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), thread_niceness);
    serve_broker(*mailbox);
  });
}

Driver::~Driver() {
  post([this](Mailbox::ForBroker& mail) {
    mail.is_stopping = true;
    // This is done under the lock, so that the thread can no longer reach the event loop, which may soon be gone.
    mailbox_->notify = nullptr;
  });
}

void Driver::reconfigure() {
  Mailbox::Site site{gateway_.settings().mqtt};
  std::ranges::transform(gateway_.settings().devices, std::back_inserter(site.devices), &DeviceEntry::name);
  post([&](Mailbox::ForBroker& mail) {
    mail.site = std::move(site);
    // Snapshots that the thread has not taken yet were made under the old settings.
    mail.snapshots.clear();
  });
  snapshots_.make_all_due();
  timer_->fire_soon();
}

void Driver::take(const std::vector<DeferredAnswer>& answers) {
  for (const DeferredAnswer& deferred : answers) {
    if (commands_.take(deferred, Clock::now())) timer_->fire_soon();
  }
}

std::optional<MqttStatus> Driver::status() const {
  if (!gateway_.settings().mqtt) return std::nullopt;
  const std::lock_guard lock(mailbox_->mutex);
  MqttStatus status = mailbox_->status;
  status.broker = gateway_.settings().mqtt->broker.url;
  status.commands = commands_.counts();
  return status;
}

void Driver::proceed() {
  std::unique_lock lock(mailbox_->mutex);
  const std::vector<Message> received = std::exchange(mailbox_->commands, {});
  lock.unlock();
  const Time now = Clock::now();
  for (const Message& message : received) commands_.receive(message, now);
  // fire_by() only ever brings the deadline forward, so the earlier of the two in this function holds.
  timer_->fire_by(commands_.advance(now));
  std::vector<Commands::Result> results = commands_.take_results();
  // Commands under way still run to their end after a reload has removed [mqtt], but their results are dropped.
  if (!gateway_.settings().mqtt) return;
  // Even a refused command is followed by the state, so that a control springs back to it.
  for (const Commands::Result& result : results) snapshots_.make_due(result.device);
  Snapshots::Taken taken = snapshots_.take_due(now);
  timer_->fire_by(now + snapshots_.interval());
  if (taken.empty() && results.empty()) return;
  post([&](Mailbox::ForBroker& mail) {
    for (auto& [device, snapshot] : taken) mail.snapshots[device] = std::move(snapshot);
    std::ranges::move(results, std::back_inserter(mail.results));
    while (mail.results.size() > Publisher::most_results) mail.results.pop_front();
  });
}

void Driver::post(const std::function<void(Mailbox::ForBroker&)>& fill) {
  const std::lock_guard lock(mailbox_->mutex);
  fill(mailbox_->for_broker);
  eventfd_write(mailbox_->wake.get(), 1);
}

}  // namespace modmux::mqtt
