#include "protocol/profile/decimals.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>

namespace modmux {
namespace {

int decimals_of_quotient(int of_dividend, const Expression& divisor) {
  const auto* number = std::get_if<double>(&divisor.constant);
  // `number` is null if the divisor is not a constant number, and then the quotient's decimals may never end.
  if (number == nullptr || *number == 0) return std::max(of_dividend, default_decimals);
  // Dividing by a constant is multiplying by its reciprocal. If that has no short decimal form, as with 3600, a place
  // is added for each power of ten in the divisor.
  const int of_reciprocal = decimals_of(1 / *number);
  if (of_reciprocal < max_decimals) return of_dividend + of_reciprocal;
  return std::max(default_decimals, of_dividend + static_cast<int>(std::log10(*number)));
}

}  // namespace

int decimals_of(double number) {
  // A relative difference this small from a whole number is only the error of binary floating point.
  constexpr double tolerance = 1e-9;
  int decimals = 0;
  for (; decimals < max_decimals && std::abs(number - std::round(number)) > tolerance * std::abs(number); ++decimals)
    number *= 10;
  return decimals;
}

int decimals_of(const Expression& formula, int of_self, const std::function<int(std::size_t)>& of_point) {
  using enum Expression::Kind;
  const auto of_operand = [&](std::size_t index) { return decimals_of(formula.operands[index], of_self, of_point); };
  switch (formula.kind) {
    case constant:
      return std::holds_alternative<double>(formula.constant) ? decimals_of(std::get<double>(formula.constant)) : 0;
    case point: return of_point(formula.point);
    case self: return of_self;
    case multiply: return std::min(of_operand(0) + of_operand(1), max_decimals);
    case divide: return std::min(decimals_of_quotient(of_operand(0), formula.operands[1]), max_decimals);
    case pow: return default_decimals;
    // Operand 0 is the condition, which does not become the result.
    case choose: return std::max(of_operand(1), of_operand(2));
    case negate:
    case add:
    case subtract:
    case remainder:
    case first:
    case sum:
    case abs:
    case min:
    case max: break;
    default: return 0;  // The other operations give truth values or whole numbers.
  }
  // The result needs as many places as the finest operand.
  int most_decimals = 0;
  for (std::size_t index = 0; index < formula.operands.size(); ++index)
    most_decimals = std::max(most_decimals, of_operand(index));
  return most_decimals;
}

double rounded(double value, int decimals) {
  assert(decimals >= 0);
  // Every decoded value comes through here, and std::pow() takes far longer than these few exact steps.
  double factor = 1;
  for (int place = 0; place < decimals; ++place) factor *= 10;
  // Adding zero turns -0 into 0. From 1e15 up, a double has no decimal places worth rounding.
  return std::abs(value) < 1e15 ? std::round(value * factor) / factor + 0.0 : value;
}

}  // namespace modmux
