#include "config/profile/repetition.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "config/toml/section.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

constexpr std::string_view placeholder = "{n}";
constexpr unsigned max_copies = 1024;
// Repeated points in repeated groups multiply, so a small file could otherwise exhaust the memory.
constexpr std::size_t max_copied_bytes = 4 << 20;

// Estimates the memory that a copy of the node takes.
std::size_t bytes_in(const Node& node) {
  std::size_t size = sizeof node + node.key.size() + node.string.size();
  for (const Node& child : node.children) size += bytes_in(child);
  return size;
}

void replace_placeholders(Node& node, const std::string& number) {
  for (std::string* text : {&node.key, &node.string}) *text = replaced(*text, placeholder, number);
  for (Node& child : node.children) replace_placeholders(child, number);
}

// Expands the lists of groups and points of one profile, and holds the total size of all copies to the limit.
class RepetitionExpander {
 public:
  RepetitionExpander(const std::string& file, Problems& problems) : file_(file), problems_(problems) {}

  void expand(std::vector<Node>& nodes) {
    std::vector<Node> expanded;
    for (Node& node : nodes) add_copies(std::move(node), expanded);
    nodes = std::move(expanded);
  }

 private:
  // Appends the node's copies to `expanded`, or the node itself if it is not repeated.
  void add_copies(Node node, std::vector<Node>& expanded) {
    // `repeat` and `step` move to a table of their own, so that a Section can validate them and the copies lack them.
    Node repeat_keys{.kind = Node::table, .line = node.line};
    const auto is_repeat_key = [](const Node& child) { return child.key == "repeat" || child.key == "step"; };
    std::ranges::copy_if(node.children, std::back_inserter(repeat_keys.children), is_repeat_key);
    if (repeat_keys.children.empty()) return expanded.push_back(std::move(node));
    std::erase_if(node.children, is_repeat_key);
    Section::read_document(repeat_keys, file_, problems_, [&](Section& section) {
      section.require({"repeat"});
      // A point with an address (`at`), or a group, needs a step. A computed point has no address to move.
      if (node.find("at") != nullptr || node.find("points") != nullptr) section.require({"step"});
      const unsigned count = section.integer("repeat", 1, max_copies).value_or(1);
      const unsigned step = section.integer("step", 1, address_space - 1).value_or(0);
      copied_bytes_ += count * bytes_in(node);
      if (copied_bytes_ > max_copied_bytes)
        return section.give_up("repeat", "makes the profile larger than the limit of 4 MiB of copies");
      for (unsigned n = 0; n < count; ++n) {
        Node& copy = expanded.emplace_back(node);
        replace_placeholders(copy, std::to_string(n + 1));
        shift_addresses(copy, n * step);
      }
    });
  }

  const std::string& file_;
  Problems& problems_;
  std::size_t copied_bytes_ = 0;
};

}  // namespace

void expand_repetitions(Node& root, const std::string& file, Problems& problems) {
  Node* groups = root.find("group");
  if (groups == nullptr) return;
  // A single [group] becomes a list of one.
  if (groups->kind == Node::table)
    *groups = {.kind = Node::array, .key = "group", .line = groups->line, .children = {*groups}};
  RepetitionExpander expander(file, problems);
  expander.expand(groups->children);
  for (Node& group : groups->children) {
    if (Node* points = group.find("points")) expander.expand(points->children);
  }
}

std::vector<std::string> point_ids_in(const Node& root) {
  std::vector<std::string> ids;
  const Node* groups = root.find("group");
  for (const Node& group : groups != nullptr ? std::span(groups->children) : std::span<const Node>{}) {
    const Node* points = group.find("points");
    if (points != nullptr) std::ranges::transform(points->children, std::back_inserter(ids), &Node::key);
  }
  return ids;
}

void shift_addresses(Node& node, unsigned registers) {
  const bool is_address = node.key == "at" || node.key == "high" || node.key == "start";
  if (is_address && node.kind == Node::integer) node.number += registers;
  // An address may also be written in quotes, as in "0x10". One that is out of range is left for the loader to report.
  if (const auto address = is_address ? parse_integer(node.string) : std::nullopt; address && *address < address_space)
    node.string = std::to_string(*address + registers);
  for (Node& child : node.children) shift_addresses(child, registers);
}

}  // namespace modmux
