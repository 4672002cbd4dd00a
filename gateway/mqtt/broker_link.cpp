#include "gateway/mqtt/broker_link.hpp"

#include <fmt/core.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <poll.h>

#include "gateway/io/loop/background.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "gateway/io/sockets/socket_options.hpp"

namespace modmux::mqtt {
namespace {

constexpr int keepalive_seconds = 30;
constexpr Duration broker_connect_timeout = 10s;
// An MQTT 5 broker is asked to send no packet of more bytes than this, and drops a longer one without a word.
constexpr std::uint32_t largest_incoming_packet = 256 * 1024;
// MQTT 3.1.1 cannot limit the packet size, so longer payloads are cut to this on arrival.
constexpr std::size_t longest_payload_kept = 1024;

// libmosquitto hands each callback the pointer that was given to mosquitto_new().
BrokerLink& link_of(void* self) { return *static_cast<BrokerLink*>(self); }

// libmosquitto calls several of its results "Unknown error", and others by names that say nothing of the cause.
std::string explain_result(int result, int error_number) {
  switch (result) {
    case MOSQ_ERR_ERRNO: return describe_errno(error_number);
    case MOSQ_ERR_EAI: return "its name is not found";
    case MOSQ_ERR_KEEPALIVE: return "it has stopped answering";
    case MOSQ_ERR_CONN_LOST:
    case MOSQ_ERR_NO_CONN: return "it closed the connection";
    case MOSQ_ERR_PROTOCOL:
    case MOSQ_ERR_MALFORMED_PACKET: return "what it sends is not MQTT";
    default: break;
  }
  const std::string text = mosquitto_strerror(result);
  return text.starts_with("Unknown") ? fmt::format("the connection failed with libmosquitto's code {}", result) : text;
}

}  // namespace

void BrokerLink::Destroy::operator()(mosquitto* client) const { mosquitto_destroy(client); }

BrokerLink::BrokerLink(const MqttSettings::Broker& broker, const Message& last_will) {
  [[maybe_unused]] static const int initialized = mosquitto_lib_init();
  try {
    connect(broker, last_will);
  } catch (const BrokerError&) {
    speaks_version_5_ = connect_result_ != MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION;
    can_retain_ = connect_result_ != MQTT_RC_RETAIN_NOT_SUPPORTED;
    if (speaks_version_5_ && can_retain_) throw;
    connect(broker, last_will);
  }
}

void BrokerLink::connect(const MqttSettings::Broker& broker, const Message& last_will) {
  connect_result_.reset();
  // The client id is always the same, so that the broker drops a dead earlier connection at once. Otherwise that
  // connection's last will would later mark the running gateway as offline.
  client_.reset(mosquitto_new(("modmux-" + Topics(broker.topic).gateway_id()).c_str(), /*clean_session=*/true, this));
  if (!client_) throw BrokerError(describe_errno(errno));
  mosquitto* client = client_.get();
  set_callbacks();
  check(mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                             speaks_version_5_ ? MQTT_PROTOCOL_V5 : MQTT_PROTOCOL_V311));
  check(mosquitto_will_set(client, last_will.topic.c_str(), static_cast<int>(last_will.payload.size()),
                           last_will.payload.data(), /*qos=*/0, /*retain=*/can_retain_));
  if (!broker.username.empty())
    check(mosquitto_username_pw_set(client, broker.username.c_str(),
                                    broker.password.empty() ? nullptr : broker.password.c_str()));
  if (broker.ca)
    check(mosquitto_tls_set(client, broker.ca->path.c_str(), /*capath=*/nullptr, /*certfile=*/nullptr,
                            /*keyfile=*/nullptr, /*pw_callback=*/nullptr));
  if (broker.has_tls && !broker.ca) check(mosquitto_int_option(client, MOSQ_OPT_TLS_USE_OS_CERTS, 1));

  const Time limit = Clock::now() + broker_connect_timeout;
  {
    // libmosquitto's connect has no timeout, so a signal interrupts it.
    const background::Interrupter interrupter(broker_connect_timeout);
    mosquitto_property* properties = nullptr;
    if (speaks_version_5_)
      mosquitto_property_add_int32(&properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, largest_incoming_packet);
    const int result = mosquitto_connect_bind_v5(client, broker.address.host.c_str(), broker.address.port,
                                                 keepalive_seconds, /*bind_address=*/nullptr, properties);
    const int saved_errno = errno;
    mosquitto_property_free_all(&properties);
    // check() reports errno, and an interruption here means that the time ran out.
    errno = saved_errno == EINTR ? ETIMEDOUT : saved_errno;
    check(result);
  }
  tune_socket(mosquitto_socket(client));
  while (!connect_result_ && Clock::now() < limit) exchange(/*wake=*/-1, 100ms);
  if (!connect_result_)
    throw BrokerError(broker.has_tls ? "it does not answer; is that its port for TLS?" : "it does not answer");
  check(MOSQ_ERR_SUCCESS);  // Throws if the broker's answer was a refusal.
}

