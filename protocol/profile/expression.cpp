#include "protocol/profile/expression.hpp"

#include <fmt/core.h>
#include <fnmatch.h>

#include <algorithm>
#include <cmath>

namespace modmux {
namespace {

using Kind = Expression::Kind;

// Joined text is cut to this many bytes, so that a chain of formulas cannot make it grow without bound.
constexpr std::size_t max_joined_text = 256;

Scalar from_bool(bool condition) { return condition ? 1.0 : 0.0; }
bool is_false(const Scalar& scalar) { return has_value(scalar) && !is_true(scalar); }

// Rounds to nine decimal places. In binary, 0.29 * 100 is just below 29, which floor() would turn into 28. Adding zero
// turns -0 into 0. From a million up, a double has too few digits for nine places, so the number is left as it is.
double without_rounding_error(double number) {
  return std::abs(number) < 1e6 ? std::round(number * 1e9) / 1e9 + 0.0 : number;
}

// A number is written with at most 15 significant digits, which is what a double holds reliably.
std::string text_of(const Scalar& scalar) {
  const auto* number = std::get_if<double>(&scalar);
  return number != nullptr ? fmt::format("{:.15g}", without_rounding_error(*number)) : std::get<std::string>(scalar);
}

Scalar apply_to_numbers(Kind kind, double a, double b) {
  switch (kind) {
    case Kind::negate: return 0 - a;  // Unlike -a, this never gives -0.
    case Kind::abs: return std::abs(a);
    case Kind::add: return a + b;
    case Kind::subtract: return a - b;
    case Kind::multiply: return a * b;
    case Kind::divide: return b == 0 ? Scalar{} : a / b;
    // Unlike with std::fmod(), the result has the sign of the divisor.
    case Kind::remainder:
      return b == 0 ? Scalar{} : without_rounding_error(a - b * std::floor(without_rounding_error(a / b)));
    case Kind::floor: return std::floor(without_rounding_error(a));
    case Kind::round: return std::round(without_rounding_error(a));
    case Kind::pow: return std::pow(a, b);
    case Kind::less: return from_bool(a < b);
    case Kind::at_most: return from_bool(a <= b);
    case Kind::greater: return from_bool(a > b);
    case Kind::at_least: return from_bool(a >= b);
    case Kind::min: return std::min(a, b);
    case Kind::max: return std::max(a, b);
    // This is bit number `b` of `a`, worked out in floating point so that no operand is out of range.
    case Kind::bit: return from_bool(std::fmod(std::floor(a / std::exp2(b)), 2) != 0);
    default: return {};
  }
}

// Applies an operation that has no value unless both operands have one. For a unary operation, `b` repeats `a`.
Scalar apply_to_values(Kind kind, const Scalar& a, const Scalar& b) {
  if (!has_value(a) || !has_value(b)) return {};
  if (kind == Kind::equal || kind == Kind::unequal) return from_bool((a == b) == (kind == Kind::equal));
  if (kind == Kind::logical_not) return from_bool(!is_true(a));
  const bool has_text = std::holds_alternative<std::string>(a) || std::holds_alternative<std::string>(b);
  if (kind == Kind::add && has_text) return (text_of(a) + text_of(b)).substr(0, max_joined_text);
  // No other operation mixes a number with text.
  if (a.index() != b.index()) return {};
  // Only matches() is left for two texts. It tests `a` against the shell pattern `b`.
  if (const auto* text = std::get_if<std::string>(&a)) {
    return kind == Kind::matches ? from_bool(fnmatch(std::get<std::string>(b).c_str(), text->c_str(), 0) == 0)
                                 : Scalar{};
  }
  const Scalar result = apply_to_numbers(kind, std::get<double>(a), std::get<double>(b));
  return has_value(result) && std::isfinite(std::get<double>(result)) ? result : Scalar{};
}

struct Evaluator {
  const std::function<Scalar(std::size_t)>& value_of;
  const Scalar& self;

  Scalar operator()(const Expression& node) const {
    const auto operand = [&](std::size_t index) { return (*this)(node.operands[index]); };
    switch (node.kind) {
      case Kind::constant: return node.constant;
      case Kind::point: return value_of(node.point);
      case Kind::self: return self;
      case Kind::has: return from_bool(has_value(operand(0)));
      case Kind::logical_and: return short_circuit(is_false, node);
      case Kind::logical_or: return short_circuit(is_true, node);
      case Kind::first: return first(node);
      case Kind::sum: return sum(node);
      case Kind::choose: {
        const Scalar test = operand(0);
        return has_value(test) ? operand(is_true(test) ? 1 : 2) : Scalar{};
      }
      default: {
        const Scalar a = operand(0);
        return apply_to_values(node.kind, a, node.operands.size() > 1 ? operand(1) : a);
      }
    }
  }

  // Evaluates `and` or `or` in three-valued logic: one decisive operand settles the result even if the other has no
  // value.
  Scalar short_circuit(bool (*decisive)(const Scalar&), const Expression& node) const {
    const Scalar a = (*this)(node.operands[0]);
    if (decisive(a)) return from_bool(is_true(a));
    const Scalar b = (*this)(node.operands[1]);
    return decisive(b) || (has_value(a) && has_value(b)) ? from_bool(is_true(b)) : Scalar{};
  }

  Scalar first(const Expression& node) const {
    for (const Expression& operand : node.operands) {
      if (Scalar value = (*this)(operand); has_value(value)) return value;
    }
    return {};
  }

  // Operands without a value are left out. The sum has no value if none has one, or if any is text.
  Scalar sum(const Expression& node) const {
    Scalar total;
    for (const Expression& operand : node.operands) {
      const Scalar value = (*this)(operand);
      if (std::holds_alternative<std::string>(value)) return {};
      if (has_value(value)) total = apply_to_values(Kind::add, has_value(total) ? total : 0.0, value);
    }
    return total;
  }
};

void collect_points(const Expression& node, std::vector<std::size_t>& points) {
  if (node.kind == Kind::point) points.push_back(node.point);
  for (const Expression& operand : node.operands) collect_points(operand, points);
}

}  // namespace

bool is_true(const Scalar& scalar) {
  if (const auto* number = std::get_if<double>(&scalar)) return *number != 0;
  return has_value(scalar) && !std::get<std::string>(scalar).empty();
}

std::vector<std::size_t> Expression::points() const {
  std::vector<std::size_t> found;
  collect_points(*this, found);
  return found;
}

bool Expression::can_be_text(bool is_self_text, const std::function<bool(std::size_t)>& is_text) const {
  const auto is_text_operand = [&](const Expression& operand) { return operand.can_be_text(is_self_text, is_text); };
  switch (kind) {
    case Kind::constant: return std::holds_alternative<std::string>(constant);
    case Kind::point: return is_text(point);
    case Kind::self: return is_self_text;
    case Kind::choose: return is_text_operand(operands[1]) || is_text_operand(operands[2]);
    case Kind::add:
    case Kind::first: return std::ranges::any_of(operands, is_text_operand);
    default: return false;
  }
}

bool Expression::only_filters_self() const {
  if (kind == Kind::choose) return operands[1].only_filters_self() && operands[2].only_filters_self();
  return kind == Kind::self || (kind == Kind::constant && !has_value(constant));
}

Scalar Expression::evaluate(const std::function<Scalar(std::size_t)>& value_of, const Scalar& self) const {
  return Evaluator{value_of, self}(*this);
}

}  // namespace modmux
