#include "protocol/profile/expression_parser.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <cstdlib>

namespace modmux {
namespace {

using Kind = Expression::Kind;

// These limits keep the recursion of parsing and evaluating from overflowing the stack.
constexpr std::size_t max_length = 1000;
constexpr int max_depth = 32;

struct Operator {
  std::string_view token;
  Kind kind;
  int precedence;
};

constexpr int any_precedence = 0;  // This is below that of every operator.
constexpr int comparison_precedence = 3;
constexpr int unary_minus_precedence = 6;
// A higher precedence binds tighter. The first match is taken, so "<=" must come before "<".
constexpr std::array<Operator, 13> operators{{
    {"or", Kind::logical_or, 1},
    {"and", Kind::logical_and, 2},
    {"==", Kind::equal, comparison_precedence},
    {"!=", Kind::unequal, comparison_precedence},
    {"<=", Kind::at_most, comparison_precedence},
    {">=", Kind::at_least, comparison_precedence},
    {"<", Kind::less, comparison_precedence},
    {">", Kind::greater, comparison_precedence},
    {"+", Kind::add, 4},
    {"-", Kind::subtract, 4},
    {"*", Kind::multiply, 5},
    {"/", Kind::divide, 5},
    {"%", Kind::remainder, 5},
}};

struct Function {
  std::string_view name;
  Kind kind;
  std::size_t operands;  // The number of operands, or `one_or_more`.
};

constexpr std::size_t one_or_more = 0;
constexpr std::array<Function, 12> functions{{
    {"if", Kind::choose, 3},
    {"has", Kind::has, 1},
    {"first", Kind::first, one_or_more},
    {"sum", Kind::sum, one_or_more},
    {"abs", Kind::abs, 1},
    {"min", Kind::min, 2},
    {"max", Kind::max, 2},
    {"floor", Kind::floor, 1},
    {"round", Kind::round, 1},
    {"pow", Kind::pow, 2},
    {"bit", Kind::bit, 2},
    {"matches", Kind::matches, 2},
}};

bool is_name_character(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }

Expression node_with_operand(Kind kind, Expression operand) {
  Expression node{.kind = kind};
  node.operands.push_back(std::move(operand));
  return node;
}

// Parses one expression by precedence climbing. It is used once, and throws ExpressionError at the first mistake.
class Parser {
 public:
  Parser(std::string_view text, const PointResolver& resolve) : text_(text), resolve_(resolve) {}

  Expression parse_all() {
    if (text_.size() > max_length) fail(fmt::format("longer than {} characters", max_length));
    Expression result = parse_binary(any_precedence);
    if (!rest().empty()) fail("expected an operator");
    return result;
  }

 private:
  // Parses an operand, and all following operators that have at least this precedence.
  Expression parse_binary(int min_precedence) {
    if (++depth_ > max_depth) fail(fmt::format("nested more than {} deep", max_depth));
    Expression left = parse_operand();
    while (const Operator* next = take_operator(min_precedence)) {
      left = node_with_operand(next->kind, std::move(left));
      // Asking for a higher precedence on the right makes equal operators group from the left.
      left.operands.push_back(parse_binary(next->precedence + 1));
    }
    --depth_;
    return left;
  }

  const Operator* take_operator(int min_precedence) {
    for (const Operator& candidate : operators) {
      if (candidate.precedence >= min_precedence && take(candidate.token)) return &candidate;
    }
    return nullptr;
  }

  Expression parse_operand() {
    // `not` takes in a whole comparison, but stops at `and` and `or`.
    if (take("not")) return node_with_operand(Kind::logical_not, parse_binary(comparison_precedence));
    if (take("-")) return node_with_operand(Kind::negate, parse_binary(unary_minus_precedence));
    if (take("none")) return {};
    if (take("self")) return {.kind = Kind::self};
    if (take("'")) return parse_quoted();
    if (take("(")) {
      Expression inner = parse_binary(any_precedence);
      expect(")");
      return inner;
    }
    if (rest().empty() || !is_name_character(rest()[0])) fail("expected a value");
    return std::isdigit(static_cast<unsigned char>(rest()[0])) != 0 ? parse_number() : parse_point_or_call();
  }

  // The opening quote has already been consumed.
  Expression parse_quoted() {
    const std::size_t end = text_.find('\'', position_);
    if (end == std::string_view::npos) fail("the quote is not closed");
    std::string text(text_.substr(position_, end - position_));
    position_ = end + 1;
    return {.constant = std::move(text)};
  }

  Expression parse_number() {
    // The text is copied because strtod() needs a terminating NUL. It reads hexadecimal numbers too.
    const std::string digits(rest());
    char* end = nullptr;
    const double value = std::strtod(digits.c_str(), &end);
    if (!std::isfinite(value)) fail("the number is too large");
    position_ += static_cast<std::size_t>(end - digits.c_str());
    return {.constant = value};
  }

  Expression parse_point_or_call() {
    const std::string_view ahead = rest();
    const std::string_view name(ahead.begin(), std::ranges::find_if_not(ahead, is_name_character));
    position_ += name.size();
    if (!take("(")) return {.kind = Kind::point, .point = resolve_(name)};
    const auto* function = std::ranges::find(functions, name, &Function::name);
    if (function == functions.end()) {
      std::vector<std::string_view> names;
      std::ranges::transform(functions, std::back_inserter(names), &Function::name);
      fail(fmt::format("there is no function {}()", name), fmt::format("; use one of: {}", fmt::join(names, ", ")));
    }
    Expression call = node_with_operand(function->kind, parse_binary(any_precedence));
    while (take(",")) call.operands.push_back(parse_binary(any_precedence));
    expect(")");
    if (function->operands != one_or_more && function->operands != call.operands.size()) {
      fail(fmt::format("{}() takes {} values", name, function->operands));
    }
    return call;
  }

  // Skips white space, and returns the text that remains.
  std::string_view rest() {
    position_ = std::min(text_.find_first_not_of(" \t\r\n", position_), text_.size());
    return text_.substr(position_);
  }

  // Consumes `token` if it comes next, and returns whether it did. A keyword does not match the start of a longer name.
  bool take(std::string_view token) {
    const std::string_view ahead = rest();
    if (!ahead.starts_with(token)) return false;
    if (is_name_character(token[0]) && ahead.size() > token.size() && is_name_character(ahead[token.size()])) {
      return false;
    }
    position_ += token.size();
    return true;
  }

  void expect(std::string_view token) {
    if (!take(token)) fail(fmt::format("expected '{}'", token));
  }

  [[noreturn]] void fail(const std::string& reason, const std::string& advice = "") const {
    throw ExpressionError(fmt::format("{} at character {}{}", reason, position_ + 1, advice));
  }

  std::string_view text_;
  const PointResolver& resolve_;
  std::size_t position_ = 0;
  int depth_ = 0;
};

}  // namespace

Expression parse_expression(std::string_view text, const PointResolver& resolve) {
  return Parser(text, resolve).parse_all();
}

}  // namespace modmux
