#include "config/profile/extension.hpp"

#include <set>
#include <span>

#include "config/profile/profile_library.hpp"
#include "config/profile/repetition.hpp"

namespace modmux {
namespace {

// An error in the built-in part can only come of the extension, so it is reported at the line of `extends`.
void set_lines(Node& node, unsigned line) {
  node.line = line;
  for (Node& child : node.children) set_lines(child, line);
}

// Returns the items of a list of tables, which may be written as a single table.
std::span<Node> tables_of(Node& node) {
  return node.kind == Node::array ? std::span(node.children) : std::span(&node, 1);
}

void merge_table(Node& base, Node extension) {
  const std::size_t built_in_keys = base.children.size();
  for (Node& added : extension.children) {
    const auto built_in = std::span(base.children).first(built_in_keys);
    const auto existing = std::ranges::find(built_in, added.key, &Node::key);
    const bool is_list = added.key == "block" || added.key == "group" || added.key == "tracker";
    if (existing == built_in.end()) {
      base.children.push_back(std::move(added));
    } else if (is_list && existing->kind == Node::array) {
      std::ranges::move(tables_of(added), std::back_inserter(existing->children));
    } else if (existing->kind == Node::table && added.kind == Node::table) {
      merge_table(*existing, std::move(added));
    } else {
      *existing = std::move(added);
    }
  }
}

void drop_replaced_blocks(Node& base, Node& extension) {
  Node* blocks = extension.find("block");
  std::set<std::string> names;
  for (const Node& block : blocks != nullptr ? tables_of(*blocks) : std::span<Node>{}) {
    if (const Node* name = block.find("name")) names.insert(name->string);
  }
  std::erase_if(base.find("block")->children, [&](const Node& block) {
    return block.find("name") != nullptr && names.contains(block.find("name")->string);
  });
}

// Both must have had their repetitions expanded, so that a single copy can be replaced.
void drop_replaced_points(Node& base, const Node& extension) {
  const std::vector<std::string> listed = point_ids_in(extension);
  const std::set ids(listed.begin(), listed.end());
  for (Node& group : base.find("group")->children)
    std::erase_if(group.find("points")->children, [&](const Node& point) { return ids.contains(point.key); });
}

}  // namespace

std::optional<Node> with_extended_profile(Node root, const std::string& file, Problems& problems) {
  const Node* name = root.find("extends");
  if (name == nullptr) return root;
  const Place place{file, name->line, "extends"};
  const auto source = builtin_profile_source(name->string);
  if (!source || name->string == "sunspec") {
    problems.push_back(
        {place, source ? "each device builds the profile 'sunspec' anew, so it cannot be extended"
                       : "must name a built-in profile; " + suggestion(name->string, builtin_profile_names())});
    return std::nullopt;
  }
  Node base = parse_document(*source, name->string, problems).value();
  set_lines(base, place.line);
  expand_repetitions(base, file, problems);
  std::erase_if(root.children, [](const Node& child) { return child.key == "extends"; });
  drop_replaced_blocks(base, root);
  drop_replaced_points(base, root);
  merge_table(base, std::move(root));
  return base;
}

}  // namespace modmux
