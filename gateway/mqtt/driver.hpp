#pragma once

#include "gateway/io/loop/event_loop.hpp"
#include "gateway/mqtt/mailbox.hpp"
#include "gateway/mqtt/snapshots.hpp"

namespace modmux::mqtt {

// The event loop's side of MQTT. It only takes snapshots and carries out commands; decoding, JSON and the broker are
// the business of a thread, which lives as long as this does.
class Driver {
 public:
  // Throws std::system_error.
  Driver(EventLoop& loop, Gateway& gateway);
  ~Driver();
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;

  // By the gateway's settings, which may no longer have MQTT.
  void reconfigure();
  void take(const std::vector<DeferredAnswer>& answers);
  std::optional<MqttStatus> status() const;

 private:
  void proceed();
  void post(const std::function<void(Mailbox::ForBroker&)>& fill);

  Gateway& gateway_;
  Snapshots snapshots_;
  Commands commands_;
  std::shared_ptr<Mailbox> mailbox_ = std::make_shared<Mailbox>();
  std::shared_ptr<Timer> timer_;
};

}  // namespace modmux::mqtt
