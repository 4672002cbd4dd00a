#include "config/toml/problem.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>
#include <numeric>

#include "protocol/base/text.hpp"

namespace modmux {
namespace {

constexpr std::size_t max_choices_listed = 40;
// Only this many bytes of a misspelt word are compared, which bounds the time that a huge one takes.
constexpr std::size_t max_compared_length = 64;

bool same_letter(char a, char b) {
  return std::tolower(static_cast<unsigned char>(a)) == std::tolower(static_cast<unsigned char>(b));
}

// Returns the Levenshtein distance, ignoring case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  // `row[j]` is the distance from the letters of `a` seen so far to the first j letters of `b`. `diagonal` keeps the
  // value that `row[j - 1]` had before the current letter.
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replaced = diagonal + (same_letter(letter, b[j - 1]) ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

// Returns the edit distance, but at most 2 for a word that begins with the choice, so that "baudrate" suggests "baud".
std::size_t spelling_distance(std::string_view word, std::string_view choice) {
  const std::size_t distance = edit_distance(word, choice);
  // A choice of under four letters would begin too many unrelated words. A distance of 2 is near enough for
  // suggestion() to offer it.
  return choice.size() >= 4 && word.starts_with(choice) ? std::min<std::size_t>(distance, 2) : distance;
}

}  // namespace

std::string to_string(const Problem& problem) {
  const Place& place = problem.place;
  std::string text = place.line == 0 ? place.file : fmt::format("{}:{}", place.file, place.line);
  for (const std::string* part : {&place.key, &problem.message}) {
    if (!part->empty()) text += (text.empty() ? "" : ": ") + *part;
  }
  return printable(text);
}

std::string suggestion(std::string_view word, const std::vector<std::string>& choices) {
  if (choices.empty()) return "none is defined";
  word = word.substr(0, max_compared_length);
  const auto nearest =
      std::ranges::min_element(choices, {}, [&](const auto& choice) { return spelling_distance(word, choice); });
  // A word of up to three letters may have one mistake. A longer one may have two, or one for every four letters.
  if (spelling_distance(word, *nearest) <= std::max<std::size_t>(word.size() > 3 ? 2 : 1, word.size() / 4)) {
    return fmt::format("did you mean '{}'?", *nearest);
  }
  if (choices.size() > max_choices_listed) return "check the spelling";
  return fmt::format("use one of: {}", fmt::join(choices, ", "));
}

}  // namespace modmux
