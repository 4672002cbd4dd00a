#pragma once

#include "web/api/history.hpp"
#include "web/api/response.hpp"
#include "web/api/status_source.hpp"
#include "web/api/url.hpp"

namespace modmux::web {

// Answers GET requests for the page, the metrics and the API that web/openapi.json describes. It only reads copies of
// the gateway's state, so no route causes traffic on a line.
// The web server owns it and calls it on its own thread. `source` and `history` must outlive it.
class Routes {
 public:
  Routes(StatusSource& source, const History& history, std::string version);

  // `target` is the request's path and query. A failure is returned as an error response, and not thrown.
  Response get(std::string_view target);

 private:
  using Path = std::span<const std::string>;

  Response route(const Target& target);
  // `path` is what follows /api/v1/devices.
  Response devices(Path path);
  // A serial master is a client that asks over a serial port. `resource`, here and in bus(), is the path's last
  // segment.
  Response serial_master(const std::string& id, std::string_view resource, const Target& target);
  Response registers(const std::string& bus, std::string_view slave);
  Response bus(const std::string& name, std::string_view resource, const Target& target);

  StatusSource& source_;
  const History& history_;
  std::string version_;
};

}  // namespace modmux::web
