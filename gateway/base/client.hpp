#pragma once

#include <bitset>

#include "config/site/settings.hpp"
#include "gateway/base/failure.hpp"
#include "protocol/modbus/reading.hpp"

namespace modmux {

// Someone who sends requests: a TCP connection, a UDP peer, a serial master, or a part of the gateway that makes
// requests by itself. The Gateway creates it, and it is used only on the event loop's thread. Requests under way share
// it, so it can outlive its connection.
struct Client {
  std::uint64_t id = 0;
  Endpoint address;
  Endpoint local;  // The gateway's address at which the client reached it.
  std::shared_ptr<const ListenerSettings> listener;
  Time connected;
  Time last_request;
  std::uint64_t requests = 0;
  std::uint64_t exceptions = 0;  // How many of its answers were exceptions.
  Duration line_time{};          // The bus time spent on its requests, and on the cache refreshes that they cause.
  bool gone = false;             // It has disconnected, so nobody waits for its answers.
  // Only a TLS client has a certificate. It may name a role (Modbus/TCP Security), which selects the access rules.
  std::optional<PeerCertificate> certificate;
  std::string internal_name;    // Set only if the client is a part of the gateway.
  bool was_readmitted = false;  // A reload has given it new listener settings since it was last served.
  // It has closed its connection, or only the sending half. Nothing tells the two apart until an answer is sent.
  bool has_stopped_sending = false;
  // Each of its latest requests has a bit, which is set if it had stopped waiting before the answer was ready. Bit 0
  // is the newest.
  std::bitset<10> late_answers;
  // Its IP address, its serial port or its internal name. That stays the same when a client reconnects.
  std::string host;

  // The rules for what the client may write.
  const Access& access() const { return listener->access_for(certificate); }
  // The client's network address, or its serial port.
  std::string place() const { return listener->is_serial() ? listener->name() : to_string(address); }
  // How log messages name the client.
  std::string name() const;
  // The listener that takes the client over after a reload to `settings`. Null if there is none with the same protocol
  // that admits its address and trusts its certificate, and for a part of the gateway.
  const ListenerSettings* listener_in(const Settings& settings) const;
};

// Requests are numbered from 1, in the order in which they are read from the sockets.
using RequestId = std::uint64_t;

// Identifies a request and its client. It travels with the request to the bus, and comes back with the result.
struct Requester {
  std::shared_ptr<Client> client;  // Null for the gateway's own reads.
  Time since;                      // When the wait began that the bus's `max_wait` limits.
  RequestId request = 0;
  std::uint8_t unit = 0;  // The unit id that the client addressed.
  std::size_t part = 0;   // Which job this is, if the request takes several. A job is one request on a bus.
};

// The device that a request is for. Requests for one device keep their order.
struct Target {
  const void* device = nullptr;  // Only compared. Null if the gateway answers the request itself.
  bool is_all = false;           // The request is a broadcast.

  // Whether the two requests may reach the same device.
  bool meets(const Target& other) const {
    return is_all || other.is_all || (device != nullptr && device == other.device);
  }
};

using SharedReadings = std::vector<SharedReading>;

// The gateway's answer to a client's request. If `pdu` is empty, nothing is sent.
struct Answer {
  Bytes pdu;
  std::optional<Failure> failure;  // Why the request failed, if it did.
  Time good_until = never;         // When the cached data in the answer expires.
  // If the answer contains cached data, these are the readings that were made for this request. If the cached data
  // expires before the answer is sent, they are reused and only the rest is read again.
  SharedReadings own_readings;
  Duration device_time{};  // How long the device itself took to reply, without queueing or other exchanges.
};

// An exception answer. Without `code`, it carries the usual exception for `cause`.
inline Answer failed(std::uint8_t function_code, Failure cause, std::optional<Exception> code = std::nullopt) {
  return {exception_reply(function_code, code.value_or(exception_for(cause))), cause};
}

}  // namespace modmux
