#include "config/profile/setting_values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "config/toml/problem.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/request.hpp"

// In this file, a precision such as {:.80} cuts overlong input short in a message.
namespace modmux {
namespace {

// A value this close to a whole number of steps counts as one, since a step such as 0.1 is not exact in a double.
constexpr double whole_step_tolerance = 1e-6;

// Whether the choice's text ends in this abbreviation in brackets, as "PV, battery, mains (SBU)" does in "sbu".
bool is_abbreviated_as(const std::string& name, std::string_view text) {
  return lower_case(name).ends_with(fmt::format("({})", lower_case(text)));
}

// Returns the code of the choice that `text` names: by its text, its code or its abbreviation.
double parse_setting_choice(const Point& point, std::string_view text) {
  std::vector<std::string> names;
  std::vector<std::int64_t> matching;
  for (const std::int64_t code : point.setting->codes) {
    names.push_back(point.enumeration->at(code));
    if (lower_case(names.back()) == lower_case(text)) matching.push_back(code);
  }
  const auto code = parse_integer(text);
  if (matching.empty() && !code) {
    std::ranges::copy_if(point.setting->codes, std::back_inserter(matching),
                         [&](std::int64_t each) { return is_abbreviated_as(point.enumeration->at(each), text); });
  }
  if (matching.size() > 1)
    throw InvalidSetting(
        fmt::format("'{}' stands for the codes {}; give one of those", text, fmt::join(matching, ", ")));
  // A choice's text may look like a number, so texts take precedence over codes.
  if (!matching.empty()) return static_cast<double>(matching.front());
  if (!code || std::ranges::count(point.setting->codes, *code) == 0)
    throw InvalidSetting(fmt::format("'{:.40}' is not a choice; use one of: {}", text, list_of_choices(point)));
  // A number is ambiguous if it is the code of one choice and begins the text of another, as "1" does "1.00".
  const std::string& name_of_code = point.enumeration->at(*code);
  for (const std::string& name : names) {
    if (name != name_of_code && parse_real(name.substr(0, name.find(' '))) == static_cast<double>(*code))
      throw InvalidSetting(
          fmt::format("'{}' may mean '{}', or be the code of '{}'; give the text", text, name, name_of_code));
  }
  return static_cast<double>(*code);
}

double parse_setting_switch(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "on" || word == "true" || word == "yes" || word == "1") return 1;
  if (word == "off" || word == "false" || word == "no" || word == "0") return 0;
  throw InvalidSetting(fmt::format("'{:.40}' is neither on nor off", text));
}

double parse_setting_number(const Point& point, std::string_view text) {
  const Setting& limits = *point.setting;
  // The number may be followed by its unit, as in "60%".
  const auto number = parse_real(text.substr(0, text.size() - (text.ends_with(point.unit) ? point.unit.size() : 0)));
  // The comparison is negated so that NaN fails it too.
  if (!number || !(*number >= limits.least && *number <= limits.most)) {
    throw InvalidSetting(fmt::format("'{:.40}' is not a number from {} to {}{}{}", text, limits.least, limits.most,
                                     point.unit.empty() ? "" : " ", point.unit));
  }
  const double steps = (*number - limits.least) / limits.step;
  if (std::abs(steps - std::round(steps)) > whole_step_tolerance)
    throw InvalidSetting(
        fmt::format("{} is not a whole number of steps of {} from {}", *number, limits.step, limits.least));
  return *number;
}

}  // namespace

std::size_t index_of_setting(const Profile& profile, std::string_view id) {
  // Hidden points only serve a profile's formulas, so a user cannot name them.
  const auto index = profile.find_shown(id);
  if (index && profile.points[*index].setting) return *index;
  std::vector<std::string> ids;
  for (const Point& point : profile.points) {
    if (point.setting) ids.push_back(point.id);
  }
  throw InvalidSetting(fmt::format("'{:.80}' is no setting of profile {}; {}", id, profile.name, suggestion(id, ids)));
}

std::string list_of_choices(const Point& setting) {
  constexpr std::size_t most_listed = 40;
  const std::vector<std::int64_t>& codes = setting.setting->codes;
  std::vector<std::string> choices;
  for (const std::int64_t code : std::span(codes).first(std::min(codes.size(), most_listed)))
    choices.push_back(fmt::format("{} = '{}'", code, setting.enumeration->at(code)));
  if (codes.size() > most_listed) choices.push_back(fmt::format("and {} more", codes.size() - most_listed));
  return fmt::format("{}", fmt::join(choices, ", "));
}

double parse_setting_value(const Point& point, std::string_view text) {
  return point.enumeration ? parse_setting_choice(point, text)
         : point.boolean   ? parse_setting_switch(text)
                           : parse_setting_number(point, text);
}

Reading registers_for(const Point& setting, double value) {
  Reading registers{setting.layout->span, std::vector<std::uint16_t>(setting.layout->span.count)};
  setting.layout->encode(value, registers);
  return registers;
}

Bytes write_request_for(const Profile& profile, const Point& setting, double value) {
  return write_request(registers_for(setting, value), profile.writes_with_function_16);
}

}  // namespace modmux
