// Tests the parsing and evaluation of the expressions in profiles.
#include "protocol/profile/expression.hpp"

#include <gmock/gmock.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "protocol/profile/expression_parser.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr std::array<std::string_view, 5> ids{"two", "missing", "model", "order", "notes"};

Expression parsed(std::string_view text) {
  return parse_expression(text, [](std::string_view id) {
    const auto* found = std::ranges::find(ids, id);
    if (found == ids.end()) throw ExpressionError("no such point");
    return static_cast<std::size_t>(found - ids.begin());
  });
}

// Evaluates `text` with `self` as 10, and with these values for the points in `ids`.
Scalar value_of(std::string_view text) {
  const std::array<Scalar, ids.size()> values{2.0, Scalar{}, "GW10K-ET", 5.0, 7.0};
  return parsed(text).evaluate([&](std::size_t point) { return values.at(point); }, 10.0);
}

// Returns the parser's error message, or empty text if `text` is valid.
std::string error_of(std::string_view text) {
  try {
    parsed(text);
  } catch (const ExpressionError& error) {
    return error.what();
  }
  return "";
}

void expect_numbers(std::initializer_list<std::pair<const char*, double>> cases) {
  for (const auto& [text, number] : cases) EXPECT_EQ(value_of(text), Scalar(number)) << text;
}

void expect_no_value(std::initializer_list<const char*> cases) {
  for (const char* text : cases) EXPECT_FALSE(has_value(value_of(text))) << text;
}

TEST(Expression, ArithmeticHasTheUsualPrecedence) {
  expect_numbers({{"1 + 2 * 3", 7}, {"(1 + 2) * 3", 9}, {"10 - 3 - 2", 5}, {"12 / 3 / 2", 2}, {"-two + 5", 3}});
  expect_numbers({{"3 - -two", 5}, {"self / 4", 2.5}, {"0x10 + 1.5e1", 31}, {" 1\n+\ttwo ", 3}});
}

TEST(Expression, ComparisonsBindTighterThanNotThenAndThenOr) {
  expect_numbers({{"two < 2", 0}, {"two <= 2", 1}, {"two > 2", 0}, {"two >= 2", 1}, {"two == 1 + 1", 1}});
  expect_numbers({{"two != 2", 0}, {"not two == 3", 1}, {"not 0 and 0", 0}, {"1 or 0 and 0", 1}, {"5 and 7", 1}});
}

TEST(Expression, AnIdMayBeginWithAKeyword) { expect_numbers({{"0 or order", 1}, {"notes", 7}, {"notes-order", 2}}); }

TEST(Expression, AnOperationOnAMissingValueHasNoValue) {
  expect_no_value({"none", "missing + 1", "-missing", "missing == missing", "missing != 1", "not missing",
                   "abs(missing)", "min(1, missing)", "bit(missing, 0)", "if(missing, 1, 1)", "matches(missing, '*')"});
}

TEST(Expression, OneDecisiveOperandSettlesALogicalOperator) {
  expect_numbers({{"0 and missing", 0}, {"missing and 0", 0}, {"1 or missing", 1}, {"missing or 1", 1}});
  expect_no_value({"1 and missing", "missing and 1", "0 or missing", "missing or 0"});
}

TEST(Expression, ImpossibleArithmeticHasNoValue) {
  expect_no_value({"1 / 0", "1e308 * 10", "model * 2", "model < 'Z'"});
}

TEST(Expression, FunctionsGiveTheirDocumentedResults) {
  expect_numbers({{"if(two, 3, missing)", 3}, {"if(0, missing, 4)", 4}, {"has(0)", 1}, {"has(missing)", 0}});
  expect_numbers({{"first(missing, 0, 1)", 0}, {"sum(two, missing, 3)", 5}, {"abs(-3)", 3}, {"min(two, 1)", 1}});
  expect_numbers({{"max(two, 1)", 2}, {"bit(5, 2)", 1}, {"bit(5, 1)", 0}, {"bit(0x80000000, 31)", 1}});
  expect_numbers({{"bit(-1, 15)", 1}, {"bit(-2, 0)", 0}});
  expect_no_value({"first(missing, none)", "sum(missing, none)"});
}

TEST(Expression, TextIsComparedMatchedAndJoined) {
  expect_numbers({{"model == 'GW10K-ET'", 1}, {"matches(model, 'GW[0-9]?K-*')", 1}, {"matches(model, 'ET')", 0}});
  expect_numbers({{"matches('', '?*')", 0}, {"not ''", 1}});
  EXPECT_EQ(value_of("'GoodWe ' + model"), Scalar("GoodWe GW10K-ET"));
  EXPECT_EQ(value_of("model + '" + std::string(300, 'x') + "'"), Scalar("GW10K-ET" + std::string(248, 'x')));
}

TEST(Expression, ListsThePointsThatItNames) {
  EXPECT_THAT(parsed("if(model, self, two + 1)").points(), ElementsAre(2, 0));
}

TEST(Expression, AnErrorNamesItsCauseAndPosition) {
  EXPECT_EQ(error_of(""), "expected a value at character 1");
  EXPECT_EQ(error_of("1 +"), "expected a value at character 4");
  EXPECT_EQ(error_of("two = 2"), "expected an operator at character 5");
  EXPECT_EQ(error_of("(1 + 2"), "expected ')' at character 7");
  EXPECT_THAT(error_of("'open"), HasSubstr("quote is not closed"));
  EXPECT_THAT(error_of("sqrt(4)"), HasSubstr("no function sqrt()"));
  EXPECT_THAT(error_of("if(1, 2)"), HasSubstr("if() takes 3 values"));
  EXPECT_THAT(error_of("1e999"), HasSubstr("too large"));
  EXPECT_EQ(error_of("three"), "no such point");
}

TEST(Expression, LengthAndNestingAreLimited) {
  EXPECT_EQ(value_of(std::string(31, '(') + "1" + std::string(31, ')')), Scalar(1.0));
  EXPECT_THAT(error_of(std::string(32, '(') + "1" + std::string(32, ')')), HasSubstr("nested more than 32 deep"));
  EXPECT_THAT(error_of(std::string(999, '-') + "1"), HasSubstr("nested more than 32 deep"));
  std::string ones = "1";
  while (ones.size() < 999) ones += "+1";
  EXPECT_EQ(value_of(ones), Scalar(500.0));
  EXPECT_THAT(error_of(ones + "+1"), HasSubstr("longer than 1000 characters"));
}

TEST(Expression, RandomTokensAreRefusedOrGiveAFiniteValue) {
  Chance chance(1);
  int accepted = 0;
  for (int round = 0; round < 5000; ++round) {
    std::string text;
    for (unsigned left = chance.between(1, 6); left > 0; --left) {
      text += chance.one_of({"two", "model", "missing", "0", "1e308", "+", "-", "*", "/", "<", " and ", "not ", "(",
                             ")", ",", "'", "sum(", "bit(", "\xFF"});
    }
    if (!error_of(text).empty()) continue;
    ++accepted;
    const Scalar value = value_of(text);
    const auto* number = std::get_if<double>(&value);
    EXPECT_TRUE(number == nullptr || std::isfinite(*number)) << text;
  }
  EXPECT_GT(accepted, 100);
}

}  // namespace
}  // namespace modmux
