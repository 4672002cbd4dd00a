#pragma once

#include "protocol/profile/values.hpp"

namespace modmux::mqtt {

// {ID: value}, with null for what is not good, and an enumeration's text where it has one.
std::string state_payload(const Values& values);
// The list is null, not empty, while an alarm could be hidden in a block that is stale or unread.
std::string alarms_payload(const Values& values, bool has_tried_all_blocks);
// `asked` is the command's payload.
std::string result_payload(std::string_view id, std::string_view asked, std::string_view outcome, bool has_succeeded,
                           std::string_view message);

}  // namespace modmux::mqtt
