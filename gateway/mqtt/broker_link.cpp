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
constexpr Duration longest_connect = 10s;
constexpr std::uint32_t largest_incoming_packet = 4096;
constexpr std::size_t longest_payload_kept = 1024;

BrokerLink& link_of(void* self) { return *static_cast<BrokerLink*>(self); }

}  // namespace

void BrokerLink::Destroy::operator()(mosquitto* client) const { mosquitto_destroy(client); }

BrokerLink::BrokerLink(const MqttSettings::Broker& broker, const Message& last_will) {
  [[maybe_unused]] static const int initialized = mosquitto_lib_init();
  try {
    connect(broker, last_will);
  } catch (const BrokerError&) {
    if (connect_result_ != MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION) throw;
    speaks_version_5_ = false;
    connect(broker, last_will);
  }
}

void BrokerLink::connect(const MqttSettings::Broker& broker, const Message& last_will) {
  connect_result_.reset();
  // Under the same id, a new connection ends a dead one, whose will would otherwise come later.
  client_.reset(mosquitto_new(("modmux-" + Topics(broker.topic).gateway_id()).c_str(), true, this));
  if (!client_) throw BrokerError(describe_errno(errno));
  mosquitto* client = client_.get();
  set_callbacks();
  check(mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                             speaks_version_5_ ? MQTT_PROTOCOL_V5 : MQTT_PROTOCOL_V311));
  check(mosquitto_will_set(client, last_will.topic.c_str(), static_cast<int>(last_will.payload.size()),
                           last_will.payload.data(), 0, true));
  if (!broker.username.empty())
    check(mosquitto_username_pw_set(client, broker.username.c_str(),
                                    broker.password.empty() ? nullptr : broker.password.c_str()));
  if (broker.ca) check(mosquitto_tls_set(client, broker.ca->path.c_str(), nullptr, nullptr, nullptr, nullptr));
  if (broker.has_tls && !broker.ca) check(mosquitto_int_option(client, MOSQ_OPT_TLS_USE_OS_CERTS, 1));

  const Time limit = Clock::now() + longest_connect;
  {
    const background::Interrupter interrupter(longest_connect);
    mosquitto_property* properties = nullptr;
    if (speaks_version_5_)
      mosquitto_property_add_int32(&properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, largest_incoming_packet);
    const int result = mosquitto_connect_bind_v5(client, broker.address.host.c_str(), broker.address.port,
                                                 keepalive_seconds, nullptr, properties);
    const int number = errno;
    mosquitto_property_free_all(&properties);
    errno = number == EINTR ? ETIMEDOUT : number;
    check(result);
  }
  tune_socket(mosquitto_socket(client));
  while (!connect_result_ && Clock::now() < limit) exchange(-1, 100ms);
  if (!connect_result_)
    throw BrokerError(broker.has_tls ? "it does not answer; is that its port for TLS?" : "it does not answer");
  check(MOSQ_ERR_SUCCESS);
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
  mosquitto_log_callback_set(client_.get(), [](mosquitto* /*client*/, void* self, int level, const char* text) {
    if (level == MOSQ_LOG_ERR && link_of(self).library_error_.empty()) link_of(self).library_error_ = text;
  });
}

void BrokerLink::check(int result) const {
  const int number = errno;
  if (connect_result_.value_or(0) != 0) {
    throw BrokerError(fmt::format("it refuses the login: {}", speaks_version_5_
                                                                  ? mosquitto_reason_string(*connect_result_)
                                                                  : mosquitto_connack_string(*connect_result_)));
  }
  if (result == MOSQ_ERR_SUCCESS) return;
  if (!library_error_.empty()) throw BrokerError(library_error_);
  if (result == MOSQ_ERR_EAI) throw BrokerError("its name is not found");
  throw BrokerError(result == MOSQ_ERR_ERRNO ? describe_errno(number) : mosquitto_strerror(result));
}

// Only version 5 shows that a message which comes at once was published to be retained.
void BrokerLink::subscribe(const std::string& filter) {
  check(mosquitto_subscribe_v5(client_.get(), nullptr, filter.c_str(), 0,
                               speaks_version_5_ ? MQTT_SUB_OPT_RETAIN_AS_PUBLISHED : 0, nullptr));
}

void BrokerLink::publish(const Message& message) {
  const int result =
      mosquitto_publish(client_.get(), nullptr, message.topic.c_str(), static_cast<int>(message.payload.size()),
                        message.payload.data(), 0, message.is_retained);
  if (result != MOSQ_ERR_OVERSIZE_PACKET) return check(result);
  too_large_.raise(Clock::now(), "MQTT: the broker takes no message of {} bytes, as that for {} is",
                   message.payload.size(), message.topic);
}

bool BrokerLink::is_congested() const { return mosquitto_want_write(client_.get()); }

// The library's own loop cannot take a descriptor above 1023.
std::vector<Message> BrokerLink::exchange(int wake, Duration longest) {
  const auto wanted = static_cast<short>(POLLIN | (is_congested() ? POLLOUT : 0));
  std::array<pollfd, 2> waits{{{mosquitto_socket(client_.get()), wanted, 0}, {wake, POLLIN, 0}}};
  if (waits[0].fd < 0) check(MOSQ_ERR_CONN_LOST);
  poll(waits.data(), waits.size(), static_cast<int>(longest / 1ms));
  if (waits[0].revents != 0) check(mosquitto_loop_read(client_.get(), 1));
  if (is_congested()) check(mosquitto_loop_write(client_.get(), 1));
  check(mosquitto_loop_misc(client_.get()));
  return std::exchange(received_, {});
}

void BrokerLink::say_goodbye() { mosquitto_disconnect(client_.get()); }

}  // namespace modmux::mqtt
