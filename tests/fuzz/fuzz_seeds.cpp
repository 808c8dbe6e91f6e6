// Writes valid synthetic inputs for each fuzzer to start from, in a folder for each under the current one.
#include <iostream>

#include "coordinator/protocol/messages.h"
#include "coordinator/study/letter.h"
#include "fuzz/models.h"
#include "kinds/linear/score_pass.h"
#include "kinds/table.h"
#include "node/passes/gram_pass.h"
#include "store/archive.h"
#include "support/files.h"

namespace fedric::fuzz {
namespace {

using namespace std::string_literals;

std::string new_seed(const std::string& fuzzer) {
  static int count = 0;
  make_folder(fuzzer);
  return fuzzer + "/seed-" + std::to_string(count++);
}

void write_texts() {
  for (const std::string& shard :
       {"x,y\n1,2.5\n-3e2,.7\nNA,+1\n"s,
        "\xEF\xBB\xBFsep=;\r\nx;y\r\n1.234,5;\xE2\x88\x92"
        "2,0\r\n;\r\n"s,
        "A title\n\n# note\nx\ty\tg\n1\t2\t\"a\"\"\nb\"\nx\ty\tg\n3\t4\tc\n"s,
        ",x,y,,\n0,true,2024-02-29T10:00:00+01:00,,\n1,no,2024-03-01,,\n"s,
        "x|y|t\r13/01/2020|1.0D-03|12:30:01\r14/01/2020|760.|1:02\r"s, "  x   y\n 1   2\n 3   -200\n"s,
        "x,y\n\"1,234.5\",caf\xE9\n\"2,000\",th\xE9\n"s, "\xFF\xFEx\0,\0y\0\n\0001\0,\0002\0\n\0"s}) {
    for (const char options : {'\0', '\x10', '\x20', '\x40'}) write_file(new_seed("text"), options + shard);
  }
}

void write_settings() {
  write_file(
      new_seed("toml"),
      "formula = 'y ~ x'  # a job\nridge = 1e-3\nna = [\"?\", '''-9''']\n[[site]]\npath = \"a\\u00e9\"\n"
      "read = { skip = 2, a.b = [[1], {c = true}] }\n[read.more]\nwhen = 2020-01-02T03:04:05Z\n");
}

void write_formulas() {
  for (const char* formula :
       {"y ~ a*g + I(x^2/3) - 1", "cbind(y, log(z)) ~ (. - a)^2 + a/x + x %in% C(`b c`)",
        "y ~ poly(a, x, degree=2):g + fourier(x, 2, period=2*pi);0.01*d(u,x,x) - u",
        "y ~ bs(x, df=5, lower=0, upper=1) + bs(a, knots=c(1, 2), degree=2, Boundary.knots=c(0, 3));d(u,x)",
        "y + z ~ 0 + rff(a, x, n=3, scale=c(1, 2), seed=1) + net(\"n\", a, x);d(exp(x)*d(u,a), x)",
        "y ~ ifelse(a > 0 & !(x == 1), sqrt(a), pmin(x, 2)) + days(t);ifelse(k, u, (1+x^2)*d(u,a,x))"}) {
    write_file(new_seed("formula"), formula);
  }
}

Model synthetic_model(const std::string& formula, const TuningRequest& tuning) {
  Model model = empty_model(Basis({.formula = formula, .networks = {{"n", {{{1, 2}, {0, 1}, "tanh"}}}}}));
  if (formula.find("C(g)") != std::string::npos) model.levels["g"] = {{"p", {"p", 20}}, {"q", {"Q", 10}}};
  model.state = synthetic_state(model.layout().keys().size());
  model.roundoff.assign(model.state.size(), 1e-28);
  model.ledger = {.sites = {{.name = "north", .rows = synthetic_rows, .effective_rows = synthetic_rows}},
                  .skipped = {{"south", "no file"}},
                  .history = {{"2000-01-01T00:00:00Z", "train", "north", synthetic_rows}}};
  tuning.apply(model.tuning, model.layout());
  solve(model);
  return model;
}

void write_models() {
  for (const Model& model :
       {synthetic_model("y ~ x*C(g)", {}), synthetic_model("y + z ~ poly(x, 2)", {.auto_ridge = true}),
        synthetic_model("y ~ net(\"n\", x)", {.ridge = {1, 2}, .prior = {0.5, 1}, .standardize = true}),
        synthetic_model("y ~ a + b + x",
                        {.penalty = "l1", .strength = 1, .weights = {1, 2, 3}, .lower = {-1}}),
        synthetic_model("y ~ a + b + x",
                        {.penalty = "group-lasso", .strength = 1, .groups = {1, 1, 2}, .linear = {0.1}}),
        synthetic_model("y ~ 0 + log(a) + x",
                        {.penalty = "quadratic-norm", .strength = 1, .matrix = {2, 1, 1, 2}})}) {
    const std::string path = new_seed("model");
    save_model(model, path);
    write_file(new_seed("description"), ArchiveReader(path).texts("description").front());
  }
}

void write_letters() {
  const Home home = Home::enroll("home", "lead");
  const BasisSpec spec{.formula = "y ~ x + C(g)"};
  const LevelTable levels{{"g", {{"p", {"p"}}, {"q", {"q"}}}}};
  Letter letter{Invitation{.job = {"train", spec, false, {"gram", "scale", "score"}}, .row_specs = {{}}}};
  for (const Message& message : std::vector<Message>{
           SurveyOrder(), PassOrder{spec, PassRequest::of(GramPass()), {{.sum_weight = SumWeight{1, 1}}}},
           RoundOrder{{}, levels, {}, {1}}, Done()})
    letter.messages.push_back(encode(message, Wire::letters));
  const std::string key = home.card().signing_key;
  write_file(new_seed("letter"), 'l' + to_bytes(letter));
  write_file(new_seed("letter"),
             'f' + seal_letter({key, key, key, 0, 1, 1}, letter, home, home.card().sealing_key));
  write_file(new_seed("letter"), 'c' + home.card_text());

  Invitation& invitation = letter.invitation.value();
  invitation.plan = {"title", true, {"x > 0", {"y"}}, {{"g", {"p", "q"}}}, {{"line", "", invitation.job}}};
  letter.analyses = {std::exchange(letter.messages, {})};
  write_file(new_seed("letter"), 'l' + to_bytes(letter));
}

void write_messages() {
  const Model model = synthetic_model("y ~ x*C(g)", {.ridge = {1}});
  const ScorePass pass{SentState::of(model), model.estimates};
  const Task task{.sum_weight = SumWeight{2, 1},
                  .remainder = Remainder::of(model, model.ledger.sites.front())};
  const Survey survey{.columns = {"x", "g"}, .kinds = {ColumnKind::number, ColumnKind::text}};
  const PassReport report{.rows = 3, .levels = model.levels, .figures = {1}, .notes = {"note"}};
  // Only a gate makes an answer, so these arrive as from another rank.
  const auto surveys =
      from_bytes<Answers<Survey>>(to_bytes(std::vector<Outcome<Survey>>{{survey}, {{}, Fault{"no file"}}}));
  const auto reports = from_bytes<Answers<PassReport>>(to_bytes(std::vector<Outcome<PassReport>>{{report}}));
  for (const Message& message : std::vector<Message>{
           Greeting{"[sites]", true},
           Hello{"host", {0, 1}, {{"formula", "y ~ x"}}, {{"n", "hash"}}, "key", {{"a.csv"}}},
           SurveyOrder{.shards = {{"north", "north.csv"}},
                       .job = {"train", model.basis.spec()},
                       .tasks = {task},
                       .public_keys = {{1, "key"}},
                       .policy = Policy()},
           Surveys{surveys}, PassOrder{model.basis.spec(), PassRequest::of(pass), {task}},
           PassReports{reports}, RoundOrder{{}, model.levels, {1, 2}}, Piece{4, {1, 2, 3}},
           FlowOrder{model.levels}, Flow{riccati_state(model)}, Done{}, Receipt{100, 2},
           Heartbeat{"north", 5}, Failure{"no file", true}}) {
    write_file(new_seed("message"), encode(message));
  }
}

}  // namespace
}  // namespace fedric::fuzz

int main() try {
  fedric::fuzz::write_texts();
  fedric::fuzz::write_settings();
  fedric::fuzz::write_formulas();
  fedric::fuzz::write_models();
  fedric::fuzz::write_messages();
  fedric::fuzz::write_letters();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
