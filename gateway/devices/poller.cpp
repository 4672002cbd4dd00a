#include "gateway/devices/poller.hpp"

namespace modmux {
namespace {

constexpr Duration settings_interval = 5min;
// Judges staleness where only clients read.
constexpr Duration nominal_poll = 10s;
constexpr Duration first_rare_retry = 1min;
constexpr unsigned most_doublings = 5;
constexpr unsigned silences_until_ignored = 2;

}  // namespace

void Poller::configure(const DeviceSettings& device) {
  const bool same_profile = profile_ && device.profile && profile_->fingerprint == device.profile->fingerprint;
  profile_ = device.profile;
  if (!same_profile) {
    slots_.assign(profile_ ? profile_->chunks.size() : 0, {});
    counters_ = {};
  }
  for (Slot& slot : slots_) {
    if (poll_ != device.poll && slot.state == State::ok) slot.due = long_ago;
  }
  poll_ = device.poll;
  settle_ = device.settle;
  has_exact_reads_ = device.has(Quirk::exact_reads);
}

Duration Poller::interval_of(std::size_t index) const {
  const Duration poll = poll_.value_or(nominal_poll);
  if (kind_of(index) == BlockKind::live) return poll;
  const Duration max_age = profile_->blocks[profile_->chunks[index].block].max_age;
  return std::max(poll, kind_of(index) == BlockKind::identity ? max_age : settings_interval);
}

Time Poller::next_due() const {
  return poll_ && !slots_.empty() ? std::ranges::min_element(slots_, {}, &Slot::due)->due : never;
}

const Chunk* Poller::due_chunk(Time now) {
  std::optional<std::size_t> chosen;
  // Identity goes first, since other values depend on it.
  const auto rank = [&](std::size_t index) {
    return std::pair(slots_[index].due, kind_of(index) != BlockKind::identity);
  };
  for (std::size_t index = 0; poll_ && index < slots_.size(); ++index) {
    Slot& slot = slots_[index];
    if (slot.due > now) continue;
    const Time oldest = oldest_need(index);
    if (oldest > slot.valid_from) slot.due = std::max(slot.due, oldest + interval_of(index));
    if (slot.due <= now && (!chosen || rank(index) < rank(*chosen))) chosen = index;
  }
  return chosen ? &profile_->chunks[*chosen] : nullptr;
}

// Clients may cover a chunk in several reads.
Time Poller::oldest_need(std::size_t index) const {
  const ReadingStore& readings = slots_[index].readings;
  const Range chunk = profile_->chunks[index].range;
  if (readings.all().size() < 2) return readings.find(chunk) ? readings.all().front()->asked : long_ago;
  Time oldest = readings.all().back()->asked;
  for (const Point& point : profile_->points) {
    for (const Range need : point.needs) {
      if (!chunk.contains(need)) continue;
      const SharedReading reading = readings.find(need);
      oldest = std::min(oldest, reading ? reading->asked : long_ago);
    }
  }
  return oldest;
}

void Poller::observe(const SharedReading& reading) {
  for (std::size_t index = 0; index < slots_.size(); ++index) {
    const Range chunk = profile_->chunks[index].range;
    if (has_exact_reads_ ? chunk != reading->range : !chunk.overlaps(reading->range)) continue;
    Slot& slot = slots_[index];
    slot.readings.add(part_of(reading, chunk));
    const bool whole = reading->range.contains(chunk);
    if (!whole && slot.state != State::pending) continue;
    slot.state = State::ok;
    slot.strikes = 0;
    slot.ever_served = true;
    if (!whole) continue;
    slot.was_ever_whole = true;
    const bool is_outdated = reading->asked < slot.valid_from;
    slot.due = is_outdated ? std::max(slot.valid_from, reading->asked + poll_.value_or(nominal_poll))
                           : reading->asked + interval_of(index);
  }
  if (profile_ && !profile_->counters.empty()) counters_.observe(*profile_, samples(true, reading->asked), *reading);
}

void Poller::note_trouble(Range range, Trouble trouble, Time now) {
  const std::size_t index = index_of(range);
  if (index == slots_.size()) return;
  Slot& slot = slots_[index];
  const Duration poll = poll_.value_or(nominal_poll);
  slot.due = now + poll;
  if (trouble == Trouble::passing) return;
  const int factor = 1 << std::min(slot.strikes++, most_doublings);
  if (trouble == Trouble::silent && slot.strikes < silences_until_ignored) return;
  slot.state = trouble == Trouble::refused ? State::refused : State::ignored;
  slot.was_given_up = true;
  // A block that used to work has probably met noise, and is tried again sooner.
  slot.due = now + factor * (slot.ever_served && trouble == Trouble::silent ? poll : std::max(poll, first_rare_retry));
  if (trouble == Trouble::refused) slot.readings.clear();
}

void Poller::note_write(Time now, std::optional<Range> written) {
  for (std::size_t index = 0; index < slots_.size(); ++index) {
    Slot& slot = slots_[index];
    if (kind_of(index) != BlockKind::settings || slot.state != State::ok) continue;
    if (written && !written->overlaps(profile_->chunks[index].range)) continue;
    slot.valid_from = now + settle_;
    // A controller that writes every second must not have the settings read back every second.
    const Time last_read = slot.readings.all().back()->asked;
    slot.due = std::min(slot.due, std::max(slot.valid_from, last_read + poll_.value_or(nominal_poll)));
  }
}

void Poller::note_outage(Time now) {
  counters_.note_outage();
  for (Slot& slot : slots_) {
    slot.valid_from = now;
    slot.due = long_ago;
  }
}

std::size_t Poller::index_of(Range range) const {
  std::size_t index = 0;
  while (index < slots_.size() && !profile_->chunks[index].range.contains(range)) ++index;
  return index;
}

bool Poller::lacks(Range range) const {
  const std::size_t index = index_of(range);
  return index < slots_.size() && !slots_[index].ever_served && slots_[index].state >= State::ignored;
}

bool Poller::is_about_to_give_up(Range range, Trouble trouble) const {
  const std::size_t index = index_of(range);
  if (index == slots_.size() || slots_[index].was_ever_whole || slots_[index].was_given_up) return false;
  return trouble == Trouble::refused ||
         (trouble == Trouble::silent && slots_[index].strikes + 1 >= silences_until_ignored);
}

bool Poller::is_retry_due(Range range, Time now) const {
  const std::size_t index = index_of(range);
  return index == slots_.size() || slots_[index].due <= now;
}

std::vector<Sample> Poller::samples(bool reachable, Time now) const {
  std::vector<Sample> all;
  all.reserve(slots_.size());
  for (std::size_t index = 0; index < slots_.size(); ++index) {
    const Time fresh_from = std::max(slots_[index].valid_from, now - 3 * interval_of(index) - 2s);
    for (const SharedReading& reading : slots_[index].readings.all()) {
      all.push_back({reading, !reachable || reading->asked < fresh_from});
    }
  }
  return all;
}

std::vector<BlockStatus> Poller::block_states() const {
  constexpr std::array<std::string_view, 4> names{"pending", "ok", "ignored", "refused"};
  std::vector<State> worst(profile_ ? profile_->blocks.size() : 0, State::pending);
  for (std::size_t index = 0; index < slots_.size(); ++index) {
    State& state = worst[profile_->chunks[index].block];
    state = std::max(state, slots_[index].state);
  }
  std::vector<BlockStatus> states(worst.size());
  for (std::size_t block = 0; block < states.size(); ++block)
    states[block] = {block, names[static_cast<std::size_t>(worst[block])]};
  return states;
}

}  // namespace modmux
