#pragma once

#include <stdexcept>

#include "config/profile/profile_library.hpp"
#include "config/profile/profile_loader.hpp"
#include "protocol/profile/decoder.hpp"

// Loads profiles for tests, and fakes the registers of a device that has one.
namespace modmux {

// Loads a profile from TOML text, and throws the first problem if it is not valid.
inline std::shared_ptr<const Profile> profile_from(std::string_view toml) {
  Problems problems;
  auto profile = load_profile(toml, "test", "test.toml", problems);
  if (!profile) throw std::runtime_error(to_string(problems.front()));
  return profile;
}

inline std::shared_ptr<const Profile> builtin_profile(const std::string& name) {
  static ProfileLibrary library;
  Problems problems;
  auto profile = library.load(name, {}, problems);
  if (!profile) throw std::runtime_error(problems.empty() ? name + " does not load" : to_string(problems.front()));
  return profile;
}

// The registers of a device, as if every block of its profile had been read. They are zero until a test sets them. The
// image must outlive any decoder that it returns.
class DeviceImage {
 public:
  explicit DeviceImage(std::shared_ptr<const Profile> profile) : profile_(std::move(profile)) {
    for (const Chunk& chunk : profile_->chunks) {
      readings_.push_back(
          std::make_shared<Reading>(Reading{chunk.range, std::vector<std::uint16_t>(chunk.range.count)}));
      samples_.push_back({readings_.back()});
    }
  }

  // Sets consecutive raw registers, beginning at `address`.
  DeviceImage& set(unsigned address, std::initializer_list<int> words, Table table = Table::holding) {
    for (const int word : words) {
      Reading& reading = reading_of({table, address, 1});
      reading.values[address++ - reading.range.start] = static_cast<std::uint16_t>(word);
    }
    return *this;
  }

  // Encodes `value` into the registers of the point with this id.
  DeviceImage& set(std::string_view id, const Scalar& value) {
    const Layout& layout = point(id).layout.value();
    layout.encode(value, reading_of(layout.span));
    return *this;
  }

  const Profile& profile() const { return *profile_; }
  const std::vector<Sample>& samples() const { return samples_; }
  Decoder decoder() const { return {*profile_, samples_}; }
  const Point& point(std::string_view id) const { return profile_->points[profile_->find_point(id).value()]; }
  Scalar value(std::string_view id) const { return decoder().point(profile_->find_point(id).value()).value; }
  // Returns the point's value as a user would see it.
  std::string shown(std::string_view id) const {
    const Decoded decoded = decoder().point(profile_->find_point(id).value());
    return point(id).display(decoded.value, decoded.decimals);
  }

 private:
  Reading& reading_of(Range range) {
    for (const auto& reading : readings_) {
      if (reading->range.contains(range)) return *reading;
    }
    throw std::out_of_range(to_string(range) + " is in no block");
  }

  std::shared_ptr<const Profile> profile_;
  std::vector<std::shared_ptr<Reading>> readings_;
  std::vector<Sample> samples_;
};

}  // namespace modmux
