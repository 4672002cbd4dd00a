#pragma once

#include "gateway/io/loop/event_loop.hpp"
#include "gateway/mqtt/mailbox.hpp"
#include "gateway/mqtt/snapshots.hpp"

namespace modmux::mqtt {

// The event loop's side of MQTT. It takes snapshots of the devices and carries out commands. Decoding, JSON and the
// connection to the broker are left to a thread, which it starts and reaches only through the Mailbox.
// Service owns it and calls it on the event loop, starting with reconfigure(). The destructor tells the thread to stop,
// but does not wait for it.
class Driver {
 public:
  // Throws std::system_error if the thread or its eventfd cannot be created.
  Driver(EventLoop& loop, Gateway& gateway);
  ~Driver();
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;

  // Applies the gateway's current settings. If they have no [mqtt] table, the thread disconnects and stays idle.
  void reconfigure();
  // Picks out the answers that belong to MQTT commands, and ignores the rest.
  void take(const std::vector<DeferredAnswer>& answers);
  // Returns nothing if MQTT is not configured.
  std::optional<MqttStatus> status() const;

 private:
  // Runs the commands received, and posts their results and the snapshots that are due.
  void proceed();
  // Lets `fill` change the thread's mail under the lock, and wakes the thread.
  void post(const std::function<void(Mailbox::ForBroker&)>& fill);

  Gateway& gateway_;
  Snapshots snapshots_;
  Commands commands_;
  // The thread shares the mailbox and holds the timer weakly, since it may outlive this object.
  std::shared_ptr<Mailbox> mailbox_ = std::make_shared<Mailbox>();
  std::shared_ptr<Timer> timer_;
};

}  // namespace modmux::mqtt
