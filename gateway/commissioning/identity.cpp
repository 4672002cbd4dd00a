#include "gateway/commissioning/identity.hpp"

#include "config/toml/writing.hpp"
#include "protocol/base/text.hpp"

namespace modmux::commissioning {
namespace {

enum class Fit { none, likely, certain };

// One profile tried on one device. It reads no more than the rules at hand need.
class ProfileCheck {
 public:
  ProfileCheck(Reader& reader, const DirectRead& question, const Profile& profile)
      : reader_(reader), question_(question), profile_(profile) {}

  Fit fit() {
    if (profile_.likely && !is_true(evaluate(*profile_.likely))) return Fit::none;
    if (profile_.certain && is_true(evaluate(*profile_.certain))) return Fit::certain;
    return profile_.likely ? Fit::likely : Fit::none;
  }

  std::string text_of(std::string_view id) {
    const auto point = profile_.find_point(id);
    const Scalar value = point ? evaluate({.kind = Expression::Kind::point, .point = *point}) : Scalar{};
    const auto* text = std::get_if<std::string>(&value);
    return text != nullptr ? *text : "";
  }

 private:
  Scalar evaluate(const Expression& expression) {
    std::vector<Range> needs;
    profile_.add_needs(expression, needs);
    put_optional_blocks_last(needs, profile_);
    for (const Range need : needs) {
      if (!fetch(need) && !profile_.block_containing(need)->optional) return {};
    }
    return Decoder(profile_, samples_).evaluate(expression);
  }

  bool fetch(Range need) {
    if (std::ranges::any_of(samples_, [&](const Sample& each) { return each.reading->range.contains(need); }))
      return true;
    if (std::ranges::count(missing_, need) != 0) return false;
    DirectReadResult answer = read_part(reader_, question_, profile_, need);
    // Ignoring other families' registers can get a device taken for dead. Noise must not decide what it is, either.
    if (!answer.was_sent || answer.kind == DirectReadResult::garbled) {
      DirectRead again = question_;
      again.forgets_unanswered = !answer.was_sent;
      answer = read_part(reader_, again, profile_, need);
    }
    if (answer.reading) {
      samples_.push_back({answer.reading});
    } else {
      missing_.push_back(need);
    }
    return answer.reading != nullptr;
  }

  Reader& reader_;
  const DirectRead& question_;
  const Profile& profile_;
  std::vector<Sample> samples_;
  std::vector<Range> missing_;
};

}  // namespace

Identity identify(Reader& reader, const DirectRead& question, const Profiles& profiles) {
  Identity identity;
  Fit best = Fit::none;
  for (const auto& profile : profiles) {
    ProfileCheck trial(reader, question, *profile);
    const Fit fit = trial.fit();
    if (fit == Fit::none || fit < best) continue;
    if (fit > best) identity = {{}, false, trial.text_of("model_name"), trial.text_of("serial_number")};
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
