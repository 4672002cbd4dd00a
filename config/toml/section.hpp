#pragma once

#include <functional>
#include <map>
#include <span>

#include "config/toml/document.hpp"
#include "protocol/base/time.hpp"
#include "protocol/modbus/range.hpp"

namespace modmux {

// Reads and validates one table of a TOML document.
//
// Each getter returns nothing if its key is absent or its value is invalid. An invalid value is also added to the
// problems, so a loader can carry on and the user sees all errors at once. When the Reader returns, every key that
// it did not ask for is reported as unknown; has() does not count as asking.
//
// read_document(), table() and tables() create a Section and lend it to a Reader, which must not keep it.
class Section {
 public:
  using Reader = std::function<void(Section&)>;
  template <class T>
  using Choices = std::initializer_list<std::pair<std::string_view, T>>;

  // Calls `reader` with the document's root table. `file` appears in errors, and relative paths start from its folder.
  static void read_document(const Node& root, const std::string& file, Problems& problems, const Reader& reader);

  // Calls `reader` with the table [key], if there is one.
  void table(std::string_view key, const Reader& reader);
  // Calls `reader` with each [[key]], with each table of a list, or with a single table.
  void tables(std::string_view key, const Reader& reader);

  // Reports each of the keys that is missing.
  void require(std::initializer_list<std::string_view> keys);
  // Reports `why` if the key is present. This is for a key that is valid elsewhere, but makes no sense in this table.
  void forbid(std::string_view key, std::string why);
  bool has(std::string_view key) const { return find(key) != nullptr; }
  bool has(std::string_view key, Node::Kind kind) const { return has(key) && find(key)->kind == kind; }
  // Returns all keys in the order written, for tables whose keys the user chooses.
  std::vector<std::string> keys() const;

  // Returns a string without the white space around it.
  std::optional<std::string> text(std::string_view key);
  // Returns a printable string of 1 to `longest` bytes.
  std::optional<std::string> name(std::string_view key, std::size_t longest = 64);
  // Returns a file's path. A relative one is resolved against the document's folder.
  std::optional<std::string> path(std::string_view key);
  std::optional<bool> flag(std::string_view key);
  // Numbers and integers may also be written in quotes. The bounds `least` and `most` are inclusive.
  std::optional<double> number(std::string_view key);
  std::optional<unsigned> integer(std::string_view key, unsigned least, unsigned most);
  std::optional<Duration> duration(std::string_view key, Duration least, Duration most);
  // These two accept a list, or a single value as a list of one.
  std::optional<std::vector<std::string>> texts(std::string_view key);
  std::optional<std::vector<unsigned>> integers(std::string_view key, unsigned least, unsigned most);
  // Returns whether the value is "off" or false. Any other value is left for another getter to check.
  bool is_off(std::string_view key);

  // Returns the value that is paired with the word written. All the choice getters ignore case.
  template <class T>
  std::optional<T> choice(std::string_view key, Choices<T> choices) {
    std::vector<std::string> names;
    for (const auto& each : choices) names.emplace_back(each.first);
    const auto index = choice_index(key, names);
    return index ? std::optional<T>(choices.begin()[*index].second) : std::nullopt;
  }
  // Reads a choice as an enumeration whose values count from 0 in the order of `names`.
  template <class T>
  std::optional<T> enumerated(std::string_view key, std::span<const std::string_view> names) {
    const auto index = choice_index(key, {names.begin(), names.end()});
    return index ? std::optional(static_cast<T>(*index)) : std::nullopt;
  }
  // Returns the index into `names` of the word written.
  std::optional<std::size_t> choice_index(std::string_view key, const std::vector<std::string>& names);
  // Reads one word or a list of words, and returns the indexes into `names` of the valid ones.
  std::vector<std::size_t> choices(std::string_view key, std::span<const std::string_view> names);
  // Reads the name of one of the four Modbus tables, such as "holding".
  std::optional<Table> modbus_table(std::string_view key);
  // Reads the keys `table` (by default "holding"), `start` and `count`. Without a default, `count` is required.
  std::optional<Range> range(std::optional<unsigned> default_count = std::nullopt);
  // Reads a range whose `count` defaults to 1, and reports it if one request cannot read it. A probe is the
  // read with which the gateway tests whether a device answers.
  std::optional<Range> probe_range();

  // Returns where the key was written. For an empty or absent key, the line is that of the table itself.
  Place place(std::string_view key = {}) const;
  // Reports a problem with the key, or with the whole table if the key is empty.
  void complain(std::string_view key, std::string message);
  // Reports that a limit has been passed. No further table is read and nothing more is reported, since it would only
  // follow from this.
  void give_up(std::string_view key, std::string message);
  Problems& problems() { return problems_; }

 private:
  struct Entry {
    const Node* node;
    bool is_known = false;
  };

  Section(const Node& node, const std::string& file, std::string path, Problems& problems);
  void read(const Reader& reader);
  bool has_given_up() const { return !problems_.empty() && problems_.back().ends_reading; }
  const Node* find(std::string_view key) const;
  // Marks the key as known, and returns its value or null.
  const Node* find_and_mark_known(std::string_view key);
  // These two check `node`, which is the value of `key` or one item of its list, and report errors at `key`.
  std::optional<std::size_t> choice_in(const Node& node, std::string_view key, const std::vector<std::string>& names);
  std::optional<unsigned> integer_in(const Node& node, std::string_view key, unsigned least, unsigned most);

  const Node& node_;
  const std::string& file_;
  std::string path_;  // The table's dotted name, such as "device.map"; empty for the root.
  Problems& problems_;
  std::map<std::string_view, Entry> entries_;
  std::vector<std::string> known_keys_;  // The keys that the reader has asked for, present or not, with repeats.
};

}  // namespace modmux
