#pragma once

#include "protocol/profile/values.hpp"

// Builds the JSON payloads of a device's `state`, `alarms` and `result` topics.
namespace modmux::mqtt {

// Maps each point's id to its value. A stale or unavailable value is null, and an enumeration's code is replaced by its
// text if it has one.
std::string state_payload(const Values& values);
// Lists the active alarms. If there are none, but one could be hidden in a stale or unread block, the list is null
// instead of empty. `has_tried_all_blocks` says that each of the profile's blocks of registers has been polled once.
std::string alarms_payload(const Values& values, bool has_tried_all_blocks);
// Reports how a command to the setting `id` ended. `asked` is the command's payload, `outcome` is one word such as
// "confirmed", and `message` says it for a person.
std::string result_payload(std::string_view id, std::string_view asked, std::string_view outcome, bool has_succeeded,
                           std::string_view message);

}  // namespace modmux::mqtt
