#pragma once

#include <set>

#include "gateway/devices/written_settings.hpp"
#include "gateway/values/totals.hpp"
#include "protocol/profile/values.hpp"

// Builds the JSON payloads of a device's topics.
namespace modmux::mqtt {

// Maps each point's id to its value. A stale or unavailable value is null, and an enumeration's code is replaced by its
// text if it has one. With `are_counters_blank`, a counter's 0 is null too.
std::string state_payload(const Values& values, bool are_counters_blank);
// Maps each lifetime counter's id to its total, which is null if it is unknown or `outdated`. Counters that have been
// restarted are in "_restarts" too. Returns nothing if no total is known.
std::optional<std::string> totals_payload(const Profile& profile, const Totals& totals,
                                          const std::set<std::string, std::less<>>& outdated);
// Maps the id of each setting that cannot be read to its last acknowledged value, or to null.
std::string written_payload(const Profile& profile, const WrittenSettings::ById& written);
// Lists the active alarms. If there are none, but one could be hidden in a stale or unread block, the list is null
// instead of empty. `has_tried_all_blocks` says that each of the profile's blocks of registers has been polled once.
std::string alarms_payload(const Values& values, bool has_tried_all_blocks);
// Reports how a command to the setting `id` ended. `asked` is the command's payload, `outcome` is one word such as
// "confirmed", and `message` says it for a person.
std::string result_payload(std::string_view id, std::string_view asked, std::string_view outcome, bool has_succeeded,
                           std::string_view message);

}  // namespace modmux::mqtt
