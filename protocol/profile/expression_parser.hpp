#pragma once

#include <functional>
#include <stdexcept>
#include <string_view>

#include "protocol/profile/expression.hpp"

namespace modmux {

// Says what is wrong with an expression, in words meant for the profile's author.
class ExpressionError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Returns the index of the point with this id, or throws ExpressionError if there is none.
using PointResolver = std::function<std::size_t(std::string_view id)>;

// Parses an expression of the language in docs/profiles.md. Throws ExpressionError if it is not valid.
Expression parse_expression(std::string_view text, const PointResolver& resolve);

}  // namespace modmux
