#include <cmath>
#include <map>

#include "core/convex/proximal.h"

namespace fedric {
namespace {

class GroupNorms final : public Regularizer {
 public:
  GroupNorms(double strength, std::span<const double> labels) : strength_(strength) {
    std::map<double, Group> members;
    for (std::size_t k = 0; k < labels.size(); ++k) members[labels[k]].push_back(k);
    for (auto& [label, group] : members) groups_.push_back(std::move(group));
  }

  void proximal_map(std::span<double> v, std::span<const double> metric) const override {
    for (const Group& group : groups_) {
      const double radius = proximal_radius(group, v, metric);
      for (const std::size_t k : group)
        v[k] = radius > 0 ? v[k] * (metric[k] * radius / (metric[k] * radius + strength_)) : 0;
    }
  }

  DoubleDouble value(const WideVector& x) const override {
    DoubleDouble sum;
    for (const Group& group : groups_) sum += sqrt(inner(group, x, x));
    return sum * strength_;
  }

  bool quadratic_on_faces() const override { return false; }

  Face face(const WideVector& x) const override {
    Face result(x.size());
    for (const Group& group : groups_) {
      if (inner(group, x, x).hi == 0) continue;
      for (const std::size_t k : group) result.slots[k] = result.size++;
    }
    return result;
  }

  WideVector expand(const WideVector& x, const Face& face, Segment& hessian) const override {
    WideVector gradient(face.size);
    for (const Group& group : groups_) {
      const DoubleDouble squares = inner(group, x, x);
      if (squares.hi == 0) continue;
      const DoubleDouble scale = DoubleDouble(strength_) / sqrt(squares);
      for (const std::size_t i : group) {
        gradient.set(face.slots[i], scale * x[i]);
        if (group.size() == 1) continue;
        const DoubleDouble radial = x[i] / squares;
        for (const std::size_t j : group) {
          if (j > i) break;
          hessian.add(face.slots[i], face.slots[j], scale * (DoubleDouble(i == j ? 1 : 0) - radial * x[j]));
        }
      }
    }
    return gradient;
  }

  // A ray rarely hits a group's origin exactly, so the kink is put where the group becomes orthogonal to x.
  std::vector<Kink> kinks(const WideVector& x, const WideVector& direction) const override {
    std::vector<Kink> ahead;
    for (const Group& group : groups_) {
      const DoubleDouble inward = -inner(group, x, direction);
      if (inward.hi <= 0) continue;
      const DoubleDouble step = inner(group, x, x) / inward;
      for (const std::size_t k : group) ahead.push_back({k, step, 0});
    }
    return ahead;
  }

  Escape escape(const WideVector& x, const WideVector& descent,
                std::span<const double> metric) const override {
    Escape best{WideVector(x.size())};
    double steepest = 0;
    for (const Group& group : groups_) {
      const DoubleDouble length = sqrt(inner(group, descent, descent));
      const double rate = (length - strength_).hi;
      if (rate <= 0 || inner(group, x, x).hi > 0) continue;
      double stiffness = 0;
      for (const std::size_t k : group) stiffness += metric[k] * std::pow(descent.hi[k] / length.hi, 2);
      if (rate / std::sqrt(stiffness) <= steepest) continue;
      steepest = rate / std::sqrt(stiffness);
      best = {WideVector(x.size()), rate};
      for (const std::size_t k : group) best.direction.set(k, descent[k] / length);
    }
    return best;
  }

 private:
  using Group = std::vector<std::size_t>;

  static DoubleDouble inner(const Group& group, const WideVector& a, const WideVector& b) {
    DoubleDouble sum;
    for (const std::size_t k : group) sum += a[k] * b[k];
    return sum;
  }

  /// The norm r of the proximal point solves Σ(mₖvₖ/(mₖr + strength))² = 1. The inverse square root of that
  /// sum is concave in r, so Newton's method climbs to the root from 0 without overshooting.
  double proximal_radius(const Group& group, std::span<const double> v,
                         std::span<const double> metric) const {
    constexpr int max_steps = 100;
    double radius = 0;
    for (int count = 0; count < max_steps; ++count) {
      double squares = 0, slope = 0;
      for (const std::size_t k : group) {
        const double softness = metric[k] / (metric[k] * radius + strength_), share = softness * v[k];
        squares += share * share;
        slope += share * share * softness;
      }
      const double next = radius + (std::sqrt(squares) - 1) * squares / slope;
      if (!(next > radius)) break;
      radius = next;
    }
    return radius;
  }

  double strength_;
  std::vector<Group> groups_;
};

}  // namespace

std::unique_ptr<Regularizer> group_norms(double strength, std::span<const double> labels) {
  return std::make_unique<GroupNorms>(strength, labels);
}

}  // namespace fedric
