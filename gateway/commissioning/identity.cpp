#include "gateway/commissioning/identity.hpp"

#include <algorithm>

#include "config/toml/writing.hpp"
#include "protocol/base/text.hpp"

namespace modmux::commissioning {
namespace {

// How well a profile fits a device, from worst to best.
enum class Fit { none, likely, certain };

// Evaluates one profile's [identify] rules on one device. It reads only the registers that a rule needs, and remembers
// them for the next rule.
class ProfileCheck {
 public:
  ProfileCheck(Reader& reader, const DirectRead& request, const Profile& profile)
      : reader_(reader), request_(request), profile_(profile) {}

  // A profile may have a `likely` rule, a `certain` rule or both. If it has both, `certain` counts only if `likely`
  // holds.
  Fit fit() {
    if (profile_.likely && !is_true(evaluate(*profile_.likely))) return Fit::none;
    if (profile_.certain && is_true(evaluate(*profile_.certain))) return Fit::certain;
    return profile_.likely ? Fit::likely : Fit::none;
  }

  // Reads the text point with this id. Returns "" if the profile has no such point or it cannot be read.
  std::string text_of(std::string_view id) {
    const auto point = profile_.find_point(id);
    const Scalar value = point ? evaluate({.kind = Expression::Kind::point, .point = *point}) : Scalar{};
    const auto* text = std::get_if<std::string>(&value);
    return text != nullptr ? *text : "";
  }

 private:
  // Returns an empty value if a block that is not optional cannot be read.
  Scalar evaluate(const Expression& expression) {
    std::vector<Range> needs;
    profile_.add_needs(expression, needs);
    put_optional_blocks_last(needs, profile_);
    for (const Range need : needs) {
      if (!fetch(need) && !profile_.block_containing(need)->optional) return {};
    }
    return Decoder(profile_, samples_).evaluate(expression);
  }

  // Reads the range unless that was tried before. Returns whether its data is in `samples_`.
  bool fetch(Range need) {
    if (std::ranges::any_of(samples_, [&](const Sample& each) { return each.reading->range.contains(need); }))
      return true;
    if (std::ranges::count(failed_ranges_, need) != 0) return false;
    DirectReadResult result = read_in_block(reader_, request_, profile_, need);
    // Two failures say nothing about the profile, so the read is tried again: noise, and the bus holding the read back
    // because the device ignored the reads for other profiles and was taken to be offline.
    if (!result.was_sent || result.kind == DirectReadResult::garbled) {
      DirectRead again = request_;
      again.forgets_unanswered = !result.was_sent;
      result = read_in_block(reader_, again, profile_, need);
    }
    if (result.reading) {
      samples_.push_back({result.reading});
    } else {
      failed_ranges_.push_back(need);
    }
    return result.reading != nullptr;
  }

  Reader& reader_;
  const DirectRead& request_;
  const Profile& profile_;
  std::vector<Sample> samples_;
  std::vector<Range> failed_ranges_;
};

}  // namespace

Identity identify(Reader& reader, const DirectRead& request, const Profiles& profiles) {
  Identity identity;
  Fit best = Fit::none;
  for (const auto& profile : profiles) {
    ProfileCheck check(reader, request, *profile);
    const Fit fit = check.fit();
    if (fit == Fit::none || fit < best) continue;
    // A better fit replaces the candidates so far, and an equal one joins them.
    if (fit > best) identity = {.model = check.text_of("model_name"), .serial_number = check.text_of("serial_number")};
    best = fit;
    identity.candidates.push_back(profile);
  }
  identity.is_certain = best == Fit::certain && identity.candidates.size() == 1;
  return identity;
}

std::string describe(const Identity& identity) {
  if (identity.candidates.empty()) return "no built-in profile fits";
  std::string text = identity.is_certain ? "" : "unsure, perhaps ";
  for (const auto& profile : identity.candidates)
    text += (profile == identity.candidates.front() ? "" : " or ") + profile->name;
  if (!identity.model.empty()) text += ", model " + toml_string(identity.model);
  if (!identity.serial_number.empty()) text += ", serial number " + toml_string(identity.serial_number);
  return printable(text);
}

}  // namespace modmux::commissioning
