#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "basis/curve_parameter.h"
#include "basis/follow_up.h"
#include "basis/public_bounds.h"
#include "basis/terms/network.h"
#include "basis/variable.h"

namespace fedric {

/// What a formula needs from outside, known before any file is opened.
struct FormulaNeeds {
  /// Columns that every site must have, each once.
  std::vector<std::string> columns;
  /// Those of `columns` that stand alone in a term, so that holding text makes them categorical.
  std::vector<std::string> bare;
  bool has_dot = false;
  /// Columns that '.' must not stand for: the responses' own, and those taken out with `- name`.
  std::vector<std::string> outside_dot;
  /// Those of `outside_dot` that are named only to be taken out; a site need not have them.
  std::vector<std::string> removed;
  /// The files named in net(...).
  std::vector<std::string> networks;
  /// The response, if there is one and it is a column.
  std::string response;
  /// The columns whose levels, if they have any, become terms or classes. Those of '.' are not among them.
  std::vector<std::string> categorical;
};

/// Parses `formula`. Throws InputError, with the place and the remedy, if it is not valid.
FormulaNeeds formula_needs(std::string_view formula, std::span<const CurveParameter> parameters = {});

/// What a formula says about the kind of model.
struct FormulaShape {
  std::size_t responses = 1;
  /// True if the responses are in cbind(), and if the one response is a call such as C().
  bool binds = false, is_categorical = false;
  bool has_offset = false;
  /// The column of a random intercept, or "".
  std::string group;
  /// True if the response is a call of Surv().
  bool is_survival = false;
  /// False if the right side has nothing but an intercept, offsets, strata or a random intercept.
  bool has_terms = true;
};
FormulaShape formula_shape(std::string_view formula);

/// By column, its levels in the order that replaces the sorted one.
using LevelOrders = std::map<std::string, std::vector<std::string>>;

/// All that defines a basis. The sites agree on it and the model stores it.
struct BasisSpec {
  std::string formula;
  /// The columns that '.' stands for, in order.
  std::vector<std::string> dot;
  /// The columns that hold text, and so are categorical without C().
  std::vector<std::string> text_columns;
  /// By the file name that the formula gives.
  std::map<std::string, Network> networks;
  /// Whether levels that differ only in case stay apart.
  bool case_sensitive = false;
  /// As R names them. Both are empty for a linear model.
  std::string family, link;
  /// The column by which errors are clustered, if any.
  std::string cluster;
  /// For a model under differential privacy.
  std::optional<PublicBounds> bounds;
  /// True if the response is read as levels, whatever it holds.
  bool categorical_response = false;
  /// True if every row states the standard uncertainty of its response; and the inputs, in order of their
  /// names, whose uncertainties it states too.
  bool states_uncertainties = false;
  std::vector<std::string> uncertain_inputs;
  /// With parameters, the right side is an expression in them, or else lists the inputs of a simulator.
  std::vector<CurveParameter> parameters;
  /// The size of a weighted residual past which its loss grows only linearly; 0 for least squares.
  double huber = 0;
  /// For Surv(): the public grid, in the spelling of TimeGrid, or ""; and whether tied events follow
  /// Breslow's rule in place of Efron's.
  std::string times;
  bool breslow_ties = false;
  /// The names in the formula that stand for all the columns of a matrix, each with its width.
  std::map<std::string, std::size_t> matrices;
  /// Its columns are named as `fold` spells them.
  LevelOrders level_orders;

  bool operator==(const BasisSpec&) const = default;
};

/// The name of a matrix's column, as every reader gives it.
inline std::string matrix_column(const std::string& matrix, std::size_t index) {
  return matrix + '[' + std::to_string(index) + ']';
}

/// The names, with all its columns in the place of each matrix.
std::vector<std::string> with_matrix_columns(std::span<const std::string> names,
                                             const std::map<std::string, std::size_t>& matrices);

/// One product in the expanded formula, such as `a`, `poly(x, 3)` or `g:x`.
///
/// Its numeric factors multiply out to `width` columns. With categorical factors those columns repeat for
/// each combination of levels, and a row is nonzero in its own combination only.
struct Block {
  struct Categorical {
    std::size_t variable;  ///< index into Basis::variables()
    bool drops_reference;  ///< by R's rule: the terms leave out this factor's first level
  };

