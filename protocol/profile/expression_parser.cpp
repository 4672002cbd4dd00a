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

constexpr std::size_t max_length = 1000;
constexpr int max_depth = 32;

struct Operator {
  std::string_view token;
  Kind kind;
  int precedence;
};

constexpr int comparison = 3;
constexpr int tightest = 6;
// A token stands before any that it begins with.
constexpr std::array<Operator, 13> operators{{
    {"or", Kind::logical_or, 1},
    {"and", Kind::logical_and, 2},
    {"==", Kind::equal, comparison},
    {"!=", Kind::unequal, comparison},
    {"<=", Kind::at_most, comparison},
    {">=", Kind::at_least, comparison},
    {"<", Kind::less, comparison},
    {">", Kind::greater, comparison},
    {"+", Kind::add, 4},
    {"-", Kind::subtract, 4},
    {"*", Kind::multiply, 5},
    {"/", Kind::divide, 5},
    {"%", Kind::remainder, 5},
}};

struct Function {
  std::string_view name;
  Kind kind;
  std::size_t operands;  // 0 for any number
};

constexpr std::array<Function, 12> functions{{
    {"if", Kind::choose, 3},
    {"has", Kind::has, 1},
    {"first", Kind::first, 0},
    {"sum", Kind::sum, 0},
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

Expression applied(Kind kind, Expression operand) {
  Expression node{.kind = kind};
  node.operands.push_back(std::move(operand));
  return node;
}

class Parser {
 public:
  Parser(std::string_view text, const PointResolver& resolve) : text_(text), resolve_(resolve) {}

  Expression whole() {
    if (text_.size() > max_length) fail(fmt::format("longer than {} characters", max_length));
    Expression result = binary(0);
    if (!rest().empty()) fail("expected an operator");
    return result;
  }

 private:
  Expression binary(int least_precedence) {
    if (++depth_ > max_depth) fail(fmt::format("nested more than {} deep", max_depth));
    Expression left = operand();
    while (const Operator* next = take_operator(least_precedence)) {
      left = applied(next->kind, std::move(left));
      left.operands.push_back(binary(next->precedence + 1));
    }
    --depth_;
    return left;
  }

  const Operator* take_operator(int least_precedence) {
    for (const Operator& candidate : operators) {
      if (candidate.precedence >= least_precedence && take(candidate.token)) return &candidate;
    }
    return nullptr;
  }

  Expression operand() {
    if (take("not")) return applied(Kind::logical_not, binary(comparison));
    if (take("-")) return applied(Kind::negate, binary(tightest));
    if (take("none")) return {};
    if (take("self")) return {.kind = Kind::self};
    if (take("'")) return quoted();
    if (take("(")) {
      Expression inner = binary(0);
      expect(")");
      return inner;
    }
    if (rest().empty() || !is_name_character(rest()[0])) fail("expected a value");
    return std::isdigit(static_cast<unsigned char>(rest()[0])) != 0 ? number() : named();
  }

  Expression quoted() {
    const std::size_t end = text_.find('\'', at_);
    if (end == std::string_view::npos) fail("the quote is not closed");
    std::string text(text_.substr(at_, end - at_));
    at_ = end + 1;
    return {.constant = std::move(text)};
  }

  Expression number() {
    const std::string digits(rest());
    char* end = nullptr;
    const double value = std::strtod(digits.c_str(), &end);
    if (!std::isfinite(value)) fail("the number is too large");
    at_ += static_cast<std::size_t>(end - digits.c_str());
    return {.constant = value};
  }

  Expression named() {
    const std::string_view ahead = rest();
    const std::string_view name(ahead.begin(), std::ranges::find_if_not(ahead, is_name_character));
    at_ += name.size();
    if (!take("(")) return {.kind = Kind::point, .point = resolve_(name)};
    const auto* function = std::ranges::find(functions, name, &Function::name);
    if (function == functions.end()) {
      std::vector<std::string_view> names;
      std::ranges::transform(functions, std::back_inserter(names), &Function::name);
      fail(fmt::format("there is no function {}()", name), fmt::format("; use one of: {}", fmt::join(names, ", ")));
    }
    Expression call = applied(function->kind, binary(0));
    while (take(",")) call.operands.push_back(binary(0));
    expect(")");
    if (function->operands != 0 && function->operands != call.operands.size()) {
      fail(fmt::format("{}() takes {} values", name, function->operands));
    }
    return call;
  }

  std::string_view rest() {
    at_ = std::min(text_.find_first_not_of(" \t\r\n", at_), text_.size());
    return text_.substr(at_);
  }

  bool take(std::string_view token) {
    const std::string_view ahead = rest();
    if (!ahead.starts_with(token)) return false;
    if (is_name_character(token[0]) && ahead.size() > token.size() && is_name_character(ahead[token.size()])) {
      return false;
    }
    at_ += token.size();
    return true;
  }

  void expect(std::string_view token) {
    if (!take(token)) fail(fmt::format("expected '{}'", token));
  }

  [[noreturn]] void fail(const std::string& why, const std::string& advice = "") const {
    throw ExpressionError(fmt::format("{} at character {}{}", why, at_ + 1, advice));
  }

  std::string_view text_;
  const PointResolver& resolve_;
  std::size_t at_ = 0;
  int depth_ = 0;
};

}  // namespace

Expression parse_expression(std::string_view text, const PointResolver& resolve) {
  return Parser(text, resolve).whole();
}

}  // namespace modmux
