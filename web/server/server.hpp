#pragma once

#include <memory>

#include "protocol/base/network.hpp"
#include "web/api/status_source.hpp"

namespace modmux::web {

// Serves the page, the API and the metrics on a thread of its own, so that no browser can delay Modbus.
class Server {
 public:
  Server(StatusSource& source, std::string version);
  // Waits for the thread, which may be inside `source`.
  ~Server();
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

  // Starts listening, or moves. If `address` cannot be bound, throws std::system_error and changes nothing.
  // Never waits for the server's thread, which may itself be waiting for the caller's.
  void listen(const Endpoint& address, const AllowList& allow);
  void stop_listening();

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace modmux::web
