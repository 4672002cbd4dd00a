#include "gateway/mqtt/payloads.hpp"

#include "gateway/base/json.hpp"

namespace modmux::mqtt {
namespace {

json::value state_of(const Point& point, const Decoded& decoded) {
  if (decoded.quality != Quality::good) return nullptr;
  if (const auto* text = std::get_if<std::string>(&decoded.value)) return json::value(*text);
  const double number = std::get<double>(decoded.value);
  if (point.boolean) return number != 0;
  return point.has_text_for(number) ? json::value(point.text_for(number)) : json::value(number);
}

// Whether the state of every alarm point is current, and at least one is known. Points in an optional block that the
// device has never served are left out.
bool knows_all_alarms(const Values& values) {
  const Profile& profile = values.profile();
  bool knows_one = false;
  for (const std::size_t index : profile.shown) {
    const Point& point = profile.points[index];
    if (!can_alarm(point)) continue;
    const Decoded decoded = values[index];
    const auto is_optional = [&](Range need) { return profile.block_containing(need)->optional; };
    // `asked` is the time of the read behind the value, and is empty if there has been none.
    if (decoded.quality == Quality::stale || (!decoded.asked && std::ranges::none_of(point.needs, is_optional)))
      return false;
    knows_one = knows_one || decoded.quality == Quality::good;
  }
  return knows_one;
}

}  // namespace

std::string state_payload(const Values& values) {
  // The argument only reserves room.
  json::object state(values.profile().shown.size());
  for (const std::size_t index : values.profile().shown) {
    const Point& point = values.profile().points[index];
    state.emplace(point.id, state_of(point, values[index]));
  }
  return to_line(std::move(state));
}

std::string alarms_payload(const Values& values, bool has_tried_all_blocks) {
  json::array active;
  for (const Values::Alarm& alarm : values.alarms()) {
    if (alarm.quality == Quality::good) active.emplace_back(alarm.text);
  }
  const bool is_known = !active.empty() || (has_tried_all_blocks && knows_all_alarms(values));
  return to_line(json::object{{"active", is_known ? json::value(std::move(active)) : json::value()}});
}

std::string result_payload(std::string_view id, std::string_view asked, std::string_view outcome, bool has_succeeded,
                           std::string_view message) {
  return to_line(
      json::object{{"id", id}, {"value", asked}, {"ok", has_succeeded}, {"outcome", outcome}, {"message", message}});
}

}  // namespace modmux::mqtt
