#include "config/toml/document.hpp"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>

#include "config/toml/text_file.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// Returns the offset just past the TOML string that opens at `at`. An unclosed string is left for the parser to report.
std::size_t end_of_string(std::string_view text, std::size_t at) {
  const char quote = text[at];
  const std::string triple(3, quote);
  const bool multi_line = text.substr(at, 3) == triple;
  for (at += multi_line ? 3 : 1; at < text.size(); ++at) {
    // Only strings in double quotes have escapes. The escaped character is skipped, since it may be a quote.
    if (quote == '"' && text[at] == '\\') {
      ++at;
    } else if (multi_line && text.substr(at, 3) == triple) {
      // The string may itself end in quotes, so it closes at the end of the whole run of them.
      return std::min(text.find_first_not_of(quote, at), text.size());
    } else if (!multi_line && (text[at] == quote || text[at] == '\n')) {
      return at + 1;
    }
  }
  return text.size();
}

// Prepares `text` for toml++ by overwriting with spaces what it would reject: comments, which may be in any code page,
// and no-break spaces between tokens. Returns the offset at which the nesting exceeds `max_nesting`, if it does.
std::optional<std::size_t> blank_comments_and_check_nesting(std::string& text) {
  int brackets = 0;
  int dots = 0;  // Counts within the current key, since each dot in `a.b.c` opens another table.
  for (std::size_t at = 0; at < text.size(); ++at) {
    // A no-break space takes two bytes in UTF-8.
    if (std::string_view(text).substr(at).starts_with(no_break_space)) text[at] = text[at + 1] = ' ';
    switch (text[at]) {
      case '"':
      case '\'': at = end_of_string(text, at) - 1; break;
      case '#':
        for (; at < text.size() && text[at] != '\n'; ++at) text[at] = ' ';
        dots = 0;
        break;
      case '[':
      case '{': ++brackets; break;
      case ']':
      case '}': brackets = std::max(0, brackets - 1); break;
      case '.': ++dots; break;
      case '=':
      case ',':
      case '\n': dots = 0; break;
      default: break;
    }
    if (brackets > max_nesting || dots > max_nesting) return at;
  }
  return std::nullopt;
}

Node to_node(const toml::node& from) {
  Node node{.line = from.source().begin.line};
  if (const auto* table = from.as_table()) {
    node.kind = Node::table;
    // toml++ keeps keys in alphabetical order, so they are sorted back into the order of the file.
    std::vector<std::pair<const toml::key*, const toml::node*>> entries;
    for (const auto& [key, value] : *table) entries.emplace_back(&key, &value);
    std::ranges::sort(entries, [](auto a, auto b) { return a.first->source().begin < b.first->source().begin; });
    for (const auto& [key, value] : entries) {
      node.children.push_back(to_node(*value));
      node.children.back().key = key->str();
    }
  } else if (const auto* array = from.as_array()) {
    node.kind = Node::array;
    for (const toml::node& item : *array) node.children.push_back(to_node(item));
  } else if (const auto* text = from.as_string()) {
    node.kind = Node::text;
    node.string = text->get();
  } else if (const auto* integer = from.as_integer()) {
    node.kind = Node::integer;
    node.number = static_cast<double>(integer->get());
  } else if (const auto* real = from.as_floating_point()) {
    node.kind = Node::real;
    node.number = real->get();
  } else if (const auto* boolean = from.as_boolean()) {
    node.kind = Node::boolean;
    node.number = boolean->get() ? 1 : 0;
  }
  return node;
}

// Returns the line with this number, counting from 1.
std::string_view line_of(std::string_view text, unsigned number) {
  for (; number > 1 && text.find('\n') != std::string_view::npos; --number) text.remove_prefix(text.find('\n') + 1);
  return text.substr(0, text.find('\n'));
}

// Returns advice to append to the parser's error `description` if `line` shows a common mistake, or else "".
std::string_view hint_for(std::string_view line, std::string_view description) {
  const auto contains = [](std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
  };
  if (contains(description, "utf-8")) return "; save the file as UTF-8";
  // These are the curly double quotes that word processors put in.
  if (contains(line, "\u201C") || contains(line, "\u201D")) return "; use straight quotes";
  if (trimmed(line).starts_with("```")) return "; remove the ``` lines that were copied with it";
  if (std::ranges::count(line, '{') > std::ranges::count(line, '}')) return "; all between { and } must be on one line";
  // A value without quotes is the likely cause, unless the parser says that the key is given twice ("redefine").
  if (contains(line, "=") && !contains(line, "\"") && !contains(description, "redefine")) {
    return "; text and times need quotes, as in \"500ms\"";
  }
  return "";
}

}  // namespace

std::optional<Node> parse_document(std::string_view bytes, const std::string& file, Problems& problems) {
  std::string text = plain_text(bytes);
  if (const auto too_deep_at = blank_comments_and_check_nesting(text)) {
    const auto line =
        static_cast<unsigned>(std::ranges::count(std::string_view(text).substr(0, *too_deep_at), '\n')) + 1;
    problems.push_back({{file, line}, fmt::format("nested deeper than the limit of {} levels", max_nesting)});
    return std::nullopt;
  }
  try {
    return to_node(toml::parse(text));
  } catch (const toml::parse_error& error) {
    const unsigned line = error.source().begin.line;
    const std::string_view hint = hint_for(line_of(text, line), error.description());
    problems.push_back({{file, line}, fmt::format("not valid TOML: {}{}", error.description(), hint)});
    return std::nullopt;
  }
}

}  // namespace modmux
