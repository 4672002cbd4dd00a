#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "config/site/settings.hpp"
#include "gateway/base/status.hpp"
#include "gateway/commissioning/identity.hpp"

namespace modmux::commissioning {

// A tally of the traffic between another master and its slaves: which ranges it reads from each, how often, and the
// latest data. `scan --listen` owns it and passes it every traffic record, in order. Afterwards it serves as a Reader
// that sends nothing and returns the overheard data, so that devices can be identified without disturbing the line.
class Census final : public Reader {
 public:
  // At most this many different ranges are tallied for each slave, which bounds the memory used.
  static constexpr std::size_t max_ranges = 256;

  // How often and when the other master asked for one range.
  struct RangeStats {
    unsigned count = 0;
    Time first;
    Time last;
    Duration longest_pause{};  // The longest time between two of the requests.
    SharedReading reading;     // The latest data that the slave returned, or null if it never returned any.
  };
  struct PolledSlave {
    unsigned requests = 0;
    unsigned replies = 0;
    unsigned writes = 0;
    std::map<Range, RangeStats> reads;
  };

  explicit Census(const Framing& framing) : framing_(framing) {}

  void take(const TrafficRecord& record);
  const std::map<std::uint8_t, PolledSlave>& slaves() const { return slaves_; }
  bool has_heard_garbage() const { return garbage_bytes_ > 0; }

  void set_speed(const LineSpeed& /*speed*/) override {}
  // Returns the overheard data of a read that covers the requested range, or `silence` if there is none.
  DirectReadResult read(const DirectRead& request) override;

 private:
  const Framing& framing_;
  std::map<std::uint8_t, PolledSlave> slaves_;
  // The range of the latest request, which the next reply answers. It is empty unless that request is a tallied read.
  std::optional<Range> pending_read_;
  std::size_t garbage_bytes_ = 0;
};

// Returns a line of text for each slave and each of its ranges, saying how often the other master asked. `listened` is
// how long the census was taken for.
std::vector<std::string> describe(const Census& census, Duration listened);
// Returns a cache block for each range that the slave served. Its max_age is long enough for the other master's polls
// to keep it fresh.
std::vector<CacheBlock> blocks_of(const Census::PolledSlave& polled, Duration listened);

}  // namespace modmux::commissioning
