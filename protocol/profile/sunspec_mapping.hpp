#pragma once

#include <cstdint>
#include <map>

#include "protocol/profile/expression.hpp"

// How a profile's points fill the standard's, as its [sunspec] table says.
namespace modmux::sunspec {

struct Source {
  enum Kind { number, states, events };

  Expression expression;
  Kind kind = number;
  // The standard's state for each of the device's codes, or its event bit for each of the device's bits.
  std::map<std::int64_t, unsigned> table;
};

// One model, or one module of model 160.
struct Part {
  std::optional<Expression> when;
  std::map<std::string, Source, std::less<>> sources;
};

struct Mapping {
  std::string manufacturer;
  Expression rating;
  Expression three_phase;
  Part common;
  std::optional<Part> inverter;  // a meter has none, and nothing else but `common` and `meter`
  Part nameplate;
  std::vector<Part> trackers;
  std::optional<Part> storage;
  std::optional<Part> charge;
  std::optional<Part> discharge;
  std::optional<Part> meter;
  std::optional<std::size_t> power_limit;  // a setting, in percent of the rating
};

}  // namespace modmux::sunspec
