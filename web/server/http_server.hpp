#pragma once

#include <functional>
#include <memory>

#include "gateway/io/sockets/listening_socket.hpp"
#include "protocol/base/time.hpp"
#include "web/api/response.hpp"

namespace modmux::web {

// HTTP/1.1 on Boost.Beast, within the limits of limits.hpp. It owns the web thread and the connections, and knows no
// route. Its source is the only file that includes Asio and Beast, which are slow to compile.
//
// The owner's calls only post work to the web thread, and never wait for it. The handlers run on the web thread.
class HttpServer {
 public:
  struct Handlers {
    // Answers a GET or HEAD request that has passed the RequestFilter. `target` is its path and query.
    std::function<Response(std::string_view target)> get;
    // Runs when accepting starts, and then once in each `tick_interval` until it stops.
    std::function<void()> tick;
    Duration tick_interval;
  };

  explicit HttpServer(Handlers handlers);
  // Waits for the web thread, which may be inside a handler.
  ~HttpServer();
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;

  // Takes connections from `socket`. If that is another socket than before, the open connections are closed.
  // Peers outside `allow` are answered with 403. Without a list, everyone is allowed.
  void accept_from(std::shared_ptr<const ListeningSocket> socket, AllowList allow);
  // Closes the open connections too.
  void stop_accepting();

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace modmux::web
