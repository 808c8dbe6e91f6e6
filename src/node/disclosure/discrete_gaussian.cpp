#include "node/disclosure/discrete_gaussian.h"

#include <sodium.h>

#include <bit>

#include "support/refuse.h"

namespace fedric {
namespace {

/// Exactly, which one double could not hold.
DoubleDouble wide(std::uint64_t value) {
  return two_sum(static_cast<double>(value >> 32 << 32), static_cast<double>(value & 0xffffffff));
}

}  // namespace

DiscreteGaussian::DiscreteGaussian(std::optional<std::uint64_t> seed, std::string_view stream) {
  if (sodium_init() < 0) fail("libsodium cannot start");
  if (!seed) return;
  const std::string text = fmt::format("{} {}", *seed, stream);
  static_assert(sizeof(*key_) == randombytes_SEEDBYTES);
  crypto_generichash(key_.emplace().data(), randombytes_SEEDBYTES,
                     reinterpret_cast<const unsigned char*>(text.data()), text.size(), nullptr, 0);
}

void DiscreteGaussian::refill() {
  left_ = words_.size();
  if (!key_) return randombytes_buf(words_.data(), sizeof words_);
  randombytes_buf_deterministic(words_.data(), sizeof words_, key_->data());
  sodium_increment(key_->data(), key_->size());
}

DiscreteGaussian::~DiscreteGaussian() { sodium_memzero(words_.data(), sizeof words_); }

/// Uniform, by rejection.
std::uint64_t DiscreteGaussian::below(std::uint64_t bound) {
  while (bound > 1) {
    if (left_ == 0) refill();
    const std::uint64_t value = words_[--left_] & (std::bit_ceil(bound) - 1);
    if (value < bound) return value;
  }
  return 0;
}

/// True with probability exp(−γ), where `coin` is true with probability γ.
bool DiscreteGaussian::exp_minus(const auto& coin) {
  std::uint64_t k = 1;
  while (coin() && below(k) == 0) ++k;
  return k % 2 == 1;
}

DoubleDouble DiscreteGaussian::draw(std::uint64_t sigma) {
  if (sigma < 1 || sigma > std::uint64_t{1} << 62) fail("the noise is out of range");
  while (true) {
    // A discrete Laplace variable of scale σ: its size is wholes·σ + part.
    const std::uint64_t part = below(sigma);
    if (!exp_minus([&] { return below(sigma) < part; })) continue;
    std::uint64_t wholes = 0;
    while (exp_minus([] { return true; })) ++wholes;
    const bool negative = below(2) == 1;
    if (negative && wholes == 0 && part == 0) continue;

    // It is kept with probability exp(−(size − σ)²/2σ²). With |size − σ| = qσ + r, the exponent has three
    // parts.
    const std::uint64_t q = wholes == 0 ? 0 : wholes - 1, r = wholes == 0 ? sigma - part : part;
    const auto half = [&] { return below(2) == 0; };
    const auto fraction = [&] { return below(sigma) < r; };
    bool kept = exp_minus([&] { return half() && fraction() && fraction(); });
    for (std::uint64_t k = 0; kept && k < q; ++k) kept = exp_minus(fraction);
    for (std::uint64_t k = 0; kept && k < q * q; ++k) kept = exp_minus(half);
    if (!kept) continue;
    const DoubleDouble size = wide(sigma) * static_cast<double>(wholes) + wide(part);
    return negative ? -size : size;
  }
}

void DiscreteGaussian::add_to(Segment& sums, double on_diagonal, double off_diagonal) {
  for (std::size_t i = 0; i < sums.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j)
      sums.add(i, j, draw(static_cast<std::uint64_t>(i == j ? on_diagonal : off_diagonal)));
  }
}

}  // namespace fedric
