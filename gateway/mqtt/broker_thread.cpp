// The thread that talks to the MQTT broker. Its entry point, serve_broker(), is declared in mailbox.hpp.
#include <poll.h>
#include <sys/eventfd.h>

#include <cassert>

#include "gateway/mqtt/broker_link.hpp"
#include "gateway/mqtt/mailbox.hpp"

namespace modmux::mqtt {
namespace {

constexpr Duration first_reconnect_delay = 500ms;
constexpr Duration longest_reconnect_delay = 5s;
// How long to spend on clearing retained messages before leaving a broker.
constexpr Duration withdrawal_timeout = 700ms;
// Home Assistant subscribes to a state topic only after it has read the discovery message, so the states are sent again
// this long after it starts.
constexpr Duration time_to_subscribe = 2s;
// After this many messages, the thread looks for incoming commands and new mail.
constexpr int messages_per_turn = 16;

// Keeps a connection to the broker, reconnecting with a growing delay. It publishes what the event loop puts in the
// mailbox, and puts the commands that it receives there. It lives on its own thread, and shares only the mailbox.
class BrokerThread {
 public:
  explicit BrokerThread(Mailbox& mailbox) : mailbox_(mailbox) {}

  void run() {
    while (take_mail()) {
      try {
        if (link_) {
          exchange_messages();
        } else if (settings_ && Clock::now() >= connect_at_) {
          connect();
        } else {
          wait();
        }
      } catch (const BrokerError& error) {
        handle_lost_link(error.what());
      }
    }
    close_link(/*for_good=*/false);
  }

 private:
  Message status_message(const char* text) const {
    return {.topic = Topics(settings_->broker.topic).status(), .payload = text, .is_retained = true};
  }
  // Home Assistant publishes "online" here when it starts.
  std::string birth_topic() const { return settings_->discovery_prefix + "/status"; }

  // Applies what the event loop has posted. Returns false if the thread is to stop.
  bool take_mail() {
    // Reading resets the eventfd. It does not block, and its count does not matter.
    eventfd_t count = 0;
    eventfd_read(mailbox_.wake.get(), &count);
    std::unique_lock lock(mailbox_.mutex);
    Mailbox::ForBroker mail = std::exchange(mailbox_.for_broker, {});
    lock.unlock();
    if (mail.site) reconfigure(*mail.site);
    for (auto& [device, snapshot] : mail.snapshots) publisher_.update(device, std::move(snapshot));
    for (Commands::Result& result : mail.results) publisher_.add_result(result.device, std::move(result.payload));
    return !mail.is_stopping;
  }

  void reconfigure(const Mailbox::Site& site) {
    const auto& next = site.settings;
    // Another address may lead to the same broker, so only another topic clears anything.
    const bool has_same_topic = settings_ && next && settings_->broker.topic == next->broker.topic;
    const bool can_keep_link = has_same_topic && settings_->broker == next->broker &&
                               settings_->home_assistant == next->home_assistant &&
                               settings_->discovery_prefix == next->discovery_prefix;
    if (!can_keep_link) {
      close_link(/*for_good=*/!has_same_topic);
      connect_at_ = long_ago;
      problem_.clear();
    }
    // What the publisher remembers having sent holds only for the old topic.
    if (!has_same_topic) publisher_ = {};
    settings_ = next;
    if (settings_) publisher_.configure(*settings_, site.devices);
  }

  void connect() {
    assert(settings_ && !link_);
    link_.emplace(settings_->broker, status_message("offline"));  // That message is the last will.
    link_->subscribe(Topics(settings_->broker.topic).every_set());
    if (settings_->home_assistant) link_->subscribe(birth_topic());
    link_->publish(status_message("online"));
    publisher_.connected();
    connected_at_ = Clock::now();
    if (!link_->can_retain()) resend_states_at_ = connected_at_ + time_to_subscribe;
    problem_.clear();
    log::info("MQTT is up: {}", settings_->broker.url);
    const std::lock_guard lock(mailbox_.mutex);
    mailbox_.status.state = "up";
    mailbox_.status.problem.clear();
    ++mailbox_.status.connections;
  }

  // Publishes one turn's messages. Returns true if it stopped at the limit, so that more may be ready at once.
  bool publish_some() {
    int sent = 0;
    for (; sent < messages_per_turn && !link_->is_congested(); ++sent) {
      const auto message = publisher_.next();
      if (!message) break;
      link_->publish(*message);
    }
    const std::lock_guard lock(mailbox_.mutex);
    mailbox_.status.refused_subscription = link_->refused_subscription();
    mailbox_.status.messages += static_cast<unsigned>(sent);
    return sent == messages_per_turn;
  }

