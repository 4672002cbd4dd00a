#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace modmux {

// Where a setting was written, for error messages. The place of a command-line flag has only a key.
struct Place {
  std::string file;
  unsigned line = 0;  // Counts from 1; 0 if no particular line is meant.
  std::string key;    // The dotted path, such as "bus.baud".
  bool operator==(const Place&) const = default;
};

// One error in a configuration file, a profile, a register map or the command line.
struct Problem {
  Place place;
  std::string message;
  bool ends_reading = false;  // No problem is looked for after this one.
};

using Problems = std::vector<Problem>;

// Formats the problem as one printable line: "modmux.toml:12: bus.retries: must be a whole number from 0 to 15".
std::string to_string(const Problem& problem);

// Returns the advice that ends an error about an unknown `word`: "did you mean 'baud'?" if one of the choices is spelt
// similarly, or else the list of choices, unless that is too long.
std::string suggestion(std::string_view word, const std::vector<std::string>& choices);

}  // namespace modmux
