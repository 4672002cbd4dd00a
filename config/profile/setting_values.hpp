#pragma once

#include <stdexcept>

#include "protocol/profile/profile.hpp"

// Turns the id and the value that a user gives for a setting into registers. A setting is a point of a profile that may
// be written, and its values are in its physical unit, such as volts.
namespace modmux {

// The message says what is wrong, and what would do.
using InvalidSetting = std::invalid_argument;

// Returns the setting's index among the profile's points. Throws InvalidSetting.
std::size_t index_of_setting(const Profile& profile, std::string_view id);
// `text` is a number, "on" or "off", or an enumeration's text or code. Throws InvalidSetting.
double parse_setting_value(const Point& point, std::string_view text);

// For these two, the caller has checked the value.
Reading registers_for(const Point& setting, double value);
Bytes write_request_for(const Profile& profile, const Point& setting, double value);

// Lists the choices of a setting with an enumeration, as in "0 = 'Off', 1 = 'On'". The quotes set off commas in a text.
std::string list_of_choices(const Point& setting);

}  // namespace modmux
