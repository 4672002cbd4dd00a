#include "gateway/cache/cache_policy.hpp"

#include <algorithm>

namespace modmux {

CachePolicy::CachePolicy(const DeviceSettings& device) {
  // Replies of any size cannot be matched to addresses, so nothing is cached.
  if (device.has(Quirk::any_reply_size)) return;
  // The `cache` key gives one age for all addresses. Each later step overrides the earlier ones.
  if (device.cache) {
    for (const Table table : all_tables) overlay({{table, 0, address_space}, *device.cache});
  }
  if (device.profile) {
    for (const ProfileBlock& block : device.profile->blocks) {
      if (block.kind == BlockKind::settings) {
        erase(block.range);
      } else {
        // The device's `max_age` applies only to measurements, which are the `live` blocks, and not to identity.
        overlay({block.range, block.kind == BlockKind::live ? device.max_age.value_or(block.max_age) : block.max_age});
      }
    }
    for (const Point& point : device.profile->points) {
      if (point.write_only && point.layout) erase(point.layout->span);
    }
  }
  std::vector<CacheBlock> configured = device.blocks;
  // The shortest ages are laid on last, so that they win.
  std::ranges::stable_sort(configured, std::ranges::greater{}, &CacheBlock::max_age);
  for (const CacheBlock& block : configured) overlay(block);
}

std::optional<CacheBlock> CachePolicy::rule_for(Range range) const {
  std::optional<CacheBlock> rule;
  for (const CacheBlock& block : blocks_) {
    if (!block.range.overlaps(range)) continue;
    // A gap between two blocks may not be cached.
    if (rule && rule->range.end() != block.range.start) return std::nullopt;
    rule = rule ? CacheBlock{hull(rule->range, block.range), std::min(rule->max_age, block.max_age)} : block;
  }
  return rule && rule->range.contains(range) ? rule : std::nullopt;
}

bool CachePolicy::touches(Range range) const {
  return std::ranges::any_of(blocks_, [&](const CacheBlock& block) { return block.range.overlaps(range); });
}

// Cuts `range` out of the blocks, and keeps what they have on either side.
void CachePolicy::erase(Range range) {
  const auto first = std::ranges::partition_point(blocks_, [&](const CacheBlock& block) {
    return std::pair(block.range.table, block.range.end()) <= std::pair(range.table, range.start);
  });
  auto last = first;
  std::vector<CacheBlock> kept;
  for (; last != blocks_.end() && last->range.overlaps(range); ++last) {
    for (const Range rest : {range_between(range.table, last->range.start, range.start),
                             range_between(range.table, range.end(), last->range.end())}) {
      if (rest.count > 0) kept.push_back({rest, last->max_age});
    }
  }
  blocks_.insert(blocks_.erase(first, last), kept.begin(), kept.end());
}

void CachePolicy::overlay(const CacheBlock& block) {
  erase(block.range);
  blocks_.insert(std::ranges::lower_bound(blocks_, block.range, {}, &CacheBlock::range), block);
}

}  // namespace modmux
