#include "config/profile/habit_keys.hpp"

namespace modmux {

Habits read_habits(Section& section) {
  Habits habits{section.duration("late_limit", 1ms, 1h), section.duration("interval", 0s, 1min),
                section.integer("max_read", 1, max_read_count(Table::holding))};
  // `quirk_names` is in the order of the enumeration Quirk.
  for (const std::size_t index : section.choices("quirks", quirk_names)) habits.quirks |= static_cast<Quirk>(index);
  return habits;
}

}  // namespace modmux