void BrokerLink::set_callbacks() {
  mosquitto_connect_callback_set(
      client_.get(), [](mosquitto* /*client*/, void* self, int result) { link_of(self).connect_result_ = result; });
  mosquitto_message_callback_set(
      client_.get(), [](mosquitto* /*client*/, void* self, const mosquitto_message* message) {
        const std::string_view payload(static_cast<const char*>(message->payload),
                                       static_cast<std::size_t>(message->payloadlen));
        link_of(self).received_.push_back(
            {message->topic, std::string(payload.substr(0, longest_payload_kept)), message->retain});
      });
  mosquitto_subscribe_callback_set(
      client_.get(), [](mosquitto* /*client*/, void* self, int message_id, int count, const int* results) {
        BrokerLink& link = link_of(self);
        const auto asked = link.subscriptions_.extract(message_id);
        // In both versions of MQTT, the codes from 0x80 up are refusals.
        if (asked && count > 0 && *results >= MQTT_RC_UNSPECIFIED && link.refused_subscription_.empty())
          link.refused_subscription_ = asked.mapped();
      });
  // An MQTT 5 broker says why it disconnects. Its codes begin at 0x80, above libmosquitto's own.
  mosquitto_disconnect_callback_set(client_.get(), [](mosquitto* /*client*/, void* self, int reason) {
    if (reason >= MQTT_RC_UNSPECIFIED) link_of(self).disconnect_reason_ = mosquitto_reason_string(reason);
  });
  mosquitto_log_callback_set(client_.get(), [](mosquitto* /*client*/, void* self, int level, const char* text) {
    if (level == MOSQ_LOG_ERR && link_of(self).library_error_.empty()) link_of(self).library_error_ = text;
  });
}

void BrokerLink::check(int result) const {
  const int saved_errno = errno;
  if (connect_result_.value_or(0) != 0) {
    throw BrokerError(fmt::format("it refuses the login: {}", speaks_version_5_
                                                                  ? mosquitto_reason_string(*connect_result_)
                                                                  : mosquitto_connack_string(*connect_result_)));
  }
  if (result == MOSQ_ERR_SUCCESS) return;
  if (!disconnect_reason_.empty()) throw BrokerError("it closed the connection: " + disconnect_reason_);
  // Only libmosquitto's log tells one failure of TLS from another.
  const bool is_not_mqtt = result == MOSQ_ERR_PROTOCOL || result == MOSQ_ERR_MALFORMED_PACKET;
  if (!library_error_.empty() && !is_not_mqtt) throw BrokerError(library_error_);
  throw BrokerError(explain_result(result, saved_errno));
}

// Retained commands are refused. MQTT 3.1.1 shows the retain flag only on messages that were stored before the
// subscription; this MQTT 5 option keeps the flag on live messages too.
void BrokerLink::subscribe(const std::string& filter) {
  int message_id = 0;
  check(mosquitto_subscribe_v5(client_.get(), &message_id, filter.c_str(), /*qos=*/0,
                               speaks_version_5_ ? MQTT_SUB_OPT_RETAIN_AS_PUBLISHED : 0, /*properties=*/nullptr));
  subscriptions_[message_id] = filter;
}

void BrokerLink::publish(const Message& message) {
  const int result =
      mosquitto_publish(client_.get(), /*mid=*/nullptr, message.topic.c_str(), static_cast<int>(message.payload.size()),
                        message.payload.data(), /*qos=*/0, message.is_retained && can_retain_);
  if (result != MOSQ_ERR_OVERSIZE_PACKET) return check(result);
  too_large_.raise(Clock::now(), "MQTT: a message of {} bytes for {} is too large for the broker, and was dropped",
                   message.payload.size(), message.topic);
}

bool BrokerLink::is_congested() const { return mosquitto_want_write(client_.get()); }

// Uses poll(), since libmosquitto's own loop cannot handle a descriptor above 1023.
std::vector<Message> BrokerLink::exchange(int wake, Duration timeout) {
  const auto wanted = static_cast<short>(POLLIN | (is_congested() ? POLLOUT : 0));
  std::array<pollfd, 2> waits{{{mosquitto_socket(client_.get()), wanted, 0}, {wake, POLLIN, 0}}};
  if (waits[0].fd < 0) check(MOSQ_ERR_CONN_LOST);
  // A failed or interrupted poll() sets no events, and so acts as a timeout.
  poll(waits.data(), waits.size(), static_cast<int>(timeout / 1ms));
  if (waits[0].revents != 0) check(mosquitto_loop_read(client_.get(), /*max_packets=*/1));
  if (is_congested()) check(mosquitto_loop_write(client_.get(), /*max_packets=*/1));
  // This sends the keepalive pings, and notices when they go unanswered.
  check(mosquitto_loop_misc(client_.get()));
  return std::exchange(received_, {});
}

void BrokerLink::disconnect() { mosquitto_disconnect(client_.get()); }

}  // namespace modmux::mqtt