  /// Identifies the block within its basis, and the same product in another basis.
  std::string label;
  /// Empty for the intercept, which has width 1, and for a numeric block.
  std::vector<Categorical> categoricals;
  std::size_t width = 1;
  bool is_intercept = false;
  /// The last block of a classifier: the indicators of its classes, which are its responses and no terms.
  bool is_response = false;
  /// The sum of the formula's offsets, which is no term since its coefficient is 1. It follows the terms.
  bool is_offset = false;
  /// An input of a nonlinear model, or the strata of Surv(). It is no term, and is in the state for its mean
  /// and deviation, or for its levels.
  bool is_input = false;
  /// The product as written, and its factors' labels, sorted.
  std::string written;
  std::vector<std::string> factors;
};

/// A file's column that is a term or a response as it stands, and its place among Basis::numeric_keys.
struct PlainColumn {
  std::string name;
  std::size_t place;
};

/// A formula, expanded. Immutable, cheap to copy, and the same at every site.
///
/// The terms of a nonlinear model are the derivatives of its curve by the parameters that the sites share,
/// and its offset is the curve itself. All of those are 0 until `at_values` gives the parameters values.
class Basis {
 public:
  /// Throws InputError for an invalid formula or network, and for an expansion past the limits.
  explicit Basis(BasisSpec spec);
  /// The same, but it shares the expansion of any other basis of this spec that this function has made.
  /// Random features take long to draw, and much room.
  static Basis shared(const BasisSpec& spec);

  const BasisSpec& spec() const;
  /// The variables of the terms come first, then the groups, then those that only the responses read.
  const std::vector<Variable>& variables() const;
  /// How many of variables() the terms read: all that a prediction needs.
  std::size_t inputs() const;
  /// None if there are classes: see Layout. In a linear model, each has the offset taken from it.
  const std::vector<std::string>& responses() const;
  /// The variable of a categorical response.
  std::optional<std::size_t> classes() const;

  /// The variable of a random intercept, or of the clusters.
  std::optional<std::size_t> group() const;
  /// Set if the response is a call of Surv(). There is then no intercept, unless there is no term either.
  const std::optional<FollowUp>& follow_up() const;
  /// True if the terms and the offset give a link of the mean, and not the mean itself.
  bool has_link() const { return !spec().family.empty(); }
  /// True if the formula has offset().
  bool has_offset() const;
  bool has_parameters() const { return !spec().parameters.empty(); }
  bool has_site_parameters() const;
  /// True if the offset is added to the terms. Otherwise it has been taken from the responses.
  bool adds_offset() const { return has_link() || has_parameters(); }
  /// The same, with these variables among its inputs, though they only group the rows.
  Basis reading_groups(std::span<const std::size_t> groups) const;
  /// Whether some response is an expression and not a plain column.
  bool computes_responses() const;

  /// As written, after the intercept.
  const std::vector<Block>& blocks() const;
  bool has_intercept() const;

  /// The name of a block's column `inner`, given a level for each of its categoricals.
  std::string term_name(std::size_t block, std::size_t inner, std::span<const std::string> levels) const;

  /// The keys of the state's columns that no level bears on, in the order of Layout.
  const std::vector<std::string>& numeric_keys() const { return listed().keys; }
  /// In order of their names.
  const std::vector<PlainColumn>& plain_columns() const { return listed().plain; }
  /// The names of the columns that it reads.
  const std::vector<std::string>& column_names() const { return listed().names; }

  struct Expansion;
  /// For those who build on the expansion of another basis.
  static Basis of(std::shared_ptr<const Expansion> expansion);
  const Expansion& expansion() const { return *expansion_; }

 private:
  /// Every site asks for these, so they are worked out once, when the first does.
  struct Lists {
    std::once_flag once;
    std::vector<std::string> keys, names;
    std::vector<PlainColumn> plain;
  };

  Basis() = default;
  const Lists& listed() const;

  std::shared_ptr<const Expansion> expansion_;
  std::shared_ptr<Lists> lists_ = std::make_shared<Lists>();
};

/// True if each site's own simulator gives the curve.
bool is_simulated(const BasisSpec& spec);

/// A nonlinear formula as an equation, with its named curves written out.
std::string written_out(const BasisSpec& spec);

/// The basis of a nonlinear formula, with a value for each of its parameters. No spec describes the result,
/// so it cannot be sent or stored.
Basis at_values(const Basis& basis, std::span<const double> values);

/// The place among the variables of an input that the terms read as a number and in no other way, so that
/// they can be differentiated by it. Throws InputError for any other name, which came from `option`.
std::size_t numeric_input(const Basis& basis, const std::string& name, std::string_view option);

/// A basis with only an intercept, and the responses of another before any offset is subtracted.
Basis of_responses(const Basis& basis);

}  // namespace fedric
