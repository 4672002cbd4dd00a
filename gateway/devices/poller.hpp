#pragma once

#include "config/site/settings.hpp"
#include "gateway/base/status.hpp"
#include "gateway/cache/reading_store.hpp"
#include "gateway/values/counter_watch.hpp"

namespace modmux {

// Keeps the last known registers of a device with a profile, whoever read them, and says what is due to be polled.
class Poller {
 public:
  enum class Trouble { refused, silent, passing };

  // Keeps what it knows unless the profile has changed.
  void configure(const DeviceSettings& device);

  Time next_due() const;
  // The most overdue chunk that clients' reads have not covered in the meantime.
  const Chunk* due_chunk(Time now);

  void observe(const SharedReading& reading);
  // Reading `range`, which lies in one chunk, failed though the device is there.
  void note_trouble(Range range, Trouble trouble, Time now);
  // Without a range, any setting may have changed.
  void note_write(Time now, std::optional<Range> written = std::nullopt);
  void note_outage(Time now);

  // Whether the device refuses or ignores the chunk around `range`, and has never served it.
  bool lacks(Range range) const;
  // Whether one more `trouble` would give up a chunk that was never read whole, and never tried in shorter reads.
  bool is_about_to_give_up(Range range, Trouble trouble) const;
  bool is_retry_due(Range range, Time now) const;
  std::vector<Sample> samples(bool reachable, Time now) const;
  const LastTotals& last_totals() const { return counters_.last_totals(); }
  std::vector<BlockStatus> block_states() const;
  bool has_tried_all_blocks() const { return std::ranges::count(slots_, State::pending, &Slot::state) == 0; }

 private:
  static constexpr std::size_t readings_per_chunk = 64;

  enum class State { pending, ok, ignored, refused };
  struct Slot {
    ReadingStore readings{readings_per_chunk};
    State state = State::pending;
    bool ever_served = false;
    bool was_ever_whole = false;
    bool was_given_up = false;
    unsigned strikes = 0;
    Time due = long_ago;
    Time valid_from = long_ago;  // earlier readings are stale, whatever their age
  };

  std::size_t index_of(Range range) const;
  BlockKind kind_of(std::size_t index) const { return profile_->blocks[profile_->chunks[index].block].kind; }
  Duration interval_of(std::size_t index) const;
  Time oldest_need(std::size_t index) const;

  std::shared_ptr<const Profile> profile_;
  std::optional<Duration> poll_;
  Duration settle_{};
  bool has_exact_reads_ = false;
  CounterWatch counters_;
  std::vector<Slot> slots_;  // one for each of the profile's chunks
};

}  // namespace modmux
