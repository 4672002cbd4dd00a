#include "config/profile/profile_loader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <set>

#include "config/profile/extension.hpp"
#include "config/profile/habit_keys.hpp"
#include "config/profile/layout_keys.hpp"
#include "config/profile/point_section.hpp"
#include "config/profile/repetition.hpp"
#include "config/profile/sunspec_section.hpp"
#include "protocol/modbus/request.hpp"
#include "protocol/profile/decimals.hpp"

namespace modmux {
namespace {

constexpr unsigned format_version = 1;
// This bounds the work on many settings that share one large enumeration.
constexpr std::size_t max_setting_choices = 65536;
constexpr std::size_t max_headline_points = 8;  // The headline is the points on a device's overview card.
constexpr std::size_t max_point_id_size = 80;
constexpr int max_dependency_depth = 16;

bool is_snake_case(std::string_view id) {
  return !id.empty() && id.size() <= max_point_id_size && id[0] >= 'a' && id[0] <= 'z' &&
         id.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") == std::string_view::npos;
}

bool is_keyword(std::string_view id) { return id == "self" || id == "none" || id == "not"; }

// Fills in one Profile from its TOML document. read_profile() calls read() once. Only if that finds no problem does it
// go on to check_dependencies(), and only if that finds none to resolve_decimals().
class ProfileReader {
 public:
  ProfileReader(Profile& profile, const std::vector<std::string>& point_ids) : profile_(profile) {
    for (std::size_t index = 0; index < point_ids.size(); ++index)
      scope_.point_indexes.emplace(point_ids[index], index);
  }

  void read(Section& root) {
    root.require({"title"});
    root.text("extends");  // It has been merged and removed. Asking for it lets a misspelling be recognized.
    // The range is generous, so that a newer format gets the advice to upgrade instead of an error about the range.
    if (root.integer("format", 1, 1000).value_or(format_version) != format_version) {
      root.complain("format", fmt::format("this modmux reads format {}; upgrade it", format_version));
    }
    profile_.title = root.name("title", /*longest=*/200).value_or("");
    read_request_rules(root);
    read_layout_defaults(root, scope_);
    root.table("enums", [&](Section& all) { read_name_tables(all, scope_.enumerations, read_enumeration); });
    root.table("flags", [&](Section& all) { read_name_tables(all, scope_.flags, read_flags); });
    root.tables("block", [&](Section& block) { read_block(block); });
    root.tables("group", [&](Section& group) { read_group(group); });
    read_headline(root);
    // `modmux scan` recognizes a device by these conditions, as a likely or a certain match.
    root.table("identify", [&](Section& rules) {
      profile_.likely = scope_.expression(rules, "likely");
      profile_.certain = scope_.expression(rules, "certain");
    });
    root.table("sunspec",
               [&](Section& mapping) { profile_.sunspec = read_sunspec_mapping(mapping, scope_, profile_.points); });
  }

  // Reports the first point whose expressions form a cycle, or too long a chain. The indexes in expressions are only
  // valid if read() found no problem.
  void check_dependencies(Problems& problems) const {
    assert(point_places_.size() == profile_.points.size());
    std::vector<int> depths(profile_.points.size(), -1);  // No depth is known yet.
    for (std::size_t index = 0; index < depths.size(); ++index) {
      if (depth_of(index, max_dependency_depth, depths) <= max_dependency_depth) continue;
      problems.push_back({point_places_[index], fmt::format("depends on itself, or on a chain of more than {} points",
                                                            max_dependency_depth)});
      return;
    }
  }

  // Works out and returns the decimals of a point that has a formula and no `decimals` key, since the formula may need
  // more than the scale gives. It recurses into the formula's inputs, so there must be no cycle.
  int resolve_decimals(std::size_t index) {
    Point& point = profile_.points[index];
    // A point that is not in the set has its final decimals already. Erasing it makes sure that it is worked out once.
    if (unresolved_decimals_.erase(index) == 0) return point.decimals;
    // A point without an address ignores its inputs' decimals, which would pile up in products of computed points.
    const auto decimals_of_input = [&](std::size_t input) { return point.layout ? resolve_decimals(input) : 0; };
    return point.decimals = std::max(point.decimals, decimals_of(*point.formula, point.decimals, decimals_of_input));
  }

