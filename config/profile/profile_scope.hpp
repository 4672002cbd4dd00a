#pragma once

#include <map>

#include "config/toml/section.hpp"
#include "protocol/profile/expression_parser.hpp"
#include "protocol/profile/point.hpp"

namespace modmux {

// What one part of a profile file may refer to in another.
struct ProfileScope {
  using NameTables = std::map<std::string, std::shared_ptr<const Names>>;

  std::vector<std::string> point_ids;
  NameTables enumerations;
  NameTables flags;
  std::map<PointType, std::vector<unsigned>> sentinels;
  bool has_low_word_first = false;
  bool has_low_byte_first = false;

  // Throws ExpressionError for an unknown id.
  std::size_t point_index(std::string_view id) const;
  std::optional<Expression> expression(Section& section, std::string_view key) const;
};

// Tables of `number = "text"`.
std::shared_ptr<const Names> read_enumeration(Section& section);
std::shared_ptr<const Names> read_flags(Section& section);

}  // namespace modmux
