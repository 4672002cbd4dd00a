#pragma once

#include "gateway/commissioning/reader.hpp"
#include "protocol/profile/decoder.hpp"
#include "protocol/profile/sunspec_chain.hpp"

namespace modmux::commissioning {

using Profiles = std::vector<std::shared_ptr<const Profile>>;

// For devices that ignore what they do not serve: holding register 0, then each profile's probe until something is
// heard. The result is a question to build on, with a probe if one was served and the quirks that it took, and the last
// answer.
struct FirstContact {
  DirectRead question;
  DirectReadResult answer;
};
FirstContact make_contact(Reader& reader, DirectRead question, const Profiles& profiles, bool tries_swapped_crc);

// Reads part of one of the profile's blocks, with the care that the profile asks for.
DirectReadResult read_part(Reader& reader, DirectRead question, const Profile& profile, Range range);

struct Readings {
  struct FailedRead {
    Range range;
    const ProfileBlock* block;
    DirectReadResult answer;
  };

  std::vector<Sample> samples;
  std::vector<FailedRead> failed;
};

// Reads what these points need. It gives up at once if nothing has come and a block that every model has is silent.
Readings read_points(Reader& reader, const DirectRead& question, const Profile& profile,
                     const std::vector<std::size_t>& points);

// In as many requests as it takes. The first failure is the answer.
DirectReadResult read_raw(Reader& reader, const DirectRead& question, Range range);

// Puts the ranges in blocks that every model has first.
void put_optional_blocks_last(std::vector<Range>& ranges, const Profile& profile);

struct FoundChain {
  sunspec::Chain chain;
  DirectReadResult answer;  // the first from the device, or else the last
};
FoundChain find_chain(Reader& reader, DirectRead question);

}  // namespace modmux::commissioning
