#pragma once

#include <map>

#include "config/toml/section.hpp"
#include "protocol/profile/expression_parser.hpp"
#include "protocol/profile/point.hpp"

namespace modmux {

// The names and defaults that hold throughout one profile file. The profile loader owns it and fills it in before it
// reads the points; the readers of points and of the SunSpec mapping only consult it.
struct ProfileScope {
  using NameTables = std::map<std::string, std::shared_ptr<const Names>>;

  std::map<std::string, std::size_t, std::less<>> point_indexes;  // Where each id will be in Profile::points.
  NameTables enumerations;                                        // The [enums.NAME] tables.
  NameTables flags;                                               // The [flags.NAME] tables.
  std::map<PointType, Sentinels> sentinels;                       // The raw values that mean "no value", from [none].
  bool has_low_word_first = false;  // The top-level `order`: the default order of the registers in a value.
  bool has_low_byte_first = false;  // The top-level `bytes`: the default order of the bytes in a register.

  // Returns the index into Profile::points of a point, which is one named value of the device.
  // Throws ExpressionError for an unknown id.
  std::size_t point_index(std::string_view id) const;
  // Reads a key that holds an expression or a plain number. Returns nothing if the key is absent or has an error.
  std::optional<Expression> expression(Section& section, std::string_view key) const;
  // Does the same, but returns null in place of nothing.
  std::shared_ptr<const Expression> shared_expression(Section& section, std::string_view key) const;
};

// These read a table of `number = "text"`. The number is a code in an enumeration, and a bit from 0 to 31 in flags.
std::shared_ptr<const Names> read_enumeration(Section& section);
std::shared_ptr<const Names> read_flags(Section& section);

}  // namespace modmux
