#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace modmux {

// No value, a number, or text.
using Scalar = std::variant<std::monostate, double, std::string>;

inline bool has_value(const Scalar& scalar) { return scalar.index() != 0; }
bool is_true(const Scalar& scalar);

// A formula over a profile's points, as docs/profiles.md describes.
struct Expression {
  // clang-format off
  enum class Kind {
    constant, point, self,
    negate, add, subtract, multiply, divide, remainder,
    equal, unequal, less, at_most, greater, at_least,
    logical_and, logical_or, logical_not,
    choose, has, first, sum, abs, min, max, bit, matches, floor, round, pow,
  };
  // clang-format on

  Kind kind = Kind::constant;
  Scalar constant;
  std::size_t point = 0;
  std::vector<Expression> operands;

  // The index of each point that it names.
  std::vector<std::size_t> points() const;
  Scalar evaluate(const std::function<Scalar(std::size_t point)>& value_of, const Scalar& self) const;
};

}  // namespace modmux
