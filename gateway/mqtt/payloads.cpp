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

}  // namespace

std::string state_payload(const Values& values, bool are_counters_blank) {
  // The argument only reserves room.
  json::object state(values.profile().shown.size());
  for (const std::size_t index : values.profile().shown) {
    const Point& point = values.profile().points[index];
    const Decoded decoded = values[index];
    const bool is_false_zero = are_counters_blank && point.counter != Counter::none && good_number(decoded) == 0;
    state.emplace(point.id, is_false_zero ? json::value() : state_of(point, decoded));
  }
  return to_line(std::move(state));
}

std::optional<std::string> totals_payload(const Profile& profile, const Totals& totals,
                                          const std::set<std::string, std::less<>>& outdated) {
  json::object payload;
  json::object restarts;
  bool knows_one = false;
  for (const std::size_t index : profile.counters) {
    const Point& point = profile.points[index];
    if (point.counter != Counter::total || point.is_hidden) continue;
    const auto found = totals.by_id.find(point.id);
    payload[point.id] = nullptr;
    if (found == totals.by_id.end() || outdated.contains(point.id)) continue;
    knows_one = true;
    payload[point.id] = found->second.value;
    if (const auto& restart = found->second.restart)
      restarts[point.id] = json::object{{"at", restart->at}, {"from", restart->from}};
  }
  // No point's id begins with an underscore.
  if (!restarts.empty()) payload["_restarts"] = std::move(restarts);
  return knows_one ? std::optional(to_line(std::move(payload))) : std::nullopt;
}

std::string written_payload(const Profile& profile, const WrittenSettings::ById& written) {
  json::object payload;
  for (const Point& point : profile.points) {
    if (!point.write_only || !point.setting) continue;
    const auto found = written.find(point.id);
    payload[point.id] = found == written.end() ? json::value() : state_of(point, {found->second, Quality::good});
  }
  return to_line(std::move(payload));
}

std::string alarms_payload(const Values& values, bool has_tried_all_blocks) {
  json::array active;
  for (const Values::Alarm& alarm : values.alarms()) {
    if (alarm.quality == Quality::good) active.emplace_back(alarm.text);
  }
  const bool is_known = !active.empty() || (has_tried_all_blocks && values.knows_all_alarms());
  return to_line(json::object{{"active", is_known ? json::value(std::move(active)) : json::value()}});
}

std::string result_payload(std::string_view id, std::string_view asked, std::string_view outcome, bool has_succeeded,
                           std::string_view message) {
  return to_line(
      json::object{{"id", id}, {"value", asked}, {"ok", has_succeeded}, {"outcome", outcome}, {"message", message}});
}

}  // namespace modmux::mqtt
