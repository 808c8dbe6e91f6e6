#include "core/gram/segment.h"

#include <algorithm>
#include <array>
#include <mutex>
#include <numeric>

#include "support/pages.h"
#include "support/refuse.h"
#include "support/size_limits.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// A segment of so many columns stays blank until it is written to.
constexpr std::size_t least_blank_size = 256;
/// The entries that one thread takes at a time.
constexpr std::size_t entries_at_once = std::size_t{1} << 18;

/// A copy of `from`, which may be null, with zeros after it. A large one has room for more columns, since
/// levels come one at a time. That room takes no memory until it is written.
std::shared_ptr<WideVector> entries_from(const WideVector* from, std::size_t count) {
  const std::size_t room = count > entries_at_once && from == nullptr ? count + count / 16
                           : from != nullptr && count > from->size()  ? count + count / 2
                                                                      : count;
  // This is no fault of any site's, so it must not be an error that lets a job go on without one.
  if (const std::string lack =
          lack_of_memory(count * sizeof(DoubleDouble), "one more copy of the model's sums");
      !lack.empty())
    fail("{}", lack);
  const auto entries = std::make_shared<WideVector>();
  const auto fill = [&](std::size_t index, std::size_t) {
    const auto half = index == 0 ? &WideVector::hi : &WideVector::lo;
    reserve_huge_pages((*entries).*half, room);
    if (from != nullptr) ((*entries).*half).assign((from->*half).begin(), (from->*half).end());
    ((*entries).*half).resize(count);
  };
  if (count > entries_at_once) {
    parallel_for(2, fill);
  } else {
    for (const std::size_t index : {0, 1}) fill(index, 0);
  }
  return entries;
}

/// Calls visit(first, count) for parts of so many entries, on several threads if they are many.
void for_each_part(std::size_t entries, const auto& visit) {
  if (entries <= entries_at_once) return visit(0, entries);
  parallel_for((entries + entries_at_once - 1) / entries_at_once, [&](std::size_t part, std::size_t) {
    visit(part * entries_at_once, std::min(entries_at_once, entries - part * entries_at_once));
  });
}

/// How many of the columns follow the first without a gap.
std::size_t leading_run(std::span<const std::size_t> columns) {
  std::size_t count = 0;
  while (count < columns.size() && columns[0] != Segment::absent && columns[count] == columns[0] + count)
    ++count;
  return count;
}

bool is_mostly_zero(const SegmentView& gram) {
  std::size_t others = 0;
  for (std::size_t i = 0; i < gram.size(); ++i) {
    others += i + 1 - static_cast<std::size_t>(std::count(gram.row(i).hi, gram.row(i).hi + i + 1, 0.0));
    if (8 * others >= Segment::row_start(gram.size())) return false;
  }
  return true;
}

/// Writes rows `first` onward of the gathered triangle to `out`, which holds zeros.
void gather_rows(const SegmentView& from, std::span<const std::size_t> columns, std::size_t first,
                 WideVector& out) {
  const auto place = [&](std::size_t i, std::size_t j) {
    return Segment::row_start(i) - Segment::row_start(first) + j;
  };
  // With many levels in another order, it is much faster to read in sequence and skip the zeros.
  if (columns.size() > first + 500 && !std::ranges::is_sorted(columns) && is_mostly_zero(from)) {
    std::vector<std::vector<std::size_t>> places(from.size());
    for (std::size_t k = 0; k < columns.size(); ++k) {
      if (columns[k] != Segment::absent) places[columns[k]].push_back(k);
    }
    for (std::size_t i = 0; i < from.size(); ++i) {
      const WideView row = from.row(i);
      for (std::size_t j = 0; j <= i; ++j) {
        if (row.hi[j] == 0) continue;
        for (const std::size_t one : places[i]) {
          for (const std::size_t other : places[j]) {
            const auto [low, high] = std::minmax(one, other);
            if (high >= first) out.set(place(high, low), {row.hi[j], row.lo[j]});
          }
        }
      }
    }
    return;
  }
  // Runs of consecutive columns are copied together.
  std::vector<std::size_t> run(columns.size(), 1);
  for (std::size_t j = columns.size(); j-- > 1;) {
    if (columns[j - 1] != Segment::absent && columns[j] == columns[j - 1] + 1) run[j - 1] += run[j];
  }
  for (std::size_t i = first; i < columns.size(); ++i) {
    for (std::size_t j = 0, count = 1; j <= i && columns[i] != Segment::absent; j += count) {
      count = columns[j] <= columns[i] ? std::min({run[j], i + 1 - j, columns[i] + 1 - columns[j]}) : 1;
      if (columns[j] == Segment::absent) continue;
      const auto [low, high] = std::minmax(columns[i], columns[j]);
      std::copy_n(from.row(high).hi + low, count, &out.hi[place(i, j)]);
      std::copy_n(from.row(high).lo + low, count, &out.lo[place(i, j)]);
    }
  }
}

}  // namespace

