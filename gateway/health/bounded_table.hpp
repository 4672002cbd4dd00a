#pragma once

#include <map>
#include <random>

namespace modmux {

// A map of limited size. When it is full, a random entry makes room. Dropping the oldest would forget every request of
// a polling cycle that is one longer than the table.
template <class Key, class Value, std::size_t capacity>
class BoundedTable {
 public:
  Value& operator[](const Key& key) {
    if (entries.size() == capacity && !entries.contains(key))
      entries.erase(std::next(entries.begin(), static_cast<std::ptrdiff_t>(random_() % capacity)));
    return entries[key];
  }

  // Add entries only through operator[].
  std::map<Key, Value> entries;

 private:
  std::minstd_rand random_;  // It needs no seed: the choice only has to be unrelated to the order of use.
};

}  // namespace modmux
