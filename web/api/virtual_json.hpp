#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

// Renders virtual units as JSON; web/openapi.json describes each field.
namespace modmux::web {

json::object virtual_summary_json(const VirtualUnitStatus& unit);
// The summary, with every value.
json::object virtual_unit_json(const VirtualUnitValues& all);

}  // namespace modmux::web
