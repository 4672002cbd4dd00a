#include "gateway/control/named_write.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <cmath>

#include "config/toml/problem.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

using NotAllowed = NamedWrite::NotAllowed;

// A value this close to a whole number of steps counts as one, since a step such as 0.1 is not exact in a double.
constexpr double whole_step_tolerance = 1e-6;

// Returns the registers that hold `value` once it is encoded.
Reading registers_for(const Layout& layout, double value) {
  Reading registers{layout.span, std::vector<std::uint16_t>(layout.span.count)};
  layout.encode(value, registers);
  return registers;
}

// A setting is a point that may be written. Here and below, a precision such as {:.80} cuts overlong input short in a
// message.
std::size_t index_of_setting(const Profile& profile, std::string_view id) {
  // Hidden points only serve a profile's formulas, so a user cannot name them.
  const auto index = profile.find_shown(id);
  if (index && profile.points[*index].setting) return *index;
  std::vector<std::string> ids;
  for (const Point& point : profile.points) {
    if (point.setting) ids.push_back(point.id);
  }
  throw NotAllowed(fmt::format("'{:.80}' is no setting of profile {}; {}", id, profile.name, suggestion(id, ids)));
}

// Returns the code of the choice that `text` names, by its text or by its code.
double parse_setting_choice(const Point& point, std::string_view text) {
  std::vector<std::string> names;
  std::vector<std::int64_t> matching;
  for (const std::int64_t code : point.setting->codes) {
    names.push_back(point.enumeration->at(code));
    if (lower_case(names.back()) == lower_case(text)) matching.push_back(code);
  }
  if (matching.size() > 1)
    throw NotAllowed(fmt::format("'{}' stands for the codes {}; give one of those", text, fmt::join(matching, ", ")));
  // A choice's text may look like a number, so texts take precedence over codes.
  if (!matching.empty()) return static_cast<double>(matching.front());
  const auto code = parse_integer(text);
  if (!code || std::ranges::count(point.setting->codes, *code) == 0)
    throw NotAllowed(fmt::format("'{:.40}' is not a choice; {}", text, suggestion(text, names)));
  // A number is ambiguous if it is the code of one choice and begins the text of another, as "1" does "1.00".
  const std::string& name_of_code = point.enumeration->at(*code);
  for (const std::string& name : names) {
    if (name != name_of_code && parse_real(name.substr(0, name.find(' '))) == static_cast<double>(*code))
      throw NotAllowed(
          fmt::format("'{}' may mean '{}', or be the code of '{}'; give the text", text, name, name_of_code));
  }
  return static_cast<double>(*code);
}

double parse_setting_switch(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "on" || word == "true" || word == "yes" || word == "1") return 1;
  if (word == "off" || word == "false" || word == "no" || word == "0") return 0;
  throw NotAllowed(fmt::format("'{:.40}' is neither on nor off", text));
}

double parse_setting_number(const Point& point, std::string_view text) {
  const Setting& limits = *point.setting;
  // The number may be followed by its unit, as in "60%".
  const auto number = parse_real(text.substr(0, text.size() - (text.ends_with(point.unit) ? point.unit.size() : 0)));
  // The comparison is negated so that NaN fails it too.
  if (!number || !(*number >= limits.least && *number <= limits.most)) {
    throw NotAllowed(fmt::format("'{:.40}' is not a number from {} to {}{}{}", text, limits.least, limits.most,
                                 point.unit.empty() ? "" : " ", point.unit));
  }
  const double steps = (*number - limits.least) / limits.step;
  if (std::abs(steps - std::round(steps)) > whole_step_tolerance)
    throw NotAllowed(
        fmt::format("{} is not a whole number of steps of {} from {}", *number, limits.step, limits.least));
  return *number;
}

double parse_setting_value(const Point& point, std::string_view text) {
  return point.enumeration ? parse_setting_choice(point, text)
         : point.boolean   ? parse_setting_switch(text)
                           : parse_setting_number(point, text);
}

}  // namespace

Bytes write_request_for(const Profile& profile, const Point& setting, double value) {
  const auto [span, words, unused_read_time] = registers_for(*setting.layout, value);
  const bool is_single = span.count == 1 && !profile.writes_with_function_16;
  Bytes request{span.table == Table::coil ? function::write_coil
                : is_single               ? function::write_register
                                          : function::write_registers};
  append_word(request, span.start);
  if (request[0] == function::write_registers) {
    append_word(request, span.count);
    request.push_back(low_byte(span.data_bytes()));
  }
  // Function 05 switches a coil on with 0xFF00.
  for (const std::uint16_t word : words) append_word(request, span.table == Table::coil && word != 0 ? 0xFF00 : word);
  return request;
}

NamedWrite::NamedWrite(std::shared_ptr<const Profile> profile, std::string_view id, std::string_view text)
    : profile_(std::move(profile)),
      index_(index_of_setting(*profile_, id)),
      value_(parse_setting_value(point(), trimmed(text))) {}

std::string NamedWrite::objection_by(const Values& values) const {
  // This is the profile's own message for a device that is known not to meet its requirement.
  if (!values.objection().empty()) return std::string(values.objection());
  // The profile's requirement says which devices it fits, and a point's `when` which of those have the point.
  const auto is_met = [&](const Expression& condition) { return is_true(values.decoder().evaluate(condition)); };
  if (profile_->requirement && !is_met(profile_->requirement->when))
    return "the device is not yet known to fit its profile";
  return point().when && !is_met(*point().when) ? "this device is not known to have that setting" : "";
}

std::optional<Range> NamedWrite::take_reply(ByteView reply) {
  assert(message_.empty());
  const auto code = exception_in(reply);
  const bool may_have_been_set = code && may_have_executed_write(*code);
  verdict_ = !code ? Verdict::acknowledged : may_have_been_set ? Verdict::unknown : Verdict::refused;
  message_ =
      !code ? fmt::format("set to {}; the device has acknowledged, but it cannot be read back", point().display(value_))
      : may_have_been_set
          ? fmt::format("may or may not have been set to {}: {}", point().display(value_), to_string(*code))
          : "not set: " + to_string(*code);
  return verdict_ == Verdict::refused || point().write_only ? std::nullopt : std::optional(point().layout->span);
}

void NamedWrite::take_read_back(ByteView reply) {
  assert(verdict_ == Verdict::acknowledged || verdict_ == Verdict::unknown);
  const Layout& layout = *point().layout;
  if (exception_in(reply) || !reply_fits(read_request(layout.span), reply)) return;
  // `asked` is the time of the read, which only a cache needs.
  const Reading read_back = reading_from(layout.span, reply, /*asked=*/{});
  const bool is_equal = read_back.values == registers_for(layout, value_).values;
  verdict_ = is_equal ? Verdict::confirmed : Verdict::differs;
  message_ = is_equal ? fmt::format("set to {}, and read back", point().display(value_))
                      : fmt::format("was to be {}, but reads back as {}", point().display(value_),
                                    point().display(layout.decode(read_back)));
}

std::string_view to_string(NamedWrite::Verdict verdict) {
  // The names are in the order of the enumerators.
  constexpr auto names =
      std::to_array<std::string_view>({"confirmed", "acknowledged", "differs", "refused", "unknown"});
  return names.at(static_cast<std::size_t>(verdict));
}

}  // namespace modmux
