#include "gateway/devices/poller.hpp"

#include <algorithm>
#include <array>

#include "gateway/devices/poll_intervals.hpp"

namespace modmux {
namespace {

// A chunk that is refused or ignored is retried after this long, and the wait doubles with each further failure.
constexpr Duration first_retry_delay = 1min;
constexpr unsigned max_retry_doublings = 5;
constexpr unsigned silences_until_ignored = 2;
// Some devices, and most data loggers, show a written value only many seconds after they have acknowledged it.
constexpr Duration time_to_show_a_write = 30s;

}  // namespace

void Poller::configure(const DeviceSettings& device) {
  // A reload makes new Profile objects, so they are compared by the fingerprints of their contents.
  const bool same_profile = profile_ && device.profile && profile_->fingerprint == device.profile->fingerprint;
  profile_ = device.profile;
  if (!same_profile) {
    chunks_.assign(profile_ ? profile_->chunks.size() : 0, {});
    counters_.configure(profile_);
  }
  for (ChunkState& entry : chunks_) {
    // A new interval applies at once. Chunks that are failing keep their retry times.
    if (poll_interval_ != device.poll && entry.state == State::ok) entry.due = long_ago;
  }
  poll_interval_ = device.poll;
  settle_ = device.settle;
  has_exact_reads_ = device.has(Quirk::exact_reads);
}

Duration Poller::live_interval() const { return poll_interval_.value_or(nominal_poll_interval); }

Time Poller::next_read_after(std::size_t index, Time asked) const {
  return asked + (asked < chunks_[index].watched_until ? live_interval() : interval_of(index));
}

Duration Poller::interval_of(std::size_t index) const {
  return poll_interval_of(profile_->blocks[profile_->chunks[index].block], live_interval());
}

Time Poller::next_due() const {
  return poll_interval_ && !chunks_.empty() ? std::ranges::min_element(chunks_, {}, &ChunkState::due)->due : never;
}

const Chunk* Poller::due_chunk(Time now) {
  std::optional<std::size_t> chosen;
  // Among chunks that are equally overdue, identity goes first, since other values depend on it.
  const auto rank = [&](std::size_t index) {
    return std::pair(chunks_[index].due, kind_of(index) != BlockKind::identity);
  };
  for (std::size_t index = 0; poll_interval_ && index < chunks_.size(); ++index) {
    ChunkState& entry = chunks_[index];
    if (entry.due > now) continue;
    const Time oldest = oldest_needed_reading(index);
    // Clients' reads postpone the poll, unless they date from before a write or an outage.
    if (oldest > entry.current_from()) entry.due = std::max(entry.due, next_read_after(index, oldest));
    if (entry.due <= now && (!chosen || rank(index) < rank(*chosen))) chosen = index;
  }
  return chosen ? &profile_->chunks[*chosen] : nullptr;
}

// When the oldest data that the chunk's points need was read, or `long_ago` if some is missing. Clients may have
// covered the chunk in several reads.
Time Poller::oldest_needed_reading(std::size_t index) const {
  const ReadingStore& readings = chunks_[index].readings;
  const Range chunk = profile_->chunks[index].range;
  // A single reading counts only if it covers the whole chunk.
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
  for (std::size_t index = 0; index < chunks_.size(); ++index) {
    const Range chunk = profile_->chunks[index].range;
    if (has_exact_reads_ ? chunk != reading->range : !chunk.overlaps(reading->range)) continue;
    ChunkState& entry = chunks_[index];
    entry.readings.add(part_of(reading, chunk));
    const bool is_whole = reading->range.contains(chunk);
    // A part of a chunk can end the state `pending`, but does not show that a failing chunk works again.
    if (!is_whole && entry.state != State::pending) continue;
    entry.state = State::ok;
    entry.failures = 0;
    entry.has_just_failed = false;
    entry.ever_served = true;
    if (!is_whole) continue;
    entry.was_ever_read_whole = true;
    // A reading from before a write had settled must be repeated, but no faster than the poll interval.
    const bool is_outdated = reading->asked < entry.current_from();
    entry.due = is_outdated ? std::max(entry.current_from(), reading->asked + live_interval())
                            : next_read_after(index, reading->asked);
  }
  if (!counters_.is_needed()) return;
  counters_.observe(samples(/*reachable=*/true, reading->asked), *reading);
  // While the totals wait for the serial number, that is read as often as live data.
  const Time soon = reading->asked + live_interval();
  for (std::size_t index = 0; index < chunks_.size(); ++index) {
    ChunkState& entry = chunks_[index];
    if (entry.due > soon && counters_.awaits_serial_number_in(profile_->chunks[index].range))
      entry.due = entry.watched_until = soon;
  }
}

void Poller::note_trouble(Range range, Trouble trouble, Time now) {
  const std::size_t index = index_of(range);
  if (index == chunks_.size()) return;
  ChunkState& entry = chunks_[index];
  const Duration poll = live_interval();
  entry.due = now + poll;
  entry.has_just_failed = true;
  if (trouble == Trouble::transient) return;
  const int factor = 1 << std::min(entry.failures++, max_retry_doublings);
  if (trouble == Trouble::silent && entry.failures < silences_until_ignored) return;
  entry.state = trouble == Trouble::refused ? State::refused : State::ignored;
  entry.was_given_up = true;
  // Silence about a chunk that the device has served before is probably line noise, so it is retried sooner.
  entry.due =
      now + factor * (entry.ever_served && trouble == Trouble::silent ? poll : std::max(poll, first_retry_delay));
  if (trouble == Trouble::refused) entry.readings.clear();
}

void Poller::note_write(Time now, std::optional<Range> written) {
  for (std::size_t index = 0; index < chunks_.size(); ++index) {
    ChunkState& entry = chunks_[index];
    if (kind_of(index) != BlockKind::settings || entry.state != State::ok) continue;
    (written ? entry.reread_from : entry.valid_from) = now + settle_;
    if (written && mark_written(index, *written, now)) entry.watched_until = now + time_to_show_a_write;
    // A controller that writes every second must not have the settings read back every second.
    const Time last_read = entry.readings.all().back()->asked;
    entry.due = std::min(entry.due, std::max(now + settle_, last_read + live_interval()));
  }
}

void Poller::note_overheard_write(Time now, Range written) {
  for (std::size_t index = 0; index < chunks_.size(); ++index) {
    if (kind_of(index) == BlockKind::settings) mark_written(index, written, now);
  }
}

bool Poller::mark_written(std::size_t index, Range written, Time now) {
  const Range chunk = profile_->chunks[index].range;
  if (!chunk.overlaps(written)) return false;
  const Range part = intersection(chunk, written);
  for (unsigned address = part.start; address < part.end(); ++address)
    chunks_[index].write_settled[address] = now + settle_;
  return true;
}

void Poller::note_outage(Time now) {
  counters_.note_outage();
  for (ChunkState& entry : chunks_) {
    entry.valid_from = now;
    entry.has_just_failed = false;
    entry.due = long_ago;
  }
}

std::size_t Poller::index_of(Range range) const {
  std::size_t index = 0;
  while (index < chunks_.size() && !profile_->chunks[index].range.contains(range)) ++index;
  return index;
}

bool Poller::lacks(Range range) const {
  const std::size_t index = index_of(range);
  // The comparison covers `ignored` and `refused`.
  return index < chunks_.size() && !chunks_[index].ever_served && chunks_[index].state >= State::ignored;
}

bool Poller::is_about_to_give_up(Range range, Trouble trouble) const {
  const std::size_t index = index_of(range);
  if (index == chunks_.size() || chunks_[index].was_ever_read_whole || chunks_[index].was_given_up) return false;
  return trouble == Trouble::refused ||
         (trouble == Trouble::silent && chunks_[index].failures + 1 >= silences_until_ignored);
}

bool Poller::is_retry_due(Range range, Time now) const {
  const std::size_t index = index_of(range);
  return index == chunks_.size() || chunks_[index].due <= now;
}

Time Poller::fresh_from(std::size_t index, Time now) const {
  const ChunkState& entry = chunks_[index];
  const bool is_reread_overdue = now - entry.reread_from > time_until_stale(live_interval());
  return std::max(is_reread_overdue ? entry.current_from() : entry.valid_from,
                  now - time_until_stale(interval_of(index)));
}

Poller::Yield Poller::live_yield(Time now) const {
  Yield yield = Yield::fresh;
  for (std::size_t index = 0; index < chunks_.size(); ++index) {
    // A block that is polled rarely would stay fresh long after the others have failed.
    if (kind_of(index) != BlockKind::live || interval_of(index) > live_interval()) continue;
    const auto& readings = chunks_[index].readings.all();
    if (!readings.empty() && readings.back()->asked >= fresh_from(index, now)) return Yield::fresh;
    yield = yield != Yield::awaited && chunks_[index].has_just_failed ? Yield::fruitless : Yield::awaited;
  }
  return yield;
}

std::vector<Sample> Poller::samples(bool reachable, Time now) const {
  std::vector<Sample> all;
  all.reserve(chunks_.size());
  for (std::size_t index = 0; index < chunks_.size(); ++index) {
    const Time limit = fresh_from(index, now);
    for (const SharedReading& reading : chunks_[index].readings.all()) {
      all.push_back({reading, /*stale=*/!reachable || reading->asked < limit});
      for (const auto& [address, settled] : chunks_[index].write_settled) {
        if (reading->asked < settled) all.back().overwritten.push_back(address);
      }
    }
  }
  return all;
}

std::vector<BlockStatus> Poller::block_states() const {
  constexpr std::array<std::string_view, 4> names{"pending", "ok", "ignored", "refused"};
  std::vector<State> worst(profile_ ? profile_->blocks.size() : 0, State::pending);
  for (std::size_t index = 0; index < chunks_.size(); ++index) {
    State& state = worst[profile_->chunks[index].block];
    state = std::max(state, chunks_[index].state);
  }
  std::vector<BlockStatus> states(worst.size());
  for (std::size_t block = 0; block < states.size(); ++block)
    states[block] = {block, names[static_cast<std::size_t>(worst[block])]};
  return states;
}

}  // namespace modmux
