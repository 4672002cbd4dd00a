#include "gateway/commissioning/identity.hpp"

#include <algorithm>
#include <map>

#include "config/toml/writing.hpp"
#include "gateway/commissioning/off_grid_guard.hpp"
#include "protocol/base/text.hpp"

namespace modmux::commissioning {
namespace {

// How well a profile fits a device, from worst to best.
enum class Fit { none, likely, certain };

// The reads with which one device is identified. Each range is asked for once, whichever profiles need it.
class IdentifyingReads {
 public:
  IdentifyingReads(Reader& reader, const DirectRead& request)
      : reader_(reader), request_(request), guard_(reader, request) {}

  // Returns null if the range cannot be read, or must not be.
  SharedReading fetch(const Profile& profile, Range need) {
    const auto [known, is_new] = readings_.try_emplace(need);
    if (is_new && guard_.allows(need)) known->second = read(profile, need).reading;
    return known->second;
  }
  const OffGridGuard& guard() const { return guard_; }

 private:
  DirectReadResult read(const Profile& profile, Range need) {
    // Most devices are not of this profile's family, and would wait out its `interval` for nothing.
    DirectReadResult result = read_in_block(reader_, request_, profile, need, Pace::at_once);
    // Three failures say nothing about the profile, so the read is tried again: noise, haste, and the bus holding the
    // read back because the device ignored the reads for other profiles and was taken to be offline.
    const bool may_have_been_hurried = profile.habits.interval && !result.reading && !result.exception;
    if (result.was_sent && result.kind != DirectReadResult::garbled && !may_have_been_hurried) return result;
    DirectRead again = request_;
    again.forgets_unanswered = !result.was_sent || may_have_been_hurried;
    return read_in_block(reader_, again, profile, need);
  }

  Reader& reader_;
  const DirectRead& request_;
  OffGridGuard guard_;
  std::map<Range, SharedReading> readings_;
};

// Evaluates one profile's [identify] rules on one device. It reads only the registers that a rule needs, and remembers
// them for the next rule.
class ProfileCheck {
 public:
  ProfileCheck(IdentifyingReads& reads, const Profile& profile) : reads_(reads), profile_(profile) {}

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
    const SharedReading reading = reads_.fetch(profile_, need);
    if (reading) samples_.push_back({reading});
    return reading != nullptr;
  }

  IdentifyingReads& reads_;
  const Profile& profile_;
  std::vector<Sample> samples_;
};

// Returns the highest address that the profile's first rule reads.
unsigned reach_of(const std::shared_ptr<const Profile>& profile) {
  std::vector<Range> needs;
  profile->add_needs(profile->likely.value_or(profile->certain.value_or(Expression{})), needs);
  return needs.empty() ? 0 : std::ranges::max(needs, {}, &Range::start).start;
}

}  // namespace

Identity identify(Reader& reader, const DirectRead& request, Profiles profiles) {
  std::ranges::stable_sort(profiles, {}, reach_of);
  IdentifyingReads reads(reader, request);
  Identity identity;
  for (const auto& profile : profiles) {
    ProfileCheck check(reads, *profile);
    const Fit fit = check.fit();
    if (reads.guard().has_found_one()) return {.is_growatt_off_grid = true};
    if (fit == Fit::none) continue;
    // A certain fit replaces the likely ones so far.
    if (fit == Fit::certain || identity.candidates.empty())
      identity = {.is_certain = fit == Fit::certain,
                  .model = check.text_of("model_name"),
                  .serial_number = check.text_of("serial_number")};
    identity.candidates.push_back(profile);
    if (identity.is_certain) break;
  }
  return identity;
}

std::string describe(const Identity& identity) {
  if (identity.is_growatt_off_grid)
    return "a Growatt off-grid inverter by its type code; reading from register 30000 on may cut its output";
  if (identity.candidates.empty()) return "no built-in profile fits";
  std::string text = identity.is_certain ? "" : "unsure, perhaps ";
  for (const auto& profile : identity.candidates)
    text += (profile == identity.candidates.front() ? "" : " or ") + profile->name;
  if (!identity.model.empty()) text += ", model " + toml_string(identity.model);
  if (!identity.serial_number.empty()) text += ", serial number " + toml_string(identity.serial_number);
  return printable(text);
}

}  // namespace modmux::commissioning
