// `modmux profiles`: lists the built-in profiles, or prints one profile's blocks, points and settings.

#include <fmt/core.h>

#include "config/profile/profile_library.hpp"
#include "config/profile/setting_values.hpp"
#include "config/profile/sunspec_profile.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/cli/table.hpp"
#include "gateway/tags/tag.hpp"

namespace modmux::cli {
namespace {

std::string describe_point_type(const Point& point) {
  // A point is a named value. One with no layout in the registers is computed from other points.
  if (!point.layout) return "computed";
  const Layout& layout = *point.layout;
  std::string type = tags::type_of(point);
  if (layout.scale != 1) type += fmt::format(" x{}", layout.scale);
  if (point.exponent) type += " x10^factor";
  if (layout.type == PointType::string) type += fmt::format(" of {} registers", layout.span.count);
  if (layout.has_non_adjacent_words()) {
    type += fmt::format(" with its high word at {}", layout.words.front());
  } else if (layout.words.size() > 1 && layout.words.front() > layout.words.back()) {
    type += " low-first";
  }
  if (point.formula && !point.formula->only_filters_self()) type += ", then computed";
  return type + (point.enumeration ? " enum" : point.flags ? " flags" : "") + (point.write_only ? " write-only" : "");
}

std::vector<Row> block_rows(const Profile& profile) {
  std::vector<Row> rows{{"BLOCK", "RANGE", "CACHED"}};
  for (const ProfileBlock& block : profile.blocks) {
    rows.push_back(
        {block.name, to_string(block.range), block.kind == BlockKind::settings ? "never" : to_string(block.max_age)});
  }
  return rows;
}

std::vector<Row> point_rows(const Profile& profile) {
  std::vector<Row> rows{{"ID", "TABLE", "ADDRESS", "TYPE", "UNIT", "LABEL"}};
  std::string_view group;
  // `shown` has the indexes of the points that are not hidden.
  for (const std::size_t index : profile.shown) {
    const Point& point = profile.points[index];
    if (point.group != group) rows.insert(rows.end(), {Row{""}, Row{"# " + point.group}});
    group = point.group;
    const auto& layout = point.layout;
    // A value begins at its first register. If its words lie apart, the type says where the high one is.
    const unsigned address = !layout ? 0 : layout->has_non_adjacent_words() ? layout->address : layout->span.start;
    rows.push_back({point.id, layout ? std::string(to_string(layout->span.table)) : "",
                    layout ? std::to_string(address) : "", describe_point_type(point), point.unit, point.label});
  }
  return rows;
}

std::vector<Row> setting_rows(const Profile& profile) {
  std::vector<Row> rows{{"SETTING", "TAKES"}};
  for (const Point& point : profile.points) {
    if (!point.setting) continue;
    const auto& [least, most, step, codes] = *point.setting;
    std::string accepted =
        point.boolean ? "on, off"
                      : fmt::format("{} to {}, in steps of {}", point.display(least), point.display(most), step);
    // Only an enumeration has codes. Their texts are then shown in place of the range.
    if (!codes.empty()) accepted = list_of_choices(point);
    rows.push_back({point.id, accepted});
  }
  return rows;
}

// The SunSpec profile has no points until a device's chain of models is known, so it is shown for an example chain. Any
// other profile has no `for_chain` function, and is returned unchanged.
std::shared_ptr<const Profile> with_example_points(const std::shared_ptr<const Profile>& profile) {
  return profile->for_chain != nullptr ? profile->for_chain(example_chain()) : profile;
}

}  // namespace

int profile_source(const std::string& name) {
  const auto source = builtin_profile_source(name);
  if (!source) {
    return report({{{.key = "--source"},
                    fmt::format("'{}' is no built-in profile; {}", name, suggestion(name, builtin_profile_names()))}});
  }
  // Its file only finds the marker, so a copy would show no values.
  if (name == "sunspec")
    return report(
        {{{.key = "--source"}, "each device builds the profile 'sunspec' anew, so it has no source to copy"}});
  fmt::print("{}", *source);
  return 0;
}

int profiles(const std::optional<std::string>& name) {
  ProfileLibrary library;
  Problems problems;
  if (!name) {
    std::vector<Row> rows{{"NAME", "POINTS", "SUNSPEC", "DEVICES"}};
    for (const std::string& each : builtin_profile_names()) {
      const auto profile = library.load(each, /*named_at=*/{}, problems);
      if (!profile) return report(problems);
      rows.push_back({each, std::to_string(with_example_points(profile)->shown.size()), profile->sunspec ? "yes" : "no",
                      profile->title});
    }
    print_table(rows);
    return 0;
  }
  const auto profile = library.load(*name, /*named_at=*/{}, problems);
  if (!profile) return report(problems);
  print_table({{profile->name + ": " + profile->title}, {""}});
  if (profile->for_chain != nullptr)
    print_table({{"This is an example: each device's own chain of models gives its values and addresses."}, {""}});
  print_table(block_rows(*with_example_points(profile)));
  fmt::print("\n");
  print_table(point_rows(*with_example_points(profile)));
  // The first row is the heading, so a single row means that there are no settings.
  if (const std::vector<Row> settings = setting_rows(*profile); settings.size() > 1) {
    fmt::print("\n");
    print_table(settings);
  }
  return 0;
}

}  // namespace modmux::cli
