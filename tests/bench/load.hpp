#pragma once

#include <functional>

#include "config/tls/openssl.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/bytes.hpp"
#include "protocol/base/time.hpp"

// The benchmark's Modbus and HTTP clients. They connect only to loopback.
namespace modmux::bench {

// Returns an empty descriptor if the connection fails.
Descriptor try_to_connect(std::uint16_t port);
// Reads the whole response, but returns only its start unless `keeps_all` is set. Throws unless the status is 200.
std::string http_get(std::uint16_t port, const std::string& path, bool keeps_all = false);
// Reads one counter from /metrics. `series` is its name with its labels, exactly as they appear there.
std::size_t read_counter(std::uint16_t web_port, const std::string& series);

// Sends one request on a Modbus TCP connection, and waits for its answer. Returns false if that is an exception.
bool is_served(const Descriptor& connection, std::uint8_t unit, const Bytes& request);

struct LoadResult {
  std::size_t answers = 0;  // Exceptions are not included.
  std::size_t exceptions = 0;
  double per_second = 0;  // The rate of `answers`.
  Duration longest_wait{};
};

// A load generator: Modbus TCP connections that each send another request as soon as one is answered. It works only
// during run_for(), on the caller's thread. Requests under way at the end of one run carry over to the next.
class Load {
 public:
  struct Request {
    std::uint8_t unit;
    Bytes pdu;
  };
  // Gives the next request for the connection with this index.
  using Script = std::function<Request(std::size_t connection)>;

  // `depth` is how many requests each connection keeps under way. With `tls`, the connections use TLS.
  Load(std::uint16_t port, std::size_t connections, Script script, std::size_t depth = 1, SSL_CTX* tls = nullptr);
  LoadResult run_for(Duration duration);

 private:
  struct Connection {
    Descriptor socket;
    openssl::Owned<SSL> tls;
    Bytes input;
    Time asked = never;  // When it last sent a request.
  };

  void ask(std::size_t index, std::size_t count);
  void receive(std::size_t index, LoadResult& result);

  Descriptor epoll_;
  std::vector<Connection> connections_;
  Script script_;
  std::size_t depth_;
  Bytes output_;
};

}  // namespace modmux::bench
