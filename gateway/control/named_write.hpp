#pragma once

#include "config/profile/setting_values.hpp"
#include "protocol/profile/values.hpp"

namespace modmux {

// A write to a profile's setting by its name, as `modmux write` and MQTT commands make it. It checks the value, builds
// the request and judges the outcome, but sends nothing itself.
//
// The caller checks objection_by(), sends request() once, and passes the reply to take_reply(). If that returns a
// range, the caller reads it and passes the reply to take_read_back().
class NamedWrite {
 public:
  enum class Verdict {
    confirmed,     // The new value was read back.
    acknowledged,  // The device acknowledged the write, but the value was not read back.
    differs,       // The device has another value.
    refused,       // Nothing was changed.
    unknown,       // The write failed, but may have been carried out.
  };

  // `text` is a number in the setting's unit, or an enumeration's text or code. Throws InvalidSetting.
  NamedWrite(std::shared_ptr<const Profile> profile, std::string_view id, std::string_view text);

  const Point& point() const { return profile_->points[index_]; }
  double value() const { return value_; }
  // Returns why the device's current values forbid the write, or an empty string if they do not.
  std::string objection_by(const Values& values) const;
  Bytes request() const { return write_request_for(*profile_, point(), value_); }

  // Returns the range to read back, or nothing if the write was refused or the setting cannot be read.
  std::optional<Range> take_reply(ByteView reply);
  // A read that has failed leaves the verdict as it is.
  void take_read_back(ByteView reply);
  // Corrects the final verdict if a controller's lower power limit was written in place of the value.
  void note_held_at(double limit);

  Verdict verdict() const { return verdict_; }
  // This holds for `confirmed` and `acknowledged`.
  bool has_succeeded() const { return verdict_ <= Verdict::acknowledged; }
  // Describes the outcome to the user, as in "set to 60 %, and read back".
  const std::string& message() const { return message_; }

 private:
  std::shared_ptr<const Profile> profile_;
  std::size_t index_;  // The setting's index among the profile's points.
  double value_;
  Verdict verdict_ = Verdict::refused;
  std::string message_;
};

std::string_view to_string(NamedWrite::Verdict verdict);

}  // namespace modmux
