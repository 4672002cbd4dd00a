#include "protocol/profile/sunspec_chain.hpp"

#include <array>

namespace modmux::sunspec {
namespace {

constexpr std::array<unsigned, 3> bases{base_address, 50000, 0};
constexpr unsigned header_size = 2;

}  // namespace

std::optional<Range> ChainWalk::next_read() const {
  if (has_ended_) return std::nullopt;
  return Range{Table::holding, header_ ? *header_ : bases.at(bases_tried_), header_size};
}

void ChainWalk::take(const Reading& reading) {
  const unsigned address = next_read()->start;
  const unsigned first = reading.at(address);
  const unsigned second = reading.at(address + 1);
  if (!header_) {
    if (first != marker[0] || second != marker[1]) return take_refusal();
    header_ = address + header_size;
    return;
  }
  header_ = address + header_size + second;
  has_ended_ =
      first == end_model_id || first == 0 || *header_ + header_size > address_space || chain_.size() == most_models;
  if (!has_ended_) chain_.push_back({first, address, second});
}

void ChainWalk::take_refusal() { has_ended_ = header_.has_value() || ++bases_tried_ == bases.size(); }

}  // namespace modmux::sunspec
