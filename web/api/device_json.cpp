#include "web/api/device_json.hpp"

#include "gateway/values/point_json.hpp"

namespace modmux::web {
namespace {

json::array alarms_json(const Values& values) {
  json::array alarms;
  for (const auto& [point, text, quality] : values.alarms())
    alarms.push_back(json::object{{"id", point->id}, {"text", text}, {"quality", to_string(quality)}});
  return alarms;
}

json::object block_json(const ProfileBlock& block, std::string_view state) {
  return {{"name", block.name},
          {"table", to_string(block.range.table)},
          {"start", block.range.start},
          {"count", block.range.count},
          {"state", state}};
}

json::array fallbacks_json(const std::vector<FallbackStatus>& fallbacks) {
  json::array all;
  for (const FallbackStatus& fallback : fallbacks) {
    all.push_back(json::object{{"writes", fallback.description},
                               {"after_ms", milliseconds(fallback.after)},
                               {"state", fallback.state},
                               {"left_ms", milliseconds_or_null(fallback.time_left)}});
  }
  return all;
}

}  // namespace

json::value notice_json(const std::string& notice) {
  return text_or_null(notice.empty() ? "" : "This device " + notice + ".");
}

json::object device_summary_json(const DeviceStatus& device, Time now) {
  // `slave` is the address on the line. `units` are the ids by which clients reach the device, and `sunspec_unit` the
  // id of its translation into SunSpec. The profile's fields stay empty unless the device has a profile.
  json::object object{{"name", device.name},
                      {"bus", device.bus},
                      {"slave", device.slave},
                      {"unit", device.units.empty() ? json::value() : json::value(device.units.front())},
                      {"units", json::array(device.units.begin(), device.units.end())},
                      {"sunspec_unit", or_null(device.sunspec_unit)},
                      {"profile", nullptr},
                      {"title", nullptr},
                      {"state", device.state},
                      {"last_answer_age_ms", age_of(device.last_answer, now)},
                      {"latency_ms", milliseconds_or_null(device.latency)},
                      {"notice", notice_json(device.notice)},
                      {"fallbacks", fallbacks_json(device.fallbacks)},
                      {"alarms", json::array()},
                      {"headline", json::object()}};
  if (!device.values) return object;
  const Profile& profile = device.values->profile();
  object["profile"] = profile.name;
  object["title"] = profile.title;
  // An objection is the profile's reason for refusing to decode this device.
  if (device.notice.empty()) object["notice"] = text_or_null(device.values->objection());
  object["alarms"] = alarms_json(*device.values);
  json::object& headline = object["headline"].as_object();
  for (const std::size_t index : profile.headline) {
    headline[profile.points[index].id] = point_json(profile.points[index], (*device.values)[index], now);
  }
  return object;
}

json::object device_json(const DeviceStatus& device, Time now) {
  json::array blocks;
  json::object values;
  if (device.values) {
    const Profile& profile = device.values->profile();
    for (const BlockStatus& block : device.blocks)
      blocks.push_back(block_json(profile.blocks.at(block.block), block.state));
    values.reserve(profile.points.size());
    // `shown` leaves out the points that the profile hides.
    for (const std::size_t index : profile.shown) {
      values[profile.points[index].id] = point_json(profile.points[index], (*device.values)[index], now);
    }
  }
  json::object object = device_summary_json(device, now);
  object["blocks"] = std::move(blocks);
  object["values"] = std::move(values);
  return object;
}

}  // namespace modmux::web
