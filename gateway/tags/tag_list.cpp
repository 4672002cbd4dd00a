#include "gateway/tags/tag_list.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "gateway/control/access.hpp"
#include "gateway/tags/device_tags.hpp"
#include "gateway/tags/sunspec_tags.hpp"
#include "gateway/tags/virtual_tags.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::tags {
namespace {

// The rules under which the clients of some listeners may write.
using Accesses = std::vector<const Access*>;

void add_accesses(const ListenerSettings& listener, Accesses& accesses) {
  accesses.push_back(&listener.access_for(/*certificate=*/{}));
  for (const Role& role : listener.roles) accesses.push_back(&role.access);
}

bool may_write(const Settings& settings, const Route& route, const Accesses& accesses, Range range) {
  if (range.table == Table::input || range.table == Table::discrete) return false;
  if (settings.buses[route.buses.front()].listen_only) return false;
  // A window may be longer than one write, so each address is tried by itself.
  for (unsigned at = range.start; at < range.end(); ++at) {
    const Bytes request = write_request({{range.table, at, 1}, {0}}, /*uses_function_16=*/false);
    if (std::ranges::none_of(accesses, [&](const Access* access) { return permits(*access, route, request); }))
      return false;
  }
  return true;
}

std::vector<Tag> tags_of(const Settings& settings, const Route& route, const Accesses& accesses) {
  if (route.kind == Route::virtual_unit) return virtual_tags(settings, *route.virtual_settings);
  // Passthrough has no entry of its own, but may lead to a slave that has some.
  if (!route.leads_to_one_slave() || route.access_entries.empty()) return {};
  const DeviceEntry& entry = route.entry != nullptr ? *route.entry : *route.access_entries.front();
  const auto profile = settings.profile_of(entry);
  const auto is_writable = [&](Range range) { return may_write(settings, route, accesses, range); };
  std::vector<Tag> tags = route.kind == Route::sunspec ? sunspec_tags(*profile, *entry.sunspec, is_writable)
                                                       : device_tags(profile.get(), route.windows(), is_writable);
  const bool has_exact_reads =
      route.kind != Route::sunspec && settings.buses[entry.bus].device(entry.slave).has(Quirk::exact_reads);
  for (Tag& tag : tags) {
    tag.device = entry.name;
    if (has_exact_reads) tag.note = "Only within a read of its whole block, since the device has exact-reads";
  }
  std::ranges::stable_sort(tags, {}, [](const Tag& tag) { return std::pair(tag.range.table, tag.range.start); });
  return tags;
}

}  // namespace

void for_each_unit(const Settings& settings, const std::function<void(const UnitTags&)>& take) {
  const auto take_all = [&](const std::string& listener, const Routes& routes, const Accesses& accesses) {
    for (std::size_t id = 0; id < routes.size(); ++id) {
      const UnitTags unit{listener, low_byte(id), tags_of(settings, routes.at(id), accesses)};
      if (!unit.tags.empty()) take(unit);
    }
  };
  // Without any listener, the ids are listed as one without rules would serve them.
  const Access unrestricted;
  Accesses common = settings.listeners.empty() ? Accesses{&unrestricted} : Accesses{};
  for (const ListenerSettings& listener : settings.listeners) {
    if (!listener.has_own_units()) add_accesses(listener, common);
  }
  if (!common.empty()) take_all("", common_routes(settings), common);
  for (const ListenerSettings& listener : settings.listeners) {
    if (!listener.has_own_units()) continue;
    Accesses own;
    add_accesses(listener, own);
    take_all(listener.name(), own_routes(settings, listener), own);
  }
}

std::vector<std::string> omissions(const Settings& settings) {
  std::vector<std::string> sentences;
  std::set<const Profile*> seen;
  for (const DeviceEntry& entry : settings.devices) {
    const auto profile = settings.profile_of(entry);
    if (!profile || !seen.insert(profile.get()).second) continue;
    const auto count = std::ranges::count_if(profile->shown, [&](std::size_t index) {
      return !profile->points[index].write_only && !can_be_tagged(profile->points[index]);
    });
    if (profile->for_chain != nullptr) {
      sentences.push_back(fmt::format(
          "profile {}: only the device knows its addresses, so it has no tags; put its values in a [[virtual]] unit",
          profile->name));
    } else if (count != 0) {
      sentences.push_back(
          fmt::format("profile {0}: {1} of its values are computed or pieced together, so they have no tag (`modmux "
                      "profiles {0}` shows which); put those that you need in a [[virtual]] unit",
                      profile->name, count));
    }
  }
  return sentences;
}

}  // namespace modmux::tags
