#include "gateway/state/state_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <cerrno>
#include <filesystem>

#include "config/toml/text_file.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "gateway/state/state_format.hpp"

namespace modmux {
namespace {

std::string state_path(const std::string& directory, unsigned number) {
  return std::filesystem::path(directory) / (number == 0 ? "state.toml" : fmt::format("state.{}.toml", number));
}

bool is_present(const std::string& path) {
  std::error_code ignored;
  return exists(std::filesystem::symlink_status(path, ignored));
}

// These two return false, and leave the cause in errno, if they fail.
bool write_durably(const std::string& path, std::string_view text) {
  const Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0644));
  while (file && !text.empty()) {
    const ssize_t written = ::write(file.get(), text.data(), text.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) text.remove_prefix(static_cast<std::size_t>(written));
  }
  return file && fsync(file.get()) == 0;
}

bool sync_directory(const std::filesystem::path& path) {
  const Descriptor directory(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  // Some file systems cannot sync a directory.
  return directory && (fsync(directory.get()) == 0 || errno == EINVAL);
}

}  // namespace

OpenedState open_state(const std::string& directory) {
  std::error_code error;
  // A directory that cannot be searched may hold a file, which must not be taken for missing and be replaced later.
  if (!status_known(std::filesystem::symlink_status(state_path(directory, 0), error)))
    return {.error = fmt::format("{}: {}", directory, error.message())};
  unsigned number = highest_state_file_number;
  while (number > 0 && !is_present(state_path(directory, number))) --number;
  OpenedState opened{.path = state_path(directory, number)};
  if (!is_present(opened.path)) return opened;
  Problems problems;
  if (const auto text = read_file(opened.path, /*named_at=*/{}, problems))
    opened.state = parse_state(*text, opened.path, problems);
  if (opened.state) return opened;
  opened.error = to_string(problems.front());
  opened.path = number < highest_state_file_number ? state_path(directory, number + 1) : "";
  return opened;
}

std::string save_state(const std::string& path, const SavedState& state) {
  const std::string text = state_text(state);
  if (text.size() > max_file_size) return "it would be larger than the limit of 1 MiB";
  const std::filesystem::path directory = std::filesystem::path(path).parent_path();
  std::error_code error;
  create_directories(directory, error);
  if (error) return error.message();
  const std::string draft = path + ".new";
  if (write_durably(draft, text) && rename(draft.c_str(), path.c_str()) == 0 && sync_directory(directory)) return "";
  const int cause = errno;
  unlink(draft.c_str());
  return describe_errno(cause);
}

}  // namespace modmux
