#pragma once

#include <array>

#include "gateway/base/failure.hpp"
#include "gateway/base/status.hpp"

// Every reason to discard or drop, and how they are counted. The names are public: they label the metrics.
namespace modmux {

enum class Discard { noise, echo, damaged, cut_short, late, unproven, mismatch, other_slave, second_master };
constexpr auto names_of(Discard /*kind*/) {
  return std::to_array<std::string_view>(
      {"noise", "echo", "damaged", "cut_short", "late", "unproven", "mismatch", "other_slave", "second_master"});
}

enum class CacheResult { hit, shared, miss, uncached };
constexpr auto names_of(CacheResult /*kind*/) {
  return std::to_array<std::string_view>({"hit", "shared", "miss", "uncached"});
}

enum class Drop { not_allowed, garbage, evicted, reconfigured, accept_failed, handshake_failed, not_registered };
constexpr auto names_of(Drop /*kind*/) {
  return std::to_array<std::string_view>(
      {"not_allowed", "garbage", "evicted", "reconfigured", "accept_failed", "handshake_failed", "not_registered"});
}

enum class Reload { applied, rejected };
constexpr auto names_of(Reload /*kind*/) { return std::to_array<std::string_view>({"applied", "rejected"}); }

template <class Kind>
constexpr std::string_view name_of(Kind kind) {
  return names_of(kind)[static_cast<std::size_t>(kind)];
}

template <class Kind>
class Tally {
 public:
  void add(Kind kind, std::uint64_t amount = 1) { values_[static_cast<std::size_t>(kind)] += amount; }
  std::uint64_t operator[](Kind kind) const { return values_[static_cast<std::size_t>(kind)]; }

  std::vector<Count> counts() const {
    return counts_if([](Kind /*kind*/) { return true; });
  }
  template <class Predicate>
  std::vector<Count> counts_if(Predicate is_wanted) const {
    std::vector<Count> all;
    for (std::size_t i = 0; i < values_.size(); ++i) {
      if (is_wanted(static_cast<Kind>(i))) all.push_back({names_of(Kind{})[i], values_[i]});
    }
    return all;
  }

 private:
  std::array<std::uint64_t, names_of(Kind{}).size()> values_{};
};

}  // namespace modmux