WideView Segment::zeros() {
  static std::array<double, limits::state_columns + 1> row;
  return {row.data(), row.data()};
}

const WideVector& Segment::allocated() const {
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  if (!packed_) packed_ = entries_from(nullptr, row_start(size_));
  return *packed_;
}

WideVector& Segment::unshared() {
  packed_ = entries_from(packed_.get(), row_start(size_));
  return *packed_;
}

void Segment::grow(std::size_t size) {
  if (size == size_ && (!packed_ || packed_->size() == row_start(size))) return;
  const std::size_t count = row_start(size);
  if (packed_.use_count() == 1 && (count <= packed_->hi.capacity() || size < least_blank_size)) {
    packed_->resize(count);
  } else if (packed_ || size < least_blank_size || size > limits::state_columns) {
    packed_ = entries_from(packed_.get(), count);
  }
  size_ = size;
}

void Segment::advance(const Segment& other, DoubleDouble duration) {
  if (other.size_ != size_) fail("a segment of {} columns cannot advance a state of {}", other.size_, size_);
  advance_leading(other, size_, duration);
}

void Segment::advance_leading(const Segment& other, std::size_t count, DoubleDouble duration) {
  if (other.is_blank()) return;
  if (is_blank() && duration == 1 && count == size_ && count == other.size_) {
    packed_ = other.packed_;
    return;
  }
  WideVector& entries = packed();
  for_each_part(row_start(count), [&](std::size_t first, std::size_t length) {
    add_scaled(entries, first, duration, other.packed_->view(first), length);
  });
}

void Segment::scale(DoubleDouble factor) {
  if (factor == 1 || is_blank()) return;
  Segment scaled(size_);
  scaled.advance(*this, factor);
  *this = std::move(scaled);
}

Segment Segment::gather(std::span<const std::size_t> columns) const {
  if (is_blank()) return Segment(columns.size());
  if (columns.size() == size_ && leading_run(columns) == size_) return *this;
  return SegmentView(*this).gather(columns);
}

void Segment::rearrange(std::span<const std::size_t> columns) {
  const std::size_t kept = !columns.empty() && columns[0] == 0 ? leading_run(columns) : 0;
  if (packed_.use_count() != 1 || 2 * kept < columns.size()) {
    *this = gather(columns);
    return;
  }
  WideVector rest(row_start(columns.size()) - row_start(kept));
  gather_rows(*this, columns, kept, rest);
  grow(columns.size());
  std::ranges::copy(rest.hi, packed_->hi.data() + row_start(kept));
  std::ranges::copy(rest.lo, packed_->lo.data() + row_start(kept));
}

DoubleDouble Segment::quadratic_form(const WideVector& v) const {
  return SegmentView(*this).quadratic_form(v);
}

void Segment::add_row(const WideVector& v, DoubleDouble weight) {
  WideVector& entries = packed();
  for (std::size_t i = 0; i < v.size(); ++i) {
    if (v.hi[i] != 0) add_scaled(entries, row_start(i), v[i] * weight, v.view(), i + 1);
  }
}

Segment Segment::from(WideView entries, std::size_t size) {
  Segment segment(size);
  std::copy_n(entries.hi, row_start(size), segment.packed().hi.begin());
  std::copy_n(entries.lo, row_start(size), segment.packed().lo.begin());
  return segment;
}

Segment Segment::from(WideVector entries, std::size_t size) {
  if (entries.size() != row_start(size))
    fail("{} entries are no triangle of {} columns", entries.size(), size);
  Segment segment;
  segment.size_ = size;
  segment.packed_ = std::make_shared<WideVector>(std::move(entries));
  return segment;
}

SegmentView::SegmentView(const Segment& segment, std::span<const std::size_t> columns, std::size_t first_own)
    : size_(columns.size()),
      shared_size_(std::min(leading_run(columns), first_own)),
      first_(shared_size_ > 0 ? columns[0] : 0),
      shared_(segment),
      own_(std::move(*entries_from(nullptr, Segment::row_start(size_) - Segment::row_start(shared_size_)))) {
  gather_rows(segment, columns, shared_size_, own_);
}

Segment SegmentView::gather(std::span<const std::size_t> columns) const {
  Segment result(columns.size());
  gather_rows(*this, columns, 0, result.packed());
  return result;
}

Segment SegmentView::leading(std::size_t count) const {
  std::vector<std::size_t> columns(count);
  std::iota(columns.begin(), columns.end(), 0);
  return gather(columns);
}

DoubleDouble SegmentView::quadratic_form(const WideVector& v) const {
  DoubleDouble sum;
  for (std::size_t i = 0; i < v.size(); ++i) {
    if (v.hi[i] != 0) sum += v[i] * (dot(row(i), v.view(), i) * 2 + (*this)(i, i) * v[i]);
  }
  return sum;
}

}  // namespace fedric
