#pragma once

#include <map>

#include "gateway/devices/device.hpp"

namespace modmux {

// The devices that a reload has moved to another port or slave address: for each old Device, the new one.
using DeviceMoves = std::map<const Device*, const Device*>;

// Files what is kept for each moved device under its new Device. What that had before is returned, unless it has moved
// too.
template <typename Kept>
std::map<const Device*, Kept> follow(const DeviceMoves& moves, std::map<const Device*, Kept>& by_device) {
  std::map<const Device*, Kept> moved;
  for (const auto& [from, to] : moves) {
    if (auto node = by_device.extract(from)) moved.emplace(to, std::move(node.mapped()));
  }
  std::swap(moved, by_device);
  by_device.merge(moved);
  return moved;
}

}  // namespace modmux
