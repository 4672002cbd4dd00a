#pragma once

#include "protocol/modbus/habits.hpp"
#include "protocol/profile/point.hpp"
#include "protocol/profile/sunspec_chain.hpp"
#include "protocol/profile/sunspec_mapping.hpp"

namespace modmux {

enum class BlockKind { live, identity, settings };

struct ProfileBlock {
  std::string name;
  Range range;
  BlockKind kind = BlockKind::live;
  Duration max_age = 1s;
  bool optional = false;
  bool zeros_mean_error = false;
};

// The part of a block that one request reads.
struct Chunk {
  Range range;
  std::size_t block = 0;
};

struct Requirement {
  Expression when;
  std::string otherwise;
};

// What is known about a family of devices; see docs/profiles.md.
struct Profile {
  std::string name;
  std::string title;
  std::size_t fingerprint = 0;  // of the source text, so that a reload can tell whether it changed
  std::vector<ProfileBlock> blocks;
  std::vector<Point> points;
  std::vector<std::size_t> headline;
  std::optional<Range> probe;
  std::optional<Duration> gap;
  std::optional<Duration> settle;
  std::optional<unsigned> max_write;
  bool writes_with_function_16 = false;  // also a single register
  Habits habits;
  bool whole_values = false;
  std::optional<Requirement> requirement;
  std::optional<Expression> likely;
  std::optional<Expression> certain;
  std::optional<sunspec::Mapping> sunspec;
  // If the device's SunSpec chain says where its values are: the profile for one with that chain.
  std::shared_ptr<const Profile> (*for_chain)(const sunspec::Chain&) = nullptr;
  std::vector<Chunk> chunks;
  std::vector<std::size_t> shown;  // the points that are not hidden
  std::vector<std::size_t> counters;

  // Fills in the chunks, the lists of points, and each point's needs. Points must not depend on each other in a circle.
  void plan_reads();

  std::optional<std::size_t> find_point(std::string_view id) const;
  std::optional<std::size_t> find_shown(std::string_view id) const;
  const ProfileBlock* block_containing(Range range) const;
  // Adds what must be read to evaluate `expression`, keeping to one range a chunk.
  void add_needs(const Expression& expression, std::vector<Range>& needs) const;
  // Whether a `zeros_mean_error` block in it is all zeros.
  bool has_zeroed_block(const Reading& reading) const;
  // The smallest range around `range` that cuts no value. It may be too long for one request.
  Range whole_values_around(Range range) const;
  // `range`, widened only as far as a right answer needs: to whole values if the device insists on them, and to the
  // whole of a block whose zeros mean an error.
  Range least_safe_read_of(Range range) const;
};

// `range` in reads of at most `limit` registers, cut between values: those of `profile`, which may be null, and where
// it has none, pairs of registers. Only a value that must not be cut can make a read longer.
std::vector<Range> split_read(Range range, std::optional<unsigned> limit, const Profile* profile);

}  // namespace modmux
