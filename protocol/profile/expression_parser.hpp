#pragma once

#include <stdexcept>

#include "protocol/profile/expression.hpp"

namespace modmux {

class ExpressionError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Gives a point's index, or throws ExpressionError.
using PointResolver = std::function<std::size_t(std::string_view id)>;

// Throws ExpressionError.
Expression parse_expression(std::string_view text, const PointResolver& resolve);

}  // namespace modmux
