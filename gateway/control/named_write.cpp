#include "gateway/control/named_write.hpp"

#include <fmt/format.h>

#include <cassert>

#include "protocol/base/text.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {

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
  const bool is_equal = read_back.values == registers_for(point(), value_).values;
  verdict_ = is_equal ? Verdict::confirmed : Verdict::differs;
  message_ = is_equal ? fmt::format("set to {}, and read back", point().display(value_))
                      : fmt::format("was to be {}, but reads back as {}", point().display(value_),
                                    point().display(layout.decode(read_back)));
}

void NamedWrite::note_held_at(double limit) {
  if (limit >= value_ || verdict_ == Verdict::refused || verdict_ == Verdict::unknown) return;
  verdict_ = Verdict::differs;
  message_ = fmt::format("a controller holds it at {}, so {} applies only when that limit is lifted",
                         point().display(limit), point().display(value_));
}

std::string_view to_string(NamedWrite::Verdict verdict) {
  // The names are in the order of the enumerators.
  constexpr auto names =
      std::to_array<std::string_view>({"confirmed", "acknowledged", "differs", "refused", "unknown"});
  return names.at(static_cast<std::size_t>(verdict));
}

}  // namespace modmux
