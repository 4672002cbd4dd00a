#include "config/site/virtual_sources.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/profile/sunspec_profile.hpp"

namespace modmux {
namespace {

// A value that the gateway knows itself, whatever the device's profile.
struct OwnValue {
  VirtualValue::Kind kind;
  const char* id;
  const char* label;
  const char* unit = "";
};

constexpr auto own_values = std::to_array<OwnValue>({
    {VirtualValue::state, "$state", "State"},
    {VirtualValue::age, "$age", "Time since the last answer", "s"},
    {VirtualValue::online, "$online", "Online"},
    {VirtualValue::alarms, "$alarms", "Active alarms"},
    {VirtualValue::heartbeat, "$heartbeat", "Heartbeat"},
});

// Returns why the point cannot be a member of a sum, or null if it can.
const char* obstacle_to_summing(VirtualValue::Kind kind, const Point& point) {
  if (point.enumeration || point.flags) return "codes cannot be added up";
  return kind == VirtualValue::age ? "ages cannot be added up" : nullptr;
}

}  // namespace

bool VirtualSources::read(Section& section, VirtualValue& value) {
  const auto id = section.name("id", /*longest=*/80);
  const auto constant = section.number("constant");
  if (section.has("id") == section.has("constant")) {
    section.complain({}, "needs either `id` or `constant`");
    return false;
  }
  if (!id && !constant) return false;
  value.number = constant.value_or(0);
  value.kind = constant ? VirtualValue::constant : VirtualValue::profile_point;
  Point point{id.value_or("$constant"), constant ? fmt::format("Constant {}", *constant) : ""};
  if (id && id->starts_with('$')) {
    const auto* own = std::ranges::find(own_values, *id, &OwnValue::id);
    if (own == own_values.end()) {
      std::vector<std::string> ids;
      std::ranges::transform(own_values, std::back_inserter(ids), &OwnValue::id);
      section.complain("id", fmt::format("there is no value '{}'; {}", *id, suggestion(*id, ids)));
      return false;
    }
    value.kind = own->kind;
    point = {.id = own->id, .label = own->label, .unit = own->unit};
  }
  if (value.kind == VirtualValue::state)
    point.enumeration = std::make_shared<Names>(Names{{0, "unknown"}, {1, "online"}, {2, "offline"}});
  value.point = std::make_shared<Point>(std::move(point));
  return true;
}

bool VirtualSources::resolve(Section& section, VirtualValue& value) {
  const std::string id = value.point->id;
  for (const std::size_t index : value.devices) {
    const DeviceEntry& device = settings_.devices[index];
    const bool needs_profile = value.kind == VirtualValue::profile_point || value.kind == VirtualValue::alarms;
    if (needs_profile && !settings_.profile_of(device)) {
      if (!have_devices_errors_)
        section.complain("id", fmt::format("device '{}' has no `profile`, so it has no '{}'", device.name, id));
      return false;
    }
    const auto point = value.kind == VirtualValue::profile_point ? point_of(section, device, id) : value.point;
    if (!point) return false;
    if (index == value.devices.front()) value.point = point;
    if (!value.is_sum) break;
    value.needs_every_member = value.needs_every_member || point->counter != Counter::none;
    if (const char* obstacle = obstacle_to_summing(value.kind, *point)) {
      section.complain("id", fmt::format("{}; move '{}' to a group without `sum`", obstacle, id));
      return false;
    }
    if (point->unit == value.point->unit) continue;
    section.complain(
        "id", fmt::format("'{}' is in '{}' on device '{}' but in '{}' on device '{}'; sum them apart", id,
                          value.point->unit, settings_.devices[value.devices.front()].name, point->unit, device.name));
    return false;
  }
  return true;
}

std::shared_ptr<const Point> VirtualSources::point_of(Section& section, const DeviceEntry& device,
                                                      const std::string& id) {
  const auto configured = settings_.profile_of(device);
  if (configured->for_chain != nullptr && sunspec_models_.empty()) sunspec_models_ = profile_of_each_model();
  const auto candidates =
      configured->for_chain != nullptr ? std::span(std::as_const(sunspec_models_)) : std::span(&configured, 1);
  const auto found =
      std::ranges::find_if(candidates, [&](const auto& each) { return each->find_shown(id).has_value(); });
  if (found == candidates.end()) {
    std::vector<std::string> ids;
    for (const auto& profile : candidates) {
      for (const std::size_t shown : profile->shown) ids.push_back(profile->points[shown].id);
    }
    section.complain("id", fmt::format("device '{}' has no value '{}'; {} (`modmux profiles {}` lists them)",
                                       device.name, id, suggestion(id, ids), configured->name));
    return nullptr;
  }
  const std::shared_ptr<const Profile>& profile = *found;
  const Point& point = profile->points[*profile->find_shown(id)];
  if (point.write_only || profile->can_be_text(point)) {
    section.complain("id", fmt::format("'{}' of device '{}' is {}, and a virtual unit holds numbers that are read", id,
                                       device.name, point.write_only ? "write-only" : "text"));
    return nullptr;
  }
  // The aliasing constructor points at the point, but shares ownership of its profile.
  return {profile, &point};
}

}  // namespace modmux
