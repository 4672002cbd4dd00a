#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/modbus/habits.hpp"
#include "protocol/profile/point.hpp"
#include "protocol/profile/sunspec_chain.hpp"
#include "protocol/profile/sunspec_mapping.hpp"

namespace modmux {

// Says how a block is polled and cached: `live` holds measurements, `identity` fixed data such as the serial number,
// and `settings` registers that can be written.
enum class BlockKind { live, identity, settings };

// A range that can be read without side effects.
struct ProfileBlock {
  std::string name;
  Range range;
  BlockKind kind = BlockKind::live;
  Duration max_age = 1s;          // How old a cached answer may be.
  Duration poll{};                // A live block is polled no more often than this.
  bool optional = false;          // Whether some models lack the block.
  bool zeros_mean_error = false;  // Whether the device sends a block of zeros in place of an error.
};

// The part of a block that one request reads.
struct Chunk {
  Range range;
  std::size_t block = 0;  // The index into the profile's blocks.
};

// A condition that the device must meet for the profile's points to apply.
struct Requirement {
  Expression when;
  std::string otherwise;  // The text shown in place of the values while `when` is false.
};

// What is known about a family of devices: its register blocks, its points and its limits; see docs/profiles.md. The
// loader fills in the fields and calls plan_reads(). From then on the profile is shared as const, and any thread may
// read it.
struct Profile {
  std::string name;   // What a configuration calls it.
  std::string title;  // What is shown to people.
  // A hash of the source text, by which a reload tells whether the profile changed.
  std::size_t fingerprint = 0;
  std::vector<ProfileBlock> blocks;  // Only add_block() may add to them.
  std::map<Range, std::size_t> indexes_by_range;
  std::vector<Point> points;  // Only add_point() may add to them.
  std::map<std::string, std::size_t, std::less<>> indexes_by_id;
  std::vector<std::size_t> headline;     // The indices of the points for the web page's overview and charts.
  std::optional<Range> probe;            // An address that is safe to read and always answers.
  std::optional<Duration> gap;           // Extra silence before each request.
  std::optional<Duration> settle;        // How long after a write nothing is cached.
  std::optional<unsigned> max_write;     // The most registers in one write.
  bool writes_with_function_16 = false;  // Whether even a single register must be written with function 16 (0x10).
  Habits habits;
  bool whole_values = false;  // Whether the device answers wrongly to a read of only part of a value.
  std::optional<Requirement> requirement;
  // `modmux scan` recognizes the family by these two conditions, as a likely or a certain match.
  std::optional<Expression> likely;
  std::optional<Expression> certain;
  std::optional<sunspec::Mapping> sunspec;  // How to present the device as a SunSpec device, if that is possible.
  // It is set if the device's own chain of SunSpec models says where its values are, and builds the profile for a given
  // chain.
  std::shared_ptr<const Profile> (*for_chain)(const sunspec::Chain&) = nullptr;

  // plan_reads() derives the following members.
  std::vector<Chunk> chunks;
  std::vector<std::size_t> shown;     // The indices of the points that are not hidden.
  std::vector<std::size_t> counters;  // The indices of the points that are counters.

  // The block must not overlap another.
  void add_block(ProfileBlock block);
  void add_point(Point point);
  // Fills in `chunks`, `shown`, `counters` and each point's `needs`. It must be called once, and the points must not
  // depend on each other in a cycle.
  void plan_reads();

  // These return the index of the point with this id. find_shown() leaves out hidden points.
  std::optional<std::size_t> find_point(std::string_view id) const;
  std::optional<std::size_t> find_shown(std::string_view id) const;
  // Whether the point's value can be text, such as a serial number or a date.
  bool can_be_text(const Point& point) const;
  // Returns null if no single block contains the whole range.
  const ProfileBlock* block_containing(Range range) const;
  // Returns the last block that overlaps the range, or null.
  const ProfileBlock* block_overlapping(Range range) const;
  // Adds the registers that `expression` needs to `needs`, merging the ranges that lie in the same chunk.
  void add_needs(const Expression& expression, std::vector<Range>& needs) const;
  // Whether `reading` covers a whole `zeros_mean_error` block, and has only zeros there.
  bool has_zeroed_block(const Reading& reading) const;
  // Returns the smallest range around `range` that cuts no value and no `zeros_mean_error` block. It may be too long
  // for one request.
  Range whole_values_around(Range range) const;
  // Returns `range`, widened only as far as a correct answer needs: to whole values if `whole_values` is set, and to
  // the whole of any `zeros_mean_error` block that it touches.
  Range least_safe_read_of(Range range) const;
};

// Splits `range` into reads of at most `limit` registers, or of the protocol's limit. It cuts between the values of
// `profile`, which may be null, and outside the profile's blocks between pairs of registers. A read exceeds the limit
// only to hold a value that must not be cut.
std::vector<Range> split_read(Range range, std::optional<unsigned> limit, const Profile* profile);

}  // namespace modmux
