#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// What a read costs on the line: once for the request, and again for each byte of data.
struct ReadCost {
  Duration fixed{};
  Duration per_byte{};

  Duration of(Range range) const { return fixed + per_byte * range.data_bytes(); }
};

// Widens a read to take in other wanted ranges, as far as that pays off and the device allows.
class ReadPlanner {
 public:
  static constexpr std::size_t max_limits = 32;

  enum class Trouble { refused, ignored, passing };

  // `others` are in address order. The result lies in `rule`. A profile adds only what a right answer needs.
  Range widen(Range needed, const std::vector<Range>& others, const CacheBlock& rule, ReadCost cost,
              const Profile* profile, Time now) const;
  // Reads that touch this range will be at most half as long for a while, which closes in on a hole or a size limit.
  // Passing trouble counts only twice in a row. Silence costs a timeout each time, so it also ends all reading across
  // registers that nobody asked for.
  void failed(Range widened, Trouble trouble, Time now);
  void served(Range range);
  void set_max_read(std::optional<unsigned> limit) { max_read_ = limit; }
  // Forgets what it has learned.
  void clear();

 private:
  struct Limit {
    Range range;
    Time until;
  };

  bool is_allowed(Range range, Time now) const;

  std::optional<unsigned> max_read_;
  std::vector<Limit> limits_;
  std::vector<Range> suspects_;
  Time keeps_to_asked_until_ = long_ago;
};

}  // namespace modmux
