#include "config/profile/profile_scope.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// Reads a table of `number = "text"`, whose numbers must lie from `least` to `most`.
std::shared_ptr<const Names> read_names(Section& section, std::int64_t least, std::int64_t most) {
  Names names;
  for (const std::string& key : section.keys()) {
    const auto code = parse_integer(key);
    const auto text = section.name(key, /*longest=*/200);
    if (!code || *code < least || *code > most) {
      section.complain(key, fmt::format("the key must be a whole number from {} to {}", least, most));
    } else if (text && !names.emplace(*code, *text).second) {
      section.complain(key, fmt::format("{} is listed twice", *code));
    }
  }
  return std::make_shared<const Names>(std::move(names));
}

}  // namespace

std::size_t ProfileScope::point_index(std::string_view id) const {
  if (const auto found = point_indexes.find(id); found != point_indexes.end()) return found->second;
  std::vector<std::string> ids;
  ids.reserve(point_indexes.size());
  for (const auto& [known, index] : point_indexes) ids.push_back(known);
  throw ExpressionError(fmt::format("there is no point '{}'; {}", id, suggestion(id, ids)));
}

std::optional<Expression> ProfileScope::expression(Section& section, std::string_view key) const {
  if (section.has(key, Node::integer) || section.has(key, Node::real)) {
    return Expression{.constant = section.number(key).value_or(0)};
  }
  const auto text = section.text(key);
  if (!text) return std::nullopt;
  try {
    return parse_expression(*text, [this](std::string_view id) { return point_index(id); });
  } catch (const ExpressionError& error) {
    section.complain(key, error.what());
    return std::nullopt;
  }
}

std::shared_ptr<const Expression> ProfileScope::shared_expression(Section& section, std::string_view key) const {
  auto read = expression(section, key);
  return read ? std::make_shared<const Expression>(std::move(*read)) : nullptr;
}

std::shared_ptr<const Names> read_enumeration(Section& section) {
  // A code may be any signed or unsigned 32-bit value.
  return read_names(section, -0x80000000LL, 0xFFFFFFFF);
}
std::shared_ptr<const Names> read_flags(Section& section) { return read_names(section, /*least=*/0, /*most=*/31); }

}  // namespace modmux
