#include "gateway/values/point_json.hpp"

namespace modmux {
namespace {

json::value value_json(const Point& point, const Scalar& value) {
  if (const auto* text = std::get_if<std::string>(&value)) return json::value(*text);
  const auto* number = std::get_if<double>(&value);
  if (number == nullptr) return nullptr;
  return point.boolean ? json::value(*number != 0) : json::value(*number);
}

json::array registers_of(const Layout& layout) {
  if (!layout.words.empty()) return json::array(layout.words.begin(), layout.words.end());
  json::array addresses;
  for (unsigned address = layout.span.start; address < layout.span.end(); ++address) addresses.push_back(address);
  return addresses;
}

// A scale factor that the device supplies, as in SunSpec, is not known from the profile.
json::value scale_of(const Point& point) {
  const bool has_fixed_scale = point.layout && is_number(point.layout->type) && !point.exponent;
  return has_fixed_scale ? json::value(point.layout->scale) : json::value();
}

}  // namespace

json::object point_json(const Point& point, const Decoded& decoded, Time now) {
  json::object object{{"label", point.label},
                      {"group", point.group},
                      {"table", point.layout ? json::value(to_string(point.layout->span.table)) : json::value()},
                      {"address", point.layout ? json::value(point.layout->address) : json::value()},
                      {"value", value_json(point, decoded.value)},
                      {"unit", point.unit},
                      {"decimals", decoded.decimals},
                      {"quality", to_string(decoded.quality)},
                      {"age_ms", age_of(decoded.asked, now)},
                      {"type", point.layout ? json::value(to_string(point.layout->type)) : json::value()},
                      {"registers", point.layout ? registers_of(*point.layout) : json::array()},
                      {"scale", scale_of(point)}};
  const auto* number = std::get_if<double>(&decoded.value);
  // The remaining keys are present only for the kinds of point that they apply to.
  if (point.enumeration) object["text"] = number != nullptr ? json::value(point.text_for(*number)) : json::value();
  if (point.flags) {
    const auto flags = number != nullptr ? point.active_flags(*number) : std::vector<std::string>{};
    object["flags"] = json::array(flags.begin(), flags.end());
  }
  if (can_alarm(point)) object["alarm"] = !alarms_of(point, decoded).empty();
  if (point.counter != Counter::none) object["counter"] = point.counter == Counter::total ? "total" : "resetting";
  if (point.write_only) object["write_only"] = true;
  return object;
}

}  // namespace modmux
