#pragma once

#include <map>

#include "gateway/base/status.hpp"
#include "gateway/commissioning/identity.hpp"

namespace modmux::commissioning {

// What another master was heard to ask on a line. As a Reader it gives what was overheard, and sends nothing.
class Census final : public Reader {
 public:
  static constexpr std::size_t max_ranges = 256;  // for each slave

  struct RangeStats {
    unsigned times = 0;
    Time first;
    Time last;
    Duration longest_pause{};
    SharedReading reading;  // null if it was never served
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
  bool has_heard_garbage() const { return garbage_ > 0; }

  void set_speed(const LineSpeed& /*speed*/) override {}
  DirectReadResult read(const DirectRead& question) override;

 private:
  const Framing& framing_;
  std::map<std::uint8_t, PolledSlave> slaves_;
  std::optional<Range> last_read_;
  std::size_t garbage_ = 0;
};

// Who was asked, how often and for what; one line each.
std::vector<std::string> describe(const Census& census, Duration listened);
// A block for each range that was served, with an age that the other master's rate keeps up.
std::vector<CacheBlock> blocks_of(const Census::PolledSlave& polled, Duration listened);

}  // namespace modmux::commissioning
