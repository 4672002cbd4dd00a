#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// The line time of a read: a fixed part for the exchange, and a part for each byte of data.
struct ReadCost {
  Duration fixed{};
  Duration per_byte{};

  Duration of(Range range) const { return fixed + per_byte * range.data_bytes(); }
};

// Widens a read to cover other wanted ranges, where one long read takes less line time than separate ones. A wider read
// may hit a hole in the device's register map or exceed its size limit, so the planner learns from failures what to
// avoid. A Cache owns it, and reports successful reads to served() and failed widened ones to failed().
class ReadPlanner {
 public:
  // At most this many failed reads are remembered as limits, and as many again as suspects.
  static constexpr std::size_t max_limits = 32;

  // How a widened read failed.
  enum class Trouble {
    refused,    // The device replied with an exception that rejects the request.
    ignored,    // The device did not reply, and has never answered this read.
    transient,  // Anything else, such as a lost reply.
  };

  // `needed` must lie in `rule`, and `others` must be in address order. Only ranges within `rule` are added. `profile`
  // may be null; it widens the read further only where the device would otherwise give a wrong answer.
  Range widen(Range needed, const std::vector<Range>& others, const CacheBlock& rule, ReadCost cost,
              const Profile* profile, Time now) const;
  // For an hour, widened reads that overlap this range will be at most half as long, which closes in on a hole or a
  // size limit. A transient failure counts only the second time in a row. An ignored read costs a timeout, so it also
  // suspends all reading across registers that nobody asked for.
  void failed(Range widened, Trouble trouble, Time now);
  // Records a successful read, which clears the transient failures of the ranges that it contains.
  void served(Range range);
  // `limit` is the device's longest read in registers. Without one, only the protocol's limit applies.
  void set_max_read(std::optional<unsigned> limit) { max_read_ = limit; }
  // Forgets what failures have taught it.
  void clear();

 private:
  // A widened read that failed, and until when it restricts others.
  struct Limit {
    Range range;
    Time until;
  };

  bool is_allowed(Range range, Time now) const;

  std::optional<unsigned> max_read_;
  std::vector<Limit> limits_;
  std::vector<Range> suspects_;        // Widened reads that have had one transient failure.
  Time avoids_gaps_until_ = long_ago;  // Until then, only adjacent or overlapping ranges are joined.
};

}  // namespace modmux
