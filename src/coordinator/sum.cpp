#include "coordinator/sum.h"

#include <algorithm>
#include <bit>

#include "coordinator/ring.h"

namespace fedric {
namespace {

/// Half a mebibyte, masked.
constexpr std::size_t piece_entries = 8192;

/// One rank's part in a sum. An entry is a ring element under masks, and otherwise the bits of hi and lo.
class Summation {
 public:
  Summation(Link& link, const Masks* masks, const WideVector& own)
      : link_(link), masks_(masks), own_(own), width_(masks != nullptr ? ring::words : 2) {
    if (link.rank() == 0) total_.resize(own.size());
  }

  WideVector chain() {
    const int rank = link_.rank(), size = link_.size();
    // Rank 0 keeps enough pieces in flight for every rank to have work.
    const std::size_t lead = rank == 0 ? 2 * static_cast<std::size_t>(size) * piece_entries : 0;
    for (std::size_t first = 0; first < own_.size() + lead; first += piece_entries) {
      if (first < own_.size()) {
        Piece piece = rank == 0 ? zeros(first) : receive(rank - 1, first);
        if (rank == 0 && masks_ != nullptr) masks_->add_pad(piece.words, first);
        advance(piece);
        link_.send((rank + 1) % size, std::move(piece));
      }
      if (rank == 0 && first >= lead) {
        Piece piece = receive(size - 1, first - lead);
        if (masks_ != nullptr) masks_->remove_pad(piece.words, piece.first);
        open(piece);
      }
    }
    return std::move(total_);
  }

  // No pad is needed: rank 0 adds its own masks last, and until then they hide the rest.
  WideVector tree() {
    const int rank = link_.rank();
    for (std::size_t first = 0; first < own_.size(); first += piece_entries) {
      Piece piece = zeros(first);
      advance(piece);
      for (int child = 2 * rank + 1; child < std::min(link_.size(), 2 * rank + 3); ++child)
        combine(piece, receive(child, first));
      if (rank == 0) {
        open(piece);
      } else {
        link_.send((rank - 1) / 2, std::move(piece));
        link_.poll();
      }
    }
    return std::move(total_);
  }

 private:
  std::size_t entries(std::size_t first) const { return std::min(piece_entries, own_.size() - first); }
  Piece zeros(std::size_t first) const {
    return {first, std::vector<std::uint64_t>(entries(first) * width_)};
  }

  Piece receive(int from, std::size_t first) {
    auto piece = link_.receive<Piece>(from);
    if (piece.first != first || piece.words.size() != entries(first) * width_)
      fail("rank {} has a state of another size", from);
    return piece;
  }

  DoubleDouble entry(const Piece& piece, std::size_t k) const {
    const std::uint64_t* const words = &piece.words[k * width_];
    return masks_ != nullptr ? ring::value(words)
                             : DoubleDouble(std::bit_cast<double>(words[0]), std::bit_cast<double>(words[1]));
  }

  void add(Piece& piece, std::size_t k, DoubleDouble value) const {
    std::uint64_t* const words = &piece.words[k * width_];
    if (masks_ != nullptr) {
      ring::add(words, value.hi);
      ring::add(words, value.lo);
    } else {
      const DoubleDouble sum = entry(piece, k) + value;
      words[0] = std::bit_cast<std::uint64_t>(sum.hi);
      words[1] = std::bit_cast<std::uint64_t>(sum.lo);
    }
  }

  void advance(Piece& piece) const {
    for (std::size_t k = 0; k < entries(piece.first); ++k) add(piece, k, own_[piece.first + k]);
    if (masks_ != nullptr) masks_->add_pairs(piece.words, piece.first);
  }

  void combine(Piece& piece, const Piece& other) const {
    if (masks_ != nullptr) return ring::add_all(piece.words, other.words, false);
    for (std::size_t k = 0; k < entries(piece.first); ++k) add(piece, k, entry(other, k));
  }

  void open(const Piece& piece) {
    for (std::size_t k = 0; k < entries(piece.first); ++k) total_.set(piece.first + k, entry(piece, k));
  }

  Link& link_;
  const Masks* masks_;
  const WideVector& own_;
  std::size_t width_;
  WideVector total_;
};

}  // namespace

WideVector sum_over_ranks(Link& link, Topology topology, const Masks* masks, const WideVector& own) {
  if (link.size() == 1) return own;
  Summation summation(link, masks, own);
  return topology == Topology::chain ? summation.chain() : summation.tree();
}

}  // namespace fedric
