#pragma once

#include <netinet/in.h>

#include <functional>

#include "config/tls/openssl.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/bytes.hpp"
#include "protocol/base/time.hpp"

// Clients, all on loopback.
namespace modmux::bench {

sockaddr_in loopback(std::uint16_t port);
Descriptor try_to_connect(std::uint16_t port);
// The whole response, or only its start unless `is_wanted`.
std::string http_get(std::uint16_t port, const std::string& path, bool is_wanted = false);
// `series` is a name with its labels, as /metrics gives it.
std::size_t read_counter(std::uint16_t web_port, const std::string& series);

struct LoadResult {
  std::size_t answers = 0;
  std::size_t exceptions = 0;
  double per_second = 0;  // answers that were no exception
  Duration longest_wait{};
};

// Connections that each send another request as soon as one is answered.
class Load {
 public:
  struct Request {
    std::uint8_t unit;
    Bytes pdu;
  };
  using Script = std::function<Request(std::size_t connection)>;

  // `depth`: how many requests each keeps under way.
  Load(std::uint16_t port, std::size_t connections, Script script, std::size_t depth = 1, SSL_CTX* tls = nullptr);
  LoadResult run_for(Duration duration);

 private:
  struct Connection {
    Descriptor socket;
    openssl::Owned<SSL> tls;
    Bytes input;
    Time asked = never;  // last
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
