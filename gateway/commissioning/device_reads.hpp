#pragma once

#include <memory>
#include <vector>

#include "gateway/commissioning/reader.hpp"
#include "protocol/profile/decoder.hpp"
#include "protocol/profile/sunspec_chain.hpp"

// Sequences of reads that the commands share. In each function, `request` gives the slave and how to treat it, and the
// function chooses the ranges. A profile describes one model of device: its points (named values), the blocks of
// registers that hold them, and its probe (a read that it always answers).
namespace modmux::commissioning {

using Profiles = std::vector<std::shared_ptr<const Profile>>;

struct FirstContact {
  // The basis for further reads. It has the quirks that the device turned out to need, and as its probe the range
  // that the device served, if there was one.
  DirectRead request;
  DirectReadResult result;  // The result of the last attempt, with the stray frames of the earlier ones.
};

// Finds out whether a device is at the request's slave address. Some devices ignore reads of registers that they lack,
// so this tries holding register 0 and then each profile's probe, the lowest first, until something is heard. With
// `tries_swapped_crc`, it asks a silent address once more with the two bytes of the CRC swapped.
FirstContact make_contact(Reader& reader, DirectRead request, const Profiles& profiles, bool tries_swapped_crc);

// Whether a read waits for the profile's `interval` after the previous request.
enum class Pace { as_profile_asks, at_once };

// Reads `range`, which must lie within one of the profile's blocks. It observes the profile's quirks, gap and read
// limit, and may read more than `range` so as not to cut a value in two.
DirectReadResult read_in_block(Reader& reader, DirectRead request, const Profile& profile, Range range,
                               Pace pace = Pace::as_profile_asks);

// The data that read_points() got, and the reads that failed.
struct Readings {
  struct FailedRead {
    Range range;
    const ProfileBlock* block;
    DirectReadResult result;
  };

  std::vector<Sample> samples;
  std::vector<FailedRead> failed;
};

// Reads the registers that these points need; `points` are indexes into the profile's points. It takes the device to be
// absent, and stops, if a block that is not optional gets no reply before any data has come.
Readings read_points(Reader& reader, const DirectRead& request, const Profile& profile,
                     const std::vector<std::size_t>& points);

// Reads `range` in as many requests as it takes. If one fails, it stops and returns that failure.
DirectReadResult read_raw(Reader& reader, const DirectRead& request, Range range);

// Moves the ranges of optional blocks to the end, so that those which every model has are read first.
void put_optional_blocks_last(std::vector<Range>& ranges, const Profile& profile);

struct FoundChain {
  sunspec::Chain chain;
  DirectReadResult result;  // The first result that came from the device or, if none did, the last.
};

// Walks the device's chain of SunSpec models.
FoundChain find_chain(Reader& reader, DirectRead request);

}  // namespace modmux::commissioning
