#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// Which of a device's addresses may be cached, and for how long. It is worked out from the device's settings and does
// not change afterwards. Blocks of kind `settings` and write-only points are left out, unless the device's own blocks
// name them.
class CachePolicy {
 public:
  CachePolicy() = default;
  // The blocks configured for the device win over its profile's, and those over the `cache` key. Where configured
  // blocks overlap, the shortest age wins.
  explicit CachePolicy(const DeviceSettings& device);

  // The blocks that `range` overlaps, joined into one with the shortest of their ages. Returns nothing unless they
  // cover all of `range`.
  std::optional<CacheBlock> rule_for(Range range) const;
  // Whether any part of `range` may be cached.
  bool touches(Range range) const;
  const std::vector<CacheBlock>& blocks() const { return blocks_; }

  bool operator==(const CachePolicy&) const = default;

 private:
  void erase(Range range);
  // Adds `block`, replacing whatever rules its addresses had.
  void overlay(const CacheBlock& block);

  std::vector<CacheBlock> blocks_;  // In address order, without overlap.
};

}  // namespace modmux
