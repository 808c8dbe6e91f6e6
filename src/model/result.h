#pragma once

#include <memory>
#include <variant>

#include "model/plan_result.h"
#include "model/statistics/anova.h"
#include "model/statistics/calibration_curve.h"
#include "model/statistics/cohort.h"
#include "model/statistics/comparison.h"
#include "model/statistics/input_range.h"
#include "model/statistics/scores.h"
#include "model/statistics/survival_curves.h"

namespace fedric {

/// A study as one party sees it.
struct StudyStatus {
  /// "none", "invited", "running", "finished" or "withdrawn".
  std::string state = "none";
  std::string code, job, lead, began;
  /// Why it was withdrawn or declined.
  std::string reason;

  struct Site {
    std::string name, key;
    /// The letters to it and from it that this party knows of.
    std::size_t asked = 0, answered = 0;
    bool declined = false;
  };
  std::vector<Site> sites;
  /// The parties that must run their part next.
  std::vector<std::string> awaited;
  /// The files that other parties need, each with its recipient.
  std::vector<std::pair<std::string, std::string>> to_send;

  /// "waiting for …", and the lines on what to send. Either may be empty.
  std::string waiting_text() const;
  std::string sending_text() const;
};

/// The result of a command, from the command line or a language binding. report/result.h formats it.
struct Result {
  /// What `show` was asked to add; a level adds intervals of that coverage.
  struct View {
    bool state = false, history = false, equations = false;
    std::optional<double> level;
  };
  /// What `report` was asked to add: the file that validate wrote, and the ranges over which to draw the fit.
  struct Page {
    std::string validation;
    std::vector<InputRange> ranges;
    /// For a certificate: its curve, its title, and the unit of each column.
    bool is_certificate = false;
    CurveRequest curve;
    std::string title;
    std::map<std::string, std::string> units;
  };
  struct Tests {
    std::vector<NestedTest> tests;
    bool against = false;
  };

  /// The model that the command made or changed, or else the one that it read.
  std::optional<Model> made;
  std::shared_ptr<const Model> read;
  const Model& model() const { return made ? *made : *read; }

  /// What else the command found. A string is finished text.
  std::variant<std::monostate, View, Page, Tests, Validation, Cohort, Comparison, std::string, PlanResult,
               DetectionLimits, SurvivalCurves>
      found;
  /// Warnings about a model that was only read. They belong after what was found.
  std::vector<Warning> warnings;
  /// Where the model was saved, if it was; or the folder in which the front door is to save a plan's results.
  std::string saved_at;
  /// Set if the call led, joined or asked after a study.
  std::optional<StudyStatus> study;
  /// True if that study cannot go on until others have run their part.
  bool is_waiting = false;
};

}  // namespace fedric
