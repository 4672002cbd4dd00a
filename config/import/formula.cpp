#include "config/import/formula.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/import/register_map.hpp"
#include "protocol/base/text.hpp"
#include "protocol/profile/expression_parser.hpp"

namespace modmux::importing {

std::string translate_formula(std::string_view formula) {
  // In a profile's expression, `self` is the point's own value. "max" maps to itself, so that its "x" is not replaced.
  constexpr auto replacements = std::to_array<std::pair<std::string_view, std::string_view>>(
      {{"Math.", ""}, {"max", "max"}, {"sf['", "$"}, {"']", ""}, {"&&", " and "}, {"||", " or "}, {"x", "self"}});
  std::string text;
  // A formula may be written as an assignment, whose "x=" is dropped.
  for (std::string_view rest = formula.substr(formula.starts_with("x=") ? 2 : 0); !rest.empty();) {
    const auto* replacement =
        std::ranges::find_if(replacements, [&](const auto& each) { return rest.starts_with(each.first); });
    text += replacement == replacements.end() ? rest.substr(0, 1) : replacement->second;
    rest.remove_prefix(replacement == replacements.end() ? 1 : replacement->first.size());
  }
  // `a ? b : c` becomes `if(a, b, c)`.
  const std::size_t question = text.find('?');
  if (const std::size_t colon = text.find(':'); question < colon && colon != std::string::npos) {
    const std::string_view all = text;
    text = fmt::format("if({}, {}, {})", trimmed(all.substr(0, question)),
                       trimmed(all.substr(question + 1, colon - question - 1)), trimmed(all.substr(colon + 1)));
  }
  // A trial parse validates the result, with `_N` standing in for `$N` as the only names allowed.
  std::string trial = text;
  std::ranges::replace(trial, '$', '_');
  try {
    parse_expression(trial, [](std::string_view name) -> std::size_t {
      if (!name.starts_with('_') || !parse_integer(name.substr(1))) throw ExpressionError("");
      return 0;  // Any point's index will do, since the expression is never evaluated.
    });
  } catch (const ExpressionError&) {
    text.clear();
  }
  // An `_N` that the formula itself holds would have passed the trial as if it were `$N`.
  if (text.empty() || formula.find('_') != std::string_view::npos)
    throw UnusableEntry(fmt::format("the formula '{:.80}' cannot be translated", formula));
  return text;
}

}  // namespace modmux::importing
