#include "web/api/routes.hpp"

#include <fmt/core.h>
#include <openssl/evp.h>

#include <cctype>
#include <charconv>
#include <stdexcept>

#include "gateway/values/point_json.hpp"
#include "protocol/base/text.hpp"
#include "web/api/chronicle_json.hpp"
#include "web/api/device_json.hpp"
#include "web/api/files.hpp"
#include "web/api/metrics.hpp"
#include "web/api/pcap.hpp"
#include "web/api/registers_json.hpp"
#include "web/api/status_json.hpp"
#include "web/api/traffic_json.hpp"
#include "web/api/virtual_json.hpp"

namespace modmux::web {
namespace {

Response json_response(json::object object) { return respond("application/json", to_text(std::move(object))); }
Response no_route() { return error_response(404, "no such route; /api/v1/openapi.json lists them"); }

Response not_found(std::string_view kind, std::string_view name) {
  return error_response(404, fmt::format("no {} named '{}'", kind, name));
}

std::string_view content_type_of(std::string_view name) {
  if (name.ends_with(".html")) return "text/html; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "application/json";
}

Response file_response(std::string_view name) {
  const auto files = embedded_files();
  const auto file = std::ranges::find(files, name, &EmbeddedFile::name);
  return file != files.end() ? respond(content_type_of(name), std::string(file->text)) : no_route();
}

// A device has values only if it has a profile. Points that the profile hides are not served.
Response value_response(const DeviceStatus& device, std::string_view id, Time now) {
  const auto index = device.values ? device.values->profile().find_shown(id) : std::nullopt;
  if (!index) return not_found("value", id);
  return json_response(point_json(device.values->profile().points[*index], (*device.values)[*index], now));
}

std::string base64_of(ByteView bytes) {
  // Every three bytes become four characters, and OpenSSL adds a terminating zero.
  Bytes text((bytes.size() + 2) / 3 * 4 + 1);
  const int size = EVP_EncodeBlock(text.data(), bytes.data(), static_cast<int>(bytes.size()));
  return {text.begin(), text.begin() + size};
}

// The query's `after` is the number of the last frame that the client already has.
Response frames_response(Traffic traffic, const Target& target) {
  const std::string after = std::string(target.parameter("after").value_or("0"));
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(after.data(), after.data() + after.size(), number);
  if (error != std::errc{} || end != after.data() + after.size()) {
    return error_response(400, "'after' must be a frame number");
  }
  const auto wall_now = std::chrono::system_clock::now();
  json::object object = traffic_json(traffic, number, wall_now);
  if (target.parameter("capture") == "true") {
    // The capture has just the frames that were rendered, which are the last ones.
    const auto rendered = static_cast<std::ptrdiff_t>(object["frames"].as_array().size());
    traffic.records.erase(traffic.records.begin(), traffic.records.end() - rendered);
    object["capture"] = base64_of(to_pcapng(traffic, wall_now));
  }
  return json_response(std::move(object));
}

Response capture_response(const Traffic& traffic, std::string name) {
  const Bytes file = to_pcapng(traffic, std::chrono::system_clock::now());
  Response response = respond("application/x-pcapng", {file.begin(), file.end()});
  // The name goes into a header, where a quote or a line break would do harm.
  std::ranges::replace_if(name, [](unsigned char character) { return std::isalnum(character) == 0; }, '-');
  response.headers.push_back({"Content-Disposition", fmt::format("attachment; filename=\"modmux-{}.pcapng\"", name)});
  return response;
}

// `resource` is "traffic" or "traffic.pcapng", and `name` goes into the name of a downloaded file.
Response traffic_response(Traffic traffic, std::string_view resource, const Target& target, const std::string& name) {
  for (const std::string_view flag : {"problems", "capture"}) {
    const auto value = target.parameter(flag);
    if (value && value != "true" && value != "false")
      return error_response(400, fmt::format("'{}' must be true or false", flag));
  }
  if (target.parameter("problems") == "true") traffic.records = std::move(traffic.troubled_records);
  return resource == "traffic" ? frames_response(std::move(traffic), target) : capture_response(traffic, name);
}

}  // namespace

Routes::Routes(StatusSource& source, const History& history, std::string version)
    : source_(source), history_(history), version_(std::move(version)) {}

Response Routes::get(std::string_view target) {
  const auto parsed = parse_target(target);
  if (!parsed) return error_response(400, "malformed path");
  try {
    return route(*parsed);
  } catch (const std::runtime_error& error) {
    // The StatusSource throws this when the event loop does not answer in time.
    return error_response(503, error.what());
  } catch (const std::exception& error) {
    // A bug in rendering must not take the gateway down.
    return error_response(500, error.what());
  }
}

Response Routes::route(const Target& target) {
  Path path = target.path;
  if (path.size() == 1) {
    if (path[0] == "metrics") {
      // The version is that of Prometheus's text format.
      return respond("text/plain; version=0.0.4; charset=utf-8", metrics_text(source_.status(), history_, version_));
    }
    if (path[0] == "healthz") {
      source_.status();  // Throws if the event loop is stuck.
      return respond("text/plain; charset=utf-8", "ok\n");
    }
    // This file is embedded with those of the page, but is served only under /api/v1.
    if (path[0] == "openapi.json") return no_route();
    return file_response(path[0].empty() ? "index.html" : path[0]);
  }
  if (path.size() < 3 || path[0] != "api" || path[1] != "v1") return no_route();
  path = path.subspan(2);
  if (path[0] == "devices") return devices(path.subspan(1));
  if (path.size() == 2 && path[0] == "virtual-units") {
    const auto unit = source_.virtual_unit(path[1]);
    return unit ? json_response(virtual_unit_json(*unit)) : not_found("virtual unit", path[1]);
  }
  if (path.size() == 3 && path[0] == "buses") return bus(path[1], path[2], target);
  if (path.size() == 3 && path[0] == "serial-masters") return serial_master(path[1], path[2], target);
  if (path.size() == 5 && path[0] == "buses" && path[2] == "slaves" && path[4] == "registers")
    return registers(path[1], path[3]);
  if (path.size() == 1 && path[0] == "status") return json_response(status_json(source_.status(), history_, version_));
  if (path.size() == 1 && path[0] == "failures") return json_response(failures_json(source_.chronicle()));
  if (path.size() == 1 && path[0] == "events")
    return json_response(events_json(source_.chronicle(), std::chrono::system_clock::now()));
  if (path.size() == 1 && path[0] == "openapi.json") return file_response(path[0]);
  return no_route();
}

Response Routes::devices(Path path) {
  const Status status = source_.status();
  if (path.empty()) {
    json::object list;
    json::array& devices = list["devices"].emplace_array();
    for (const DeviceStatus& device : status.devices) devices.push_back(device_summary_json(device, status.now));
    return json_response(std::move(list));
  }
  const auto device = std::ranges::find(status.devices, path[0], &DeviceStatus::name);
  if (device == status.devices.end()) return not_found("device", path[0]);
  if (path.size() == 1) return json_response(device_json(*device, status.now));
  if (path.size() == 2 && path[1] == "history") return json_response(history_json(*device, history_, status.now));
  if (path.size() == 3 && path[1] == "values") return value_response(*device, path[2], status.now);
  return no_route();
}

Response Routes::bus(const std::string& name, std::string_view resource, const Target& target) {
  if (resource == "history") {
    const Status status = source_.status();
    const auto found = std::ranges::find(status.buses, name, &BusStatus::name);
    if (found == status.buses.end()) return not_found("bus", name);
    return json_response(history_json(*found, history_, status.now));
  }
  if (resource != "traffic" && resource != "traffic.pcapng") return no_route();
  const auto traffic = source_.traffic(name);
  if (!traffic) return not_found("bus", name);
  return traffic_response(*traffic, resource, target, name);
}

Response Routes::serial_master(const std::string& id, std::string_view resource, const Target& target) {
  if (resource != "traffic" && resource != "traffic.pcapng") return no_route();
  // Ids count from 1, so text that is no number finds nothing.
  const auto traffic = source_.traffic_of_serial_master(static_cast<std::uint64_t>(parse_integer(id).value_or(0)));
  if (!traffic) return error_response(404, fmt::format("no serial master has the id '{}'", id));
  return traffic_response(*traffic, resource, target, "serial-master-" + id);
}

Response Routes::registers(const std::string& bus, std::string_view slave) {
  const auto address = parse_integer(slave);
  const bool is_slave_address = address && *address >= 0 && *address <= 255;
  const auto seen = is_slave_address ? source_.registers(bus, static_cast<std::uint8_t>(*address)) : std::nullopt;
  if (!seen) return error_response(404, fmt::format("no slave {} has answered on bus '{}'", slave, bus));
  return json_response(registers_json(*seen));
}

}  // namespace modmux::web
