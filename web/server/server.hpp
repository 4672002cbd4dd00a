#pragma once

#include <memory>
#include <string>

#include "web/api/routes.hpp"
#include "web/server/http_server.hpp"

namespace modmux::web {

// Serves the page, the API and the metrics on a thread of its own, so that no browser can delay Modbus.
//
// One thread owns the server and calls everything here. The web thread calls the StatusSource, which usually waits for
// that owner. So listen() and stop_listening() never wait for the web thread; only the destructor does.
class Server {
 public:
  Server(StatusSource& source, std::string version);

  // Starts listening, or moves to another address. If that cannot be bound, throws std::system_error and changes
  // nothing, which lets a reload be rejected as a whole.
  void listen(const Endpoint& address, const AllowList& allow);
  // Frees the port at once. Open connections are closed soon after.
  void stop_listening();

 private:
  std::shared_ptr<const ListeningSocket> bind(const Endpoint& address);
  void sample_history();

  // Only the owner's thread uses this socket pointer. It is null while the server does not listen.
  std::shared_ptr<const ListeningSocket> bound_;
  // Only the web thread uses these three.
  StatusSource& source_;
  History history_;
  Routes routes_;
  HttpServer http_;  // It is last, so that the web thread ends before what it uses.
};

}  // namespace modmux::web
