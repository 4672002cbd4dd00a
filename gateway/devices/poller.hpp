#pragma once

#include "config/site/settings.hpp"
#include "gateway/base/status.hpp"
#include "gateway/cache/reading_store.hpp"
#include "gateway/values/counter_book.hpp"

namespace modmux {

// The poll schedule and the last known registers of a device with a profile. A profile's blocks are divided into chunks
// of one request each. For each chunk this class keeps the latest readings, whether a poll or a client made them, and
// when it is next due. A chunk that the device refuses or ignores is retried at growing intervals.
//
// It sends nothing itself. Only its PollRunner changes it; others query it through Device::poller().
class Poller {
 public:
  // How a read failed.
  enum class Trouble {
    refused,    // The device replied with an exception that rejects the request.
    silent,     // The device is online, but did not reply to this read.
    transient,  // The failure says nothing about the range, as when the device is busy or offline.
  };

  // Keeps the readings and the schedule unless the profile has changed.
  void configure(const DeviceSettings& device);

  // When the next chunk is due, or `never` if polling is off.
  Time next_due() const;
  // The most overdue chunk, or null. Chunks that clients' reads have covered in the meantime are postponed.
  const Chunk* due_chunk(Time now);

  // Stores what the reading holds of each chunk, and postpones the polls of those that it covers.
  void observe(const SharedReading& reading);
  // Records that a read of `range` failed, and reschedules the chunk that contains it.
  void note_trouble(Range range, Trouble trouble, Time now);
  // Marks the written settings as stale, and has all settings read again, since one may change another. Without a
  // range, they are all stale.
  void note_write(Time now, std::optional<Range> written);
  // Only marks the written settings as stale, since a bus that listens cannot read anything again.
  void note_overheard_write(Time now, Range written);
  // The device is back after being away, so every reading is stale and every chunk is due.
  void note_outage(Time now);

  // What has become of the live blocks, which hold the measurements.
  enum class Yield {
    fresh,      // Some of their data is current, or the profile has no live block.
    awaited,    // None is current, and not every chunk has failed.
    fruitless,  // None is current, and the last read of every chunk has failed.
  };
  Yield live_yield(Time now) const;
  // Whether the device refuses or ignores the chunk around `range`, and has never served it.
  bool lacks(Range range) const;
  // Whether one more failure of this kind would mark the chunk around `range` as refused or ignored for the first time,
  // without it ever having been read whole.
  bool is_about_to_give_up(Range range, Trouble trouble) const;
  // Whether the chunk around `range` is due to be read. Also true if `range` lies in no chunk.
  bool is_retry_due(Range range, Time now) const;
  // All readings that are kept, each marked as stale if it is out of date or the device is unreachable.
  std::vector<Sample> samples(bool reachable, Time now) const;
  // The last trusted value of each counter, such as an energy total.
  const LastTotals& last_totals() const { return counters_.watch().last_totals(); }
  const CounterBook& counters() const { return counters_; }
  CounterBook& counters() { return counters_; }
  // Each block has the worst state of its chunks.
  std::vector<BlockStatus> block_states() const;
  bool has_tried_all_blocks() const { return std::ranges::count(chunks_, State::pending, &ChunkState::state) == 0; }

 private:
  static constexpr std::size_t readings_per_chunk = 64;

  // The order matters: a later state is worse, and block_states() names them by position.
  // A chunk is `pending` until it has been read or given up, and `ignored` if the device stays silent about it.
  enum class State { pending, ok, ignored, refused };
  // What is known about one chunk.
  struct ChunkState {
    ReadingStore readings{readings_per_chunk};
    State state = State::pending;
    bool ever_served = false;  // The device has answered a read of at least a part of it.
    bool was_ever_read_whole = false;
    bool was_given_up = false;     // It has been in the state `ignored` or `refused` at some time.
    bool has_just_failed = false;  // Its last read since the last outage failed, for whatever cause.
    unsigned failures = 0;         // Refusals and silences in a row.
    Time due = long_ago;
    Time valid_from = long_ago;  // Earlier readings are stale, whatever their age.
    // When the last write to the device had settled. Earlier readings are to be repeated, and go stale if that fails.
    Time reread_from = long_ago;
    Time watched_until = long_ago;           // It is polled as often as live data until then.
    std::map<unsigned, Time> write_settled;  // For each written address, when its last write had settled.

    Time current_from() const { return std::max(valid_from, reread_from); }
  };

  // The index of the chunk that contains `range`, or chunks_.size() if there is none.
  std::size_t index_of(Range range) const;
  BlockKind kind_of(std::size_t index) const { return profile_->blocks[profile_->chunks[index].block].kind; }
  Duration interval_of(std::size_t index) const;
  Duration live_interval() const;
  // When the chunk is due again after a reading that was asked for at that time.
  Time next_read_after(std::size_t index, Time asked) const;
  // Marks the part of `written` that lies in the chunk. Returns false if there is none.
  bool mark_written(std::size_t index, Range written, Time now);
  // A reading of the chunk that was asked for before this time is stale.
  Time fresh_from(std::size_t index, Time now) const;
  Time oldest_needed_reading(std::size_t index) const;

  std::shared_ptr<const Profile> profile_;
  std::optional<Duration> poll_interval_;  // Empty if polling is off.
  Duration settle_{};                      // How long a write takes to show in the registers.
  bool has_exact_reads_ = false;           // Only a read of exactly a chunk's range gives that chunk's data.
  CounterBook counters_;
  std::vector<ChunkState> chunks_;  // One for each of the profile's chunks, in the same order.
};

}  // namespace modmux
