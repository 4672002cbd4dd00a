#include "protocol/profile/decoder.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <tuple>

#include "protocol/profile/decimals.hpp"

namespace modmux {
namespace {

constexpr double largest_exponent = 10;  // SunSpec's scale factors run from -10 to 10.

// The evaluation of one point or expression, used once. It first picks the newest sample for each range that is needed,
// so that the registers of one range never come from two different reads.
class Evaluation {
 public:
  Evaluation(const Profile& profile, std::span<const Sample> samples, const LastTotals* last_totals,
             const std::vector<Range>& needs)
      : profile_(profile), last_totals_(last_totals) {
    for (const Range need : needs) {
      const Sample* newest = nullptr;
      for (const Sample& sample : samples) {
        if (!sample.reading->range.contains(need)) continue;
        if (newest == nullptr || sample.reading->asked > newest->reading->asked) newest = &sample;
      }
      if (newest != nullptr) sources_.push_back({need, newest});
    }
  }

  Scalar evaluate(const Expression& expression, const Scalar& self = {}) {
    return expression.evaluate([this](std::size_t input) { return input_value(input); }, self);
  }

  // Decodes a point. A counter that has fallen yields its last total instead. The caller sets the quality and the time.
  Decoded decode_guarding_counter(std::size_t index) {
    Decoded decoded = decode(profile_.points[index]);
    if (last_totals_ == nullptr || profile_.points[index].counter == Counter::none) return decoded;
    const auto last = last_totals_->find(index);
    // A counter that has never been above zero has nothing to fall from.
    if (last == last_totals_->end() || last->second.value <= 0) return decoded;
    const auto* number = std::get_if<double>(&decoded.value);
    // A reading older than the last total may rightly be lower, though not zero.
    const Sample* sample = sample_for_age(profile_.points[index]);
    const bool is_older = sample != nullptr && sample->reading->asked < last->second.asked;
    const bool has_fallen = number != nullptr && *number < last->second.value && (!is_older || *number <= 0);
    has_counter_dropout = has_counter_dropout || has_fallen || number == nullptr;
    if (!has_fallen) return decoded;
    held_total_time = std::min(held_total_time, last->second.asked);
    return {.value = last->second.value, .decimals = decoded.decimals};
  }

  // Returns the sample that gives `point` its age and staleness, or null if there is none. For a computed point it
  // prefers samples that were used, then those of live blocks, then stale ones, then the oldest. Thus an hour-old rated
  // power does not make a fresh measurement look old.
  const Sample* sample_for_age(const Point& point) {
    if (point.layout) {
      const Source* own = source_of(point.layout->span);
      return own != nullptr ? own->sample : nullptr;
    }
    const auto rank = [&](const Source& source) {
      const bool measured = profile_.block_containing(source.need)->kind == BlockKind::live;
      // The lowest tuple wins, and false sorts before true.
      return std::tuple(!source.used, !measured, !is_stale(*source.sample), source.sample->reading->asked);
    };
    return sources_.empty() ? nullptr : std::ranges::min(sources_, {}, rank).sample;
  }

  // Whether the sample is stale, or the evaluation has used one of its overwritten registers.
  bool is_stale(const Sample& sample) const {
    return sample.stale || std::ranges::any_of(sources_, [&](const Source& source) {
             return source.sample == &sample && source.was_overwritten;
           });
  }

  // The time of the oldest last total that stood in for a fallen counter, or `never` if none did.
  Time held_total_time = never;
  bool has_counter_dropout = false;  // Whether a counter that was above zero has fallen or has no value.

 private:
  // The sample chosen for one needed range.
  struct Source {
    Range need;
    const Sample* sample;
    bool used = false;             // Whether a value was decoded from it.
    bool was_overwritten = false;  // Whether such a value lies in an overwritten register.
  };

