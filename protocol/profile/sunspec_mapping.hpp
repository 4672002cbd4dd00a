#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "protocol/profile/expression.hpp"

// A profile's [sunspec] table, which says how the device's points fill the points of the SunSpec models.
namespace modmux::sunspec {

// Where one SunSpec point gets its value. A `number` is used as it is, and `states` and `events` go through `table`.
struct Source {
  enum Kind { number, states, events };

  Expression expression;
  Kind kind = number;
  // Maps each of the device's codes to a SunSpec state, or each of the device's bit numbers to a SunSpec event bit.
  std::map<std::int64_t, unsigned> table;
};

// The sources for one model, or for one module of model 160.
struct Part {
  std::optional<Expression> when;                      // The device has this part if this is true or absent.
  std::map<std::string, Source, std::less<>> sources;  // The key is the SunSpec point's name.
};

// The parts of a whole device. A meter has only `common` and `meter`.
struct Mapping {
  std::string manufacturer;
  Expression rating;              // The rated power in watts, which sets the scale factors.
  Expression three_phase;         // If it is true, models 103 and 203 are used instead of 101 and 201.
  Part common;                    // Model 1.
  std::optional<Part> inverter;   // Model 101 or 103.
  Part nameplate;                 // Model 120.
  std::vector<Part> trackers;     // One module of model 160 for each maximum power point tracker (PV input).
  std::optional<Part> storage;    // Model 124.
  std::optional<Part> charge;     // The module of model 160 for charging the battery.
  std::optional<Part> discharge;  // The module of model 160 for discharging it.
  std::optional<Part> meter;      // Model 201 or 203.
  // The index, among the profile's points, of the writable one that limits the power, in percent of the rating.
  std::optional<std::size_t> power_limit;
};

}  // namespace modmux::sunspec
