#include "coordinator/protocol/ring_sum.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <optional>

#include "coordinator/privacy/ring.h"

namespace fedric {
namespace {

/// A masked piece takes 512 KiB.
constexpr std::size_t piece_entries = 8192;

/// One rank's part in a sum. An entry is a ring element if masked, and otherwise a double-double's two words.
class RingSum {
 public:
  RingSum(Link& link, Masks* masks, const Summands& own) : link_(link), own_(own) {
    if (masks != nullptr) masks_.emplace(masks->next_round());
  }

  void chain() {
    const int rank = link_.rank(), size = link_.size();
    // Rank 0 sends some pieces ahead, so that every rank has work.
    int in_flight = 0;
    for (std::size_t first = 0, returned = 0; first < own_.size || in_flight > 0;) {
      if (first < own_.size && in_flight <= 2 * size) {
        Piece piece = rank == 0 ? zeros(first) : receive(rank - 1, first);
        if (rank == 0 && masks_) masks_at(first).add_pad(piece.words, first);
        add_own(piece);
        link_.send((rank + 1) % size, std::move(piece));
        first += entries(first);
        in_flight += rank == 0 ? 1 : 0;
      } else {
        Piece piece = receive(size - 1, returned);
        if (masks_) masks_at(returned).remove_pad(piece.words, returned);
        store_total(piece);
        returned += entries(returned);
        --in_flight;
      }
    }
  }

  // Rank 0 needs no pad here: the partial sums that it receives are hidden by the masks that it shares.
  void tree(int children) {
    const int rank = link_.rank();
    for (std::size_t first = 0; first < own_.size; first += entries(first)) {
      Piece piece = zeros(first);
      add_own(piece);
      for (int child = children * rank + 1; child < std::min(link_.size(), children * (rank + 1) + 1);
           ++child)
        combine(piece, receive(child, first));
      if (rank == 0) {
        store_total(piece);
      } else {
        link_.send((rank - 1) / children, std::move(piece));
        link_.poll();
      }
    }
  }

 private:
  bool is_compact(std::size_t first) const { return first < own_.compact; }
  std::size_t width(std::size_t first) const {
    return !masks_ ? 2 : is_compact(first) ? ring::compact::words : ring::words;
  }
  std::size_t entries(std::size_t first) const {
    return is_compact(first)
               ? std::min(piece_entries * ring::words / ring::compact::words, own_.compact - first)
               : std::min(piece_entries, own_.size - first);
  }
  Masks::Round masks_at(std::size_t first) const { return masks_->of_width(width(first)); }
  Piece zeros(std::size_t first) const {
    return {first, std::vector<std::uint64_t>(entries(first) * width(first))};
  }

  Piece receive(int from, std::size_t first) {
    auto piece = link_.receive<Piece>(from);
    if (piece.first != first || piece.words.size() != entries(first) * width(first))
      fail("rank {} has a state of another size", from);
    return piece;
  }

  DoubleDouble entry(const Piece& piece, std::size_t k) const {
    const std::uint64_t* const words = &piece.words[k * width(piece.first)];
    if (!masks_) return {std::bit_cast<double>(words[0]), std::bit_cast<double>(words[1])};
    return is_compact(piece.first) ? ring::compact::value(words) : ring::value(words);
  }

  void add(Piece& piece, std::size_t k, DoubleDouble value) const {
    std::uint64_t* const words = &piece.words[k * width(piece.first)];
    if (!masks_) {
      const DoubleDouble sum = entry(piece, k) + value;
      words[0] = std::bit_cast<std::uint64_t>(sum.hi);
      words[1] = std::bit_cast<std::uint64_t>(sum.lo);
    } else if (std::isnan(value.hi)) {
      randomize({words, width(piece.first)});
    } else {
      for (const double half : {value.hi, value.lo})
        is_compact(piece.first) ? ring::compact::add(words, half) : ring::add(words, half);
    }
  }

  void add_own(Piece& piece) {
    values_.resize(entries(piece.first));
    own_.read(values_);
    for (std::size_t k = 0; k < values_.size(); ++k) add(piece, k, values_[k]);
    if (masks_) masks_at(piece.first).add_pairs(piece.words, piece.first);
  }

  void combine(Piece& piece, const Piece& other) const {
    if (masks_) return ring::add_all(piece.words, other.words, false, width(piece.first));
    for (std::size_t k = 0; k < entries(piece.first); ++k) add(piece, k, entry(other, k));
  }

  void store_total(const Piece& piece) {
    values_.resize(entries(piece.first));
    for (std::size_t k = 0; k < values_.size(); ++k) values_.set(k, entry(piece, k));
    own_.write(values_);
  }

  Link& link_;
  std::optional<Masks::Round> masks_;
  const Summands& own_;
  WideVector values_;
};

}  // namespace

void sum_over_ranks(Link& link, Topology topology, Masks* masks, const Summands& own) {
  RingSum sum(link, masks, own);
  topology == Topology::chain ? sum.chain() : sum.tree(topology == Topology::star ? link.size() : 2);
}

}  // namespace fedric