  void exchange_messages() {
    assert(link_ && settings_);  // reconfigure() closes the link before it drops the settings.
    if (Clock::now() >= resend_states_at_) {
      // Without retained messages, a Home Assistant that has just subscribed does not know what is online.
      if (!link_->can_retain()) {
        link_->publish(status_message("online"));
        publisher_.forget_retained();
      }
      publisher_.send_states_again();
      resend_states_at_ = never;
    }
    // It does not wait while there is more to publish, and otherwise wakes each second for the keepalive.
    for (Message& message : link_->exchange(mailbox_.wake.get(), publish_some() ? 0ms : 1s))
      handle_message(std::move(message));
  }

  void handle_message(Message message) {
    if (settings_->home_assistant && message.topic == birth_topic()) {
      if (message.payload != "online") return;
      publisher_.announce_again();
      resend_states_at_ = Clock::now() + time_to_subscribe;
      return;
    }
    const std::lock_guard lock(mailbox_.mutex);
    // The limit is above that of Commands, so that the first commands too many still get a refusal. A flood is dropped.
    if (mailbox_.commands.size() < 2 * Commands::most_waiting) mailbox_.commands.push_back(std::move(message));
    // The event loop takes all commands at once, so only the first needs to wake it.
    if (mailbox_.commands.size() == 1 && mailbox_.notify) mailbox_.notify();
  }

  // Sleeps until there is mail, or until it is time to connect again.
  void wait() {
    pollfd wake{mailbox_.wake.get(), POLLIN, 0};
    // The added millisecond rounds up, so that it does not wake too early. Without settings it waits only for mail.
    poll(&wake, 1, settings_ ? static_cast<int>(std::max<Duration>(connect_at_ - Clock::now(), 0s) / 1ms) + 1 : -1);
  }

  void handle_lost_link(const std::string& why) {
    // The delay starts afresh only after a connection that lasted, so a broker that drops each one is not hammered.
    const bool was_stable = link_ && Clock::now() - connected_at_ > longest_reconnect_delay;
    retry_delay_ = was_stable ? first_reconnect_delay
                              : std::clamp(retry_delay_ * 3 / 2, first_reconnect_delay, longest_reconnect_delay);
    connect_at_ = Clock::now() + retry_delay_;
    // A rival with the same client id is back within the longest delay, and then displaces this connection.
    const bool was_short = link_ && Clock::now() - connected_at_ < 2 * longest_reconnect_delay;
    link_.reset();
    if (std::exchange(problem_, why) != why) log::warn("MQTT is down: {}: {}", settings_->broker.url, why);
    const std::lock_guard lock(mailbox_.mutex);
    mailbox_.status.state = "down";
    mailbox_.status.problem = why;
    if (was_short) mailbox_.status.short_connections.note(Clock::now());
  }

  // Publishes "offline" and closes the connection, if there is one. With `for_good`, the gateway will not return
  // under this topic, so its devices' retained messages are cleared first.
  void close_link(bool for_good) {
    try {
      if (!link_) return;
      if (for_good) publisher_.withdraw_all();
      const Time limit = Clock::now() + withdrawal_timeout;
      while (for_good && (publish_some() || link_->is_congested()) && Clock::now() < limit)
        link_->exchange(/*wake=*/-1, 10ms);
      link_->publish(status_message("offline"));
      // If "offline" is stuck in the queue, the connection is just dropped, so that the broker publishes the last will.
      if (!link_->is_congested()) link_->disconnect();
    } catch (const BrokerError&) {  // NOLINT(bugprone-empty-catch): the last will also says "offline"
    }
    link_.reset();
  }

  Mailbox& mailbox_;
  std::optional<MqttSettings> settings_;
  Publisher publisher_;
  std::optional<BrokerLink> link_;
  Time connect_at_ = long_ago;
  Time connected_at_;
  Duration retry_delay_{};
  Time resend_states_at_ = never;
  std::string problem_;  // The reason last logged for being down, so that it is not logged on every retry.
};

}  // namespace

void serve_broker(Mailbox& mailbox) { BrokerThread(mailbox).run(); }

}  // namespace modmux::mqtt
