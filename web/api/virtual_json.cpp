#include "web/api/virtual_json.hpp"

#include "gateway/base/counters.hpp"

namespace modmux::web {
namespace {

json::object virtual_value_json(const VirtualUnitValues::Row& row) {
  const auto& [number, missing, words] = row.reading;
  const Point& point = *row.point;
  return {{"address", row.address},
          {"type", to_string(row.format.type)},
          {"scale", row.format.scale},
          {"device", text_or_null(row.device)},
          {"members", row.members == 0 ? json::value() : json::value(row.members)},
          {"id", point.id},
          {"label", point.label},
          {"unit", point.unit},
          {"value", missing ? json::value() : json::value(number)},
          {"text", !missing && point.enumeration ? json::value(point.text_for(number)) : json::value()},
          {"missing", missing ? json::value(name_of(*missing)) : json::value()},
          {"registers", json::array(words.begin(), words.end())}};
}

}  // namespace

json::object virtual_summary_json(const VirtualUnitStatus& unit) {
  return {{"name", unit.name},
          {"units", json::array(unit.units.begin(), unit.units.end())},
          {"start", unit.range.start},
          {"count", unit.range.count},
          {"value_count", unit.value_count}};
}

json::object virtual_unit_json(const VirtualUnitValues& all) {
  json::object object = virtual_summary_json(all.unit);
  json::array& values = object["values"].emplace_array();
  for (const VirtualUnitValues::Row& row : all.rows) values.push_back(virtual_value_json(row));
  return object;
}

}  // namespace modmux::web
