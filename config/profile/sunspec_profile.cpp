#include "config/profile/sunspec_profile.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <set>
#include <stdexcept>

#include "config/profile/profile_loader.hpp"
#include "config/profile/repetition.hpp"

namespace modmux {
namespace {

// Every model begins with two registers, its id and its length, which the length does not count.
constexpr unsigned id_and_length_size = 2;
// After them, model 160 has 8 fixed registers, and then 20 for each module (an MPP tracker).
constexpr unsigned fixed_part_size = 8;
constexpr unsigned module_size = 20;
constexpr unsigned max_modules = 32;
// The headline is the points on a device's overview card. Several models add to it, so it is cut to this length.
constexpr std::size_t max_sunspec_headline_points = 6;

// The SunSpec models, with ids from `first_id` to `last_id`, that one file describes.
struct KnownModel {
  unsigned first_id;
  unsigned last_id;
  unsigned min_length;  // In registers. A shorter model is ignored, and one that is still short loses its last points.
  std::string_view role;  // What the model describes. Only one model with each role is used.
  std::string_view file;
};

// Of the models with one role, a device's first is used, but one from 701 up only if it has no other. A device that has
// both thus keeps the values that it has always had.
constexpr unsigned first_newer_model = 701;
constexpr auto known_models = std::to_array<KnownModel>({
    {1, 1, 65, "common", "common.toml"},
    {101, 103, 50, "inverter", "inverter-integer.toml"},
    {111, 113, 60, "inverter", "inverter-float.toml"},
    {120, 120, 25, "nameplate", "nameplate.toml"},
    {124, 124, 24, "storage", "storage.toml"},
    {160, 160, fixed_part_size + module_size, "trackers", "trackers.toml"},
    {201, 204, 53, "meter", "meter-integer.toml"},
    {211, 214, 68, "meter", "meter-float.toml"},
    {701, 701, 121, "inverter", "der-measurement.toml"},
    {702, 702, 44, "nameplate", "der-capacity.toml"},
    {713, 713, 7, "storage", "der-storage.toml"},
});

// The files are built in, so one that is missing or invalid is a bug in modmux, and `problems` is not looked at.
Node parse_model_file(std::string_view file) {
  Problems problems;
  const auto files = sunspec_model_files();
  const auto found = std::ranges::find(files, file, &EmbeddedFile::name);
  assert(found != files.end());
  return parse_document(found->text, /*file=*/"", problems).value();
}

// Cuts the model's block to `size` registers, and drops the points beyond. Only a meter can be that short.
void cut_to(Node& model, unsigned size) {
  double& count = model.find("block")->children.front().find("count")->number;
  if (count <= size) return;
  count = size;
  std::erase_if(model.find("group")->children.front().find("points")->children, [&](const Node& point) {
    const Node* at = point.find("at");
    const Node* type = point.find("type");
    return at != nullptr && at->number + (type != nullptr && type->string == "u32" ? 2 : 1) > size;
  });
}

// A list or table that `root` already has, such as its blocks or groups, is extended.
void append_document(Node& root, Node document) {
  for (Node& part : document.children) {
    Node* existing = root.find(part.key);
    if (existing == nullptr) {
      root.children.push_back(std::move(part));
    } else {
      std::ranges::move(part.children, std::back_inserter(existing->children));
    }
  }
}

// Merges a model's document into `root`. The addresses in its file count from the register that holds the model's id.
void add_model(Node& root, Node model, const sunspec::ModelLocation& place) {
  // Only model 160 repeats a group. Its length gives the number of modules, and so the size of its block.
  if (Node* repeat = model.find("group")->children.back().find("repeat")) {
    repeat->number = std::min((place.length - fixed_part_size) / module_size, max_modules);
    model.find("block")->children.front().find("count")->number =
        id_and_length_size + fixed_part_size + repeat->number * module_size;
  }
  cut_to(model, id_and_length_size + place.length);
  shift_addresses(model, place.address);
  append_document(root, std::move(model));
}

}  // namespace

std::shared_ptr<const Profile> profile_for_chain(const sunspec::Chain& chain) {
  // This file has the top-level keys that do not depend on any model.
  Node root = parse_model_file("head.toml");
  std::set<std::string_view> used_roles;
  // A profile's fingerprint tells whether it has changed. This one has no source text, so its models are hashed.
  std::string fingerprint_text = "sunspec";
  sunspec::Chain by_preference = chain;
  std::ranges::stable_partition(by_preference, [](const auto& place) { return place.id < first_newer_model; });
  for (const sunspec::ModelLocation& place : by_preference) {
    const auto* known = std::ranges::find_if(known_models, [&](const KnownModel& each) {
      return place.id >= each.first_id && place.id <= each.last_id && place.length >= each.min_length;
    });
    if (known == known_models.end() || !used_roles.insert(known->role).second) continue;
    add_model(root, parse_model_file(known->file), place);
    fingerprint_text += fmt::format(" {}@{}+{}", place.id, place.address, place.length);
  }
  if (!used_roles.contains("common")) append_document(root, parse_model_file("without-common.toml"));
  if (Node* headline = root.find("headline"))
    headline->children.resize(std::min(headline->children.size(), max_sunspec_headline_points));
  Problems problems;
  const auto profile = read_profile(std::move(root), /*file=*/"sunspec", problems);
  if (!profile) throw std::logic_error(to_string(problems.front()));
  profile->name = "sunspec";
  profile->fingerprint = std::hash<std::string>{}(fingerprint_text);
  // The first model's id and length are always safe to read.
  if (!chain.empty()) profile->probe = {Table::holding, chain.front().address, id_and_length_size};
  return profile;
}

std::vector<std::shared_ptr<const Profile>> profile_of_each_model() {
  constexpr unsigned longest = fixed_part_size + max_modules * module_size;
  std::vector<std::shared_ptr<const Profile>> profiles;
  profiles.reserve(known_models.size());
  for (const KnownModel& model : known_models) profiles.push_back(profile_for_chain({{model.last_id, 0, longest}}));
  return profiles;
}

sunspec::Chain example_chain() {
  // Each model is given by its id, address and length.
  return {{1, 40002, 66}, {103, 40070, 50}, {120, 40122, 26}, {160, 40150, 48}, {124, 40200, 24}, {203, 40226, 105}};
}

}  // namespace modmux
