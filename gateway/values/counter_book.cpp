#include "gateway/values/counter_book.hpp"

#include <fmt/chrono.h>

#include <algorithm>
#include <utility>

#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// Home Assistant draws the same line between a dip and a reset.
constexpr double share_kept_in_a_dip = 0.9;
constexpr std::size_t longest_serial_number = 255;

Total::Restart restart_now(double from, double before) {
  const auto since_epoch = std::chrono::system_clock::now().time_since_epoch();
  const std::tm utc = fmt::gmtime(static_cast<std::time_t>(since_epoch / 1s));
  return {fmt::format("{:%Y-%m-%dT%H:%M:%S}.{:03}Z", utc, since_epoch % 1s / 1ms), from, before};
}

Total total_after(const Total& last, double value) {
  if (last.is_of_replaced_device) return {value, restart_now(value, /*before=*/0)};
  if (value < last.value)
    return value < last.value * share_kept_in_a_dip ? Total{value, restart_now(value, last.value)} : last;
  const double before = last.restart ? last.restart->before : 0;
  const bool has_jumped_back = last.value < before * share_kept_in_a_dip && value >= before;
  return {value, has_jumped_back ? restart_now(before, /*before=*/0) : last.restart};
}

bool is_total_of(const Profile& profile, const std::string& id) {
  const auto index = profile.find_point(id);
  return index && profile.points[*index].counter == Counter::total;
}

}  // namespace

void CounterBook::configure(std::shared_ptr<const Profile> profile) {
  profile_ = std::move(profile);
  serial_number_ = profile_ ? profile_->find_shown("serial_number") : std::nullopt;
  start_watch();
}

void CounterBook::restore(const Totals& totals, bool are_current, Time now) {
  totals_ = std::make_shared<Totals>(totals);
  outdated_ids_.clear();
  for (const auto& [id, total] : totals.by_id) {
    if (!are_current) outdated_ids_.insert(id);
  }
  known_since_ = now;
  serial_number_awaited_until_ = never;
  start_watch();
}

void CounterBook::inherit_from(const CounterBook& other, Time now) {
  restore(*other.totals_, /*are_current=*/true, now);
  outdated_ids_ = other.outdated_ids_;
}

Totals& CounterBook::totals_to_change() {
  const auto copy = std::make_shared<Totals>(*totals_);
  totals_ = copy;
  return *copy;
}

void CounterBook::start_watch() {
  watch_ = {};
  // A profile with `for_chain` gets its counters only when the device's SunSpec models have been read.
  if (profile_ && profile_->for_chain != nullptr) return;
  std::erase_if(totals_to_change().by_id,
                [&](const auto& each) { return !profile_ || !is_total_of(*profile_, each.first); });
  std::erase_if(outdated_ids_, [&](const std::string& id) { return !totals_->by_id.contains(id); });
  for (const auto& [id, total] : totals_->by_id) {
    if (!total.is_of_replaced_device) watch_.trust(*profile_->find_point(id), {total.value, known_since_});
  }
}

void CounterBook::note_outage() {
  watch_.note_outage();
  serial_number_awaited_until_ = never;
}

bool CounterBook::is_serial_number_awaited() const {
  return serial_number_ && !totals_->serial_number.empty() && known_since_ < serial_number_awaited_until_;
}

void CounterBook::observe(std::span<const Sample> samples, const Reading& reading) {
  if (serial_number_awaited_until_ == never)
    serial_number_awaited_until_ = reading.asked + longest_wait_for_serial_number;
  // The decoder is given no last totals, so it yields the counters as the device reports them.
  const Decoder decoder(*profile_, samples);
  const bool is_replaced =
      serial_number_ && profile_->points[*serial_number_].needs_any_of(reading.range) && note_serial_number(decoder);
  watch_.observe(*profile_, decoder, is_replaced ? std::nullopt : std::optional(reading.range));
  known_since_ = reading.asked;
  if (is_serial_number_awaited()) return;
  const std::shared_ptr<const Totals> earlier = totals_;
  Totals* changed = nullptr;
  for (const auto& [index, trusted] : watch_.last_totals()) {
    const Point& point = profile_->points[index];
    if (point.counter != Counter::total || watch_.is_unread(index)) continue;
    const auto last = earlier->by_id.find(point.id);
    const bool is_new = last == earlier->by_id.end();
    if (trusted.value == 0 && !watch_.is_truly_zero(index, reading.asked)) continue;
    const Total next = is_new ? Total{trusted.value} : total_after(last->second, trusted.value);
    outdated_ids_.erase(point.id);
    if (!is_new && next == last->second) continue;
    if (changed == nullptr) changed = &totals_to_change();
    changed->by_id[point.id] = next;
  }
}

bool CounterBook::note_serial_number(const Decoder& decoder) {
  const Decoded decoded = decoder.point(*serial_number_);
  if (decoded.quality != Quality::good) return false;
  const std::string shown = profile_->points[*serial_number_].display(decoded.value);
  const std::string serial_number(trimmed(printable(shown.substr(0, longest_serial_number))));
  // A device that is waking up may give no serial number yet.
  if (serial_number.empty()) return false;
  serial_number_awaited_until_ = long_ago;
  if (serial_number == totals_->serial_number) return false;
  Totals& totals = totals_to_change();
  if (std::exchange(totals.serial_number, serial_number).empty()) return false;
  for (auto& [id, total] : totals.by_id) total.is_of_replaced_device = true;
  watch_ = {};
  return true;
}

}  // namespace modmux
