#pragma once

#include "web/api/history.hpp"
#include "web/api/response.hpp"
#include "web/api/status_source.hpp"
#include "web/api/url.hpp"

namespace modmux::web {

// Answers GET requests; see openapi.json.
class Routes {
 public:
  Routes(StatusSource& source, const History& history, std::string version);

  Response get(std::string_view target);

 private:
  using Path = std::span<const std::string>;

  Response route(const Target& target);
  Response devices(Path path);
  Response serial_master(const std::string& id, std::string_view resource, const Target& target);
  Response registers(const std::string& bus, std::string_view slave);
  Response bus(const std::string& name, std::string_view resource, const Target& target);

  StatusSource& source_;
  const History& history_;
  std::string version_;
};

}  // namespace modmux::web