 private:
  // Reads the keys that say how the device must be addressed; Profile explains each.
  void read_request_rules(Section& root) {
    root.table("probe", [&](Section& probe) { profile_.probe = probe.probe_range(); });
    profile_.gap = root.duration("gap", 0s, 10s);
    profile_.settle = root.duration("settle", 0s, 1min);
    profile_.habits = read_habits(root);
    profile_.whole_values = root.flag("whole_values").value_or(false);
    profile_.max_write = root.integer("max_write", 1, max_written_registers);
    const unsigned function = root.integer("write_function", 6, 16).value_or(6);
    if (function != 6 && function != 16) root.complain("write_function", "must be 6 or 16");
    profile_.writes_with_function_16 = function == 16;
    // The points apply only while `when` is true. Otherwise the text `otherwise` is shown in place of their values.
    root.table("requires", [&](Section& rule) {
      rule.require({"when", "otherwise"});
      profile_.requirement = {scope_.expression(rule, "when").value_or(Expression{}),
                              rule.name("otherwise", /*longest=*/400).value_or("")};
    });
  }

  // Reads each [enums.NAME] or [flags.NAME] table in `all` with `read_one`, and stores it in `tables` under its NAME.
  static void read_name_tables(Section& all, ProfileScope::NameTables& tables,
                               std::shared_ptr<const Names> (*read_one)(Section&)) {
    for (const std::string& name : all.keys()) all.table(name, [&](Section& table) { tables[name] = read_one(table); });
  }

  // Reads a [[block]]: a range that can be read without side effects, and so is polled and cached.
  void read_block(Section& section) {
    using enum BlockKind;
    ProfileBlock block{section.name("name").value_or("")};
    const auto range = section.range();
    block.kind = section.choice<BlockKind>("kind", {{"live", live}, {"identity", identity}, {"settings", settings}})
                     .value_or(live);
    // Identity data, such as a serial number, hardly changes, so by default it is cached far longer.
    block.max_age = section.duration("max_age", 1ms, 24h).value_or(block.kind == identity ? Duration{1h} : 1s);
    block.poll = section.duration("poll", 100ms, 24h).value_or(0s);
    if (block.kind != live && section.has("poll")) section.complain("poll", "is for a live block; remove the key");
    block.optional = section.flag("optional").value_or(false);
    block.zeros_mean_error = section.flag("zeros_mean_error").value_or(false);
    if (!range) return;
    block.range = *range;
    if (block.name.empty()) block.name = to_string(*range);
    // Some devices send all zeros in place of an error. That can only be told if the whole block is in one reply.
    if (block.zeros_mean_error && range->count > max_read_count(range->table)) {
      section.complain("zeros_mean_error", "needs a block that one request can read");
    }
    if (profile_.blocks.size() == max_profile_blocks)
      return section.give_up({}, fmt::format("more than the limit of {} blocks", max_profile_blocks));
    if (const ProfileBlock* other = profile_.block_overlapping(*range))
      return section.complain("start", fmt::format("overlaps block '{}' ({})", other->name, to_string(other->range)));
    profile_.add_block(std::move(block));
  }

  void read_group(Section& section) {
    section.require({"name", "points"});
    const GroupDefaults group{section.name("name").value_or(""), section.modbus_table("table").value_or(Table::holding),
                              section.flag("alarm").value_or(false), scope_.shared_expression(section, "when")};
    section.table("points", [&](Section& points) {
      for (const std::string& id : points.keys()) {
        if (!is_snake_case(id))
          points.complain(id, "an id is up to 80 lower-case letters, digits and _, and begins with a letter");
        if (is_keyword(id)) points.complain(id, "this word has a meaning in expressions; choose another id");
        if (profile_.find_point(id)) points.complain(id, "another point has this id");
        points.table(id, [&](Section& point) { add_point(point, read_point(point, id, group, scope_)); });
      }
    });
  }

  // Checks that the point lies inside one block of the right kind, or outside all blocks if it is write-only.
  void check_against_blocks(Section& section, const Point& point) const {
    const Range span = point.layout->span;
    const bool overlaps_a_block = profile_.block_overlapping(span) != nullptr;
    if (point.write_only && overlaps_a_block) section.complain("at", "a write-only point must lie outside every block");
    // No block bounds a write-only point, so its end is checked here.
    if (point.write_only && point.setting && span.end() > address_space)
      section.complain("at", "runs past address 65535");
    if (point.write_only) return;
    if (const ProfileBlock* block = profile_.block_containing(span)) {
      if (point.setting && block->kind != BlockKind::settings)
        section.complain("setting", R"(must lie in a block with kind = "settings", or be write_only)");
      return;
    }
    // A forgotten `table` key is the usual cause, so the error says if another table has a block at these addresses.
    for (const Table table : all_tables) {
      const ProfileBlock* block = profile_.block_containing({table, span.start, span.count});
      if (block == nullptr || overlaps_a_block) continue;
      return section.complain("at",
                              fmt::format("{} is in no [[block]], but block '{}' has those addresses in another table; "
                                          R"(add `table = "{}"` to the point or its group)",
                                          to_string(span), block->name, to_string(table)));
    }
    section.complain("at", fmt::format("{} is not inside one [[block]]; add or widen one", to_string(span)));
  }

