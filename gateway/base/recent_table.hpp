#pragma once

#include <list>
#include <map>
#include <utility>

namespace modmux {

// A map that keeps the `capacity` entries that were used last, for records about peers whose number has no limit.
template <class Key, class Value, std::size_t capacity>
class RecentTable {
 public:
  using Entries = std::list<std::pair<Key, Value>>;

  RecentTable() = default;
  RecentTable(const RecentTable&) = delete;
  RecentTable& operator=(const RecentTable&) = delete;

  // Makes the entry if there is none, and marks it as the one used last.
  Value& operator[](const Key& key) {
    if (const auto found = places_.find(key); found != places_.end()) {
      entries_.splice(entries_.begin(), entries_, found->second);
      return entries_.front().second;
    }
    if (entries_.size() == capacity) {
      places_.erase(entries_.back().first);
      entries_.pop_back();
    }
    entries_.emplace_front(key, Value{});
    places_.emplace(key, entries_.begin());
    return entries_.front().second;
  }

  // The one used last comes first.
  const Entries& entries() const { return entries_; }

 private:
  Entries entries_;
  std::map<Key, typename Entries::iterator> places_;
};

}  // namespace modmux
