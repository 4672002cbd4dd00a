#pragma once

#include "config/toml/document.hpp"

// Expands the key `repeat` in a profile's document, before the document is read.
namespace modmux {

// The most points that a profile may have, counting all copies.
inline constexpr std::size_t max_points = 4096;

// Replaces each group and point that has `repeat` with that many copies. In each copy, "{n}" becomes its number,
// counting from 1, and the addresses lie `step` registers above those of the copy before.
void expand_repetitions(Node& root, const std::string& file, Problems& problems);

// Returns the ids of all points, in order, once the repetitions have been expanded.
std::vector<std::string> point_ids_in(const Node& root);

// Adds `registers` to the value of every key `at`, `high` and `start` in `node`, at any depth. These are the keys
// that hold addresses: of a point, of its high word, and of a block.
void shift_addresses(Node& node, unsigned registers);

}  // namespace modmux
