#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "config/toml/problem.hpp"

namespace modmux {

// One value of a parsed TOML file, with its line number for error messages. A table keeps its keys in the order in
// which they were written. parse_document() builds the tree, so that no other file has to include toml++.
struct Node {
  // `other` is a TOML date or time, which no key accepts.
  enum Kind { table, array, text, integer, real, boolean, other };

  Kind kind = other;
  std::string key;  // Empty for an item of an array.
  unsigned line = 0;
  std::string string;          // The value of a text; empty for every other kind.
  double number = 0;           // The value of a real or an integer; 1 or 0 for a boolean.
  std::vector<Node> children;  // The entries of a table, or the items of an array.

  // Returns the child with this key, or null.
  const Node* find(std::string_view wanted) const {
    const auto found = std::ranges::find(children, wanted, &Node::key);
    return found == children.end() ? nullptr : &*found;
  }
  Node* find(std::string_view wanted) { return const_cast<Node*>(std::as_const(*this).find(wanted)); }
};

// The limit on nested brackets, and on the dots in one key. It keeps the recursive parser from overflowing the stack.
inline constexpr int max_nesting = 16;

// Returns the file's root table, or nothing after adding a syntax error to `problems`. `bytes` may be in any encoding
// that plain_text() reads. `file` is only used in the error.
std::optional<Node> parse_document(std::string_view bytes, const std::string& file, Problems& problems);

}  // namespace modmux
