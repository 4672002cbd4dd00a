#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace modmux {

// The value of a point or an expression: no value, a number, or text. Booleans are the numbers 1 and 0.
using Scalar = std::variant<std::monostate, double, std::string>;

inline bool has_value(const Scalar& scalar) { return scalar.index() != 0; }
// Whether it is a number other than 0, or text that is not empty.
bool is_true(const Scalar& scalar);

// A node in the syntax tree of a formula over a profile's points; docs/profiles.md describes the language.
// parse_expression() builds the tree. A default `Expression` is the constant `none`.
struct Expression {
  // `has` tests whether its operand has a value, and `first` gives the first operand that has one. `bit` picks one bit
  // of a number, and `matches` tests text against a shell pattern.
  // clang-format off
  enum class Kind {
    constant, point, self,
    negate, add, subtract, multiply, divide, remainder,
    equal, unequal, less, at_most, greater, at_least,
    logical_and, logical_or, logical_not,
    choose, has, first, sum, abs, min, max, bit, matches, floor, round, pow,  // `choose` is if().
  };
  // clang-format on

  Kind kind = Kind::constant;
  Scalar constant;        // The value, for `Kind::constant`.
  std::size_t point = 0;  // The index into the profile's points, for `Kind::point`.
  std::vector<Expression> operands;

  // Returns the index of each point that the formula names, once for each mention.
  std::vector<std::size_t> points() const;
  // Whether the result can be text, given whether `self` and each point can be.
  bool can_be_text(bool is_self_text, const std::function<bool(std::size_t point)>& is_text) const;
  // Whether the result is always either `self` or no value, as when a formula only drops implausible readings.
  bool only_filters_self() const;
  // `value_of` supplies the value of a point by its index, and `self` is the value of the keyword `self`: what the
  // point's own registers decode to.
  Scalar evaluate(const std::function<Scalar(std::size_t point)>& value_of, const Scalar& self) const;
};

}  // namespace modmux