  void add_point(Section& section, Point point) {
    if (point.setting) setting_choices_ += point.setting->codes.size();
    if (point.setting && setting_choices_ > max_setting_choices) {
      section.give_up("setting", fmt::format("more than the limit of {} choices in all settings", max_setting_choices));
    }
    if (point.layout) check_against_blocks(section, point);
    if (point.formula && !section.has("decimals")) unresolved_decimals_.insert(profile_.points.size());
    profile_.add_point(std::move(point));
    point_places_.push_back(section.place());
  }

  void read_headline(Section& root) {
    const auto ids = root.texts("headline").value_or(std::vector<std::string>{});
    if (ids.size() > max_headline_points)
      return root.complain("headline", fmt::format("more than the limit of {} points", max_headline_points));
    for (const std::string& id : ids) {
      try {
        const std::size_t index = profile_.headline.emplace_back(scope_.point_index(id));
        // The index may be out of range if a point could not be read, which has been reported.
        if (index < profile_.points.size() && profile_.points[index].is_hidden)
          root.complain("headline", id + " is hidden");
      } catch (const ExpressionError& error) {
        root.complain("headline", error.what());
      }
    }
  }

  // Returns the length of the longest chain of points that this one depends on, or more than `max_dependency_depth`
  // once `levels_left` runs out, as it does in a cycle. `depths` caches the results, with -1 for unknown.
  int depth_of(std::size_t index, int levels_left, std::vector<int>& depths) const {
    if (depths[index] >= 0) return depths[index];
    if (levels_left < 0) return max_dependency_depth + 1;
    int depth = 0;
    for (const std::size_t input : profile_.points[index].inputs()) {
      depth = std::max(depth, 1 + depth_of(input, levels_left - 1, depths));
      if (depth > max_dependency_depth) break;
    }
    return depths[index] = depth;
  }

  Profile& profile_;
  ProfileScope scope_;
  std::size_t setting_choices_ = 0;
  std::vector<Place> point_places_;            // Where each point was written, by its index.
  std::set<std::size_t> unresolved_decimals_;  // The indexes of the points that await resolve_decimals().
};

}  // namespace

std::shared_ptr<Profile> load_profile(std::string_view bytes, const std::string& name, const std::string& file,
                                      Problems& problems) {
  auto root = parse_document(bytes, file, problems);
  auto profile = root ? read_profile(std::move(*root), file, problems) : nullptr;
  if (!profile) return nullptr;
  profile->name = name;
  profile->fingerprint = std::hash<std::string_view>{}(bytes);
  return profile;
}

std::shared_ptr<Profile> read_profile(Node root, const std::string& file, Problems& problems) {
  // These are kept apart because `problems` may already hold the errors of other files.
  Problems profile_problems;
  expand_repetitions(root, file, profile_problems);
  const auto whole = with_extended_profile(std::move(root), file, problems);
  if (!whole) return nullptr;
  // The ids are gathered first because expressions may name points further down.
  const std::vector<std::string> ids = point_ids_in(*whole);
  if (ids.size() > max_points) {
    problems.push_back({{file}, fmt::format("more than the limit of {} points", max_points)});
    return nullptr;
  }
  auto profile = std::make_shared<Profile>();
  profile->points.reserve(ids.size());
  ProfileReader reader(*profile, ids);
  Section::read_document(*whole, file, profile_problems, [&](Section& top) { reader.read(top); });
  if (profile_problems.empty()) reader.check_dependencies(profile_problems);
  std::ranges::stable_sort(profile_problems, {}, [](const Problem& problem) { return problem.place.line; });
  // Giving up on this file does not end the reading of the one that names it.
  for (Problem& problem : profile_problems) problem.ends_reading = false;
  problems.insert(problems.end(), profile_problems.begin(), profile_problems.end());
  if (!profile_problems.empty()) return nullptr;
  // The call stores the decimals in the point; its result is only for its own recursion.
  for (std::size_t index = 0; index < profile->points.size(); ++index) reader.resolve_decimals(index);
  if (profile->sunspec) mark_counters(*profile->sunspec, profile->points);
  profile->plan_reads();
  return profile;
}

}  // namespace modmux