  Decoded decode(const Point& point) {
    Decoded decoded{.decimals = point.decimals};
    if (point.write_only || (point.when && !is_true(evaluate(*point.when)))) return decoded;
    Scalar value;
    if (point.layout) {
      Source* source = source_of(point.layout->span);
      const auto exponent = exponent_of(point);
      if (source == nullptr || !exponent) return decoded;
      source->used = true;
      const std::vector<unsigned>& overwritten = source->sample->overwritten;
      const auto next = std::ranges::lower_bound(overwritten, point.layout->span.start);
      if (next != overwritten.end() && *next < point.layout->span.end()) source->was_overwritten = true;
      value = point.layout->decode(*source->sample->reading, *exponent);
      // Each power of ten by which the value is multiplied takes one decimal place away.
      decoded.decimals = std::clamp(point.decimals - *exponent, 0, max_decimals);
    }
    if (point.formula) value = evaluate(*point.formula, value);
    const auto* number = std::get_if<double>(&value);
    if (number == nullptr) {
      decoded.value = std::move(value);
    } else if (point.boolean) {
      decoded.value = (*number != 0) != point.active_low ? 1.0 : 0.0;
    } else if (std::isfinite(*number)) {
      decoded.value = rounded(*number, decoded.decimals);
    }
    return decoded;
  }

  // Returns the power of ten that scales the point, or nothing if the device gives no valid one.
  std::optional<int> exponent_of(const Point& point) {
    if (!point.exponent) return 0;
    const Scalar value = evaluate(*point.exponent);
    const auto* number = std::get_if<double>(&value);
    const bool is_valid = number != nullptr && std::abs(*number) <= largest_exponent && *number == std::round(*number);
    return is_valid ? std::optional(static_cast<int>(*number)) : std::nullopt;
  }

  // Returns the value of a point that an expression names. Each is decoded only once.
  Scalar input_value(std::size_t index) {
    if (const auto known = inputs_.find(index); known != inputs_.end()) return known->second;
    return inputs_.emplace(index, decode_guarding_counter(index).value).first->second;
  }

  Source* source_of(Range span) {
    const auto found = std::ranges::find_if(sources_, [&](const Source& source) { return source.need.contains(span); });
    return found == sources_.end() ? nullptr : &*found;
  }

  const Profile& profile_;
  const LastTotals* last_totals_;
  std::vector<Source> sources_;
  std::map<std::size_t, Scalar> inputs_;  // The values of the points already decoded, by index.
};

}  // namespace

std::string_view to_string(Quality quality) {
  return quality == Quality::good ? "good" : quality == Quality::stale ? "stale" : "unavailable";
}

Decoder::Decoder(const Profile& profile, std::span<const Sample> samples, const LastTotals* last_totals)
    : profile_(profile), samples_(samples), last_totals_(last_totals) {
  if (!profile.requirement) return;
  // While the requirement has no value, as before the first read, it is not met, but there is no objection either.
  const Scalar met = evaluate(profile.requirement->when);
  requirement_met_ = is_true(met);
  if (has_value(met) && !requirement_met_) objection_ = profile.requirement->otherwise;
}

Decoded Decoder::point(std::size_t index) const {
  assert(index < profile_.points.size());
  const Point& point = profile_.points[index];
  if (!requirement_met_) return {.decimals = point.decimals};
  Evaluation evaluation(profile_, samples_, last_totals_, point.needs);
  Decoded decoded = evaluation.decode_guarding_counter(index);
  const Sample* sample = evaluation.sample_for_age(point);
  // A formula may fall back on a constant, but that says nothing about a device that was never read.
  if (sample == nullptr && !point.needs.empty()) return {.decimals = point.decimals};
  const bool is_stale = sample != nullptr && (evaluation.is_stale(*sample) || evaluation.held_total_time != never);
  decoded.quality = !has_value(decoded.value) ? Quality::unavailable : is_stale ? Quality::stale : Quality::good;
  if (sample != nullptr) decoded.asked = std::min(sample->reading->asked, evaluation.held_total_time);
  return decoded;
}

Scalar Decoder::evaluate(const Expression& expression) const {
  std::vector<Range> needs;
  profile_.add_needs(expression, needs);
  return Evaluation(profile_, samples_, last_totals_, needs).evaluate(expression);
}

bool Decoder::has_counter_dropout(const Expression& expression) const {
  std::vector<Range> needs;
  profile_.add_needs(expression, needs);
  Evaluation evaluation(profile_, samples_, last_totals_, needs);
  // Zero counts as no value here, since that is what a counter shows when it drops out.
  const bool has_no_value = !is_true(evaluation.evaluate(expression));
  // A missing counter does not matter if first() found another value.
  return evaluation.held_total_time != never || (evaluation.has_counter_dropout && has_no_value);
}

}  // namespace modmux
