#pragma once

#include <bitset>

#include "config/site/settings.hpp"
#include "gateway/base/failure.hpp"
#include "protocol/modbus/reading.hpp"

namespace modmux {

// One connection, sender or serial master, or a part of the gateway that asks by itself, as the rest of the gateway
// sees it.
struct Client {
  std::uint64_t id = 0;
  Endpoint address;
  Endpoint local;
  std::shared_ptr<const ListenerSettings> listener;
  Time connected;
  Time last_request;
  std::uint64_t requests = 0;
  std::uint64_t exceptions = 0;
  Duration line_time{};
  bool gone = false;
  std::optional<PeerCertificate> certificate;
  std::string own_name;         // of a part of the gateway
  bool was_readmitted = false;  // since it was last served
  // It has closed its connection, or only the sending half. Nothing tells the two apart until an answer is sent.
  bool has_stopped_sending = false;
  // A bit for each of its last requests, set if it had stopped waiting before the answer was ready.
  std::bitset<10> late_answers;

  const Access& access() const { return listener->access_for(certificate); }
  // Its address, or its serial port.
  std::string place() const { return listener->is_serial() ? listener->name() : to_string(address); }
  // For the log.
  std::string name() const;
  // The listener of a new configuration that takes it over. Null if none admits it, or its own now speaks differently.
  const ListenerSettings* listener_in(const Settings& settings) const;
};

// Counts from 1, in the order in which requests are read from the sockets.
using RequestId = std::uint64_t;

// Who asks. It travels down the chain with the request, and comes back with the result.
struct Requester {
  std::shared_ptr<Client> client;  // none for the gateway's own reads
  Time since;
  RequestId request = 0;
  std::uint8_t unit = 0;
  std::size_t part = 0;  // of a request that takes several reads
};

// The device that a request is for. Requests for one device keep their order.
struct Target {
  const void* device = nullptr;  // none if the gateway will refuse the request
  bool is_all = false;           // a broadcast

  bool meets(const Target& other) const {
    return is_all || other.is_all || (device != nullptr && device == other.device);
  }
};

using SharedReadings = std::vector<SharedReading>;

// What a client is to get. An empty one is not sent.
struct Answer {
  Bytes pdu;
  std::optional<Failure> failure;
  Time good_until = never;  // When the cached data in the answer expires.
  // With cached data, the readings that were made for this request. They serve again if that data has to be replaced.
  SharedReadings own_readings;
  Duration device_time{};  // How long the device itself took over it, without queues, probes and retries.
};

inline Answer failed(std::uint8_t function_code, Failure cause, std::optional<Exception> code = std::nullopt) {
  return {exception_reply(function_code, code.value_or(exception_for(cause))), cause};
}

}  // namespace modmux
