"""The keywords of each call, for type checkers. python/write_keywords.py writes this file; do not edit it."""
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any, Literal, TypedDict

Path = str | PathLike[str]
Values = str | float | Iterable[Any]


class _OtherModelsAndErrors(TypedDict, total=False):
    family: str | None
    link: str | None
    errors: Literal["classical", "hc0", "hc1", "hc2", "hc3"] | None
    cluster: str | None
    ml: bool | None
    groups_within_sites: bool | None
    start: Any | None


class _DifferentialPrivacy(TypedDict, total=False):
    epsilon: float | None
    delta: float | None
    honest_sites: int | None
    range: Mapping[str, Any] | Values | None
    levels: Mapping[str, Any] | Values | None
    row_norm: float | None


class _Calibration(TypedDict, total=False):
    uncertainty: float | str | None
    uncertainty_of: Mapping[str, Any] | Values | None
    shared_uncertainty: float | str | None
    calibrated: Mapping[str, Any] | Values | None


class _ReadingFiles(TypedDict, total=False):
    columns: Values | None
    na: Values | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    date_order: str | None
    skip: int | str | None
    group: str | None
    sheet: str | None
    keep_level: Values | None
    row_names: str | None
    exact_levels: bool | None
    all_rows: bool | None
    last_row: str | None


class _Penalties(TypedDict, total=False):
    ridge: Values | None
    prior: Any | None
    pls: int | Literal["cv"] | None
    pcr: int | Literal["cv"] | None
    threshold: float | None
    penalize_intercept: bool | None
    no_penalize_intercept: bool | None
    standardize: bool | None
    no_standardize: bool | None
    penalty: str | None
    strength: float | None
    penalty_weights: Values | None
    groups: Values | None
    penalty_matrix: Values | None
    lower: Values | None
    upper: Values | None
    linear: Values | None
    tolerance: float | None
    max_iterations: int | None


class _Integrator(TypedDict, total=False):
    integrator: Literal["exact", "rk4", "rls"] | None
    step: float | None


class _Running(TypedDict, total=False):
    job: Path | None
    precision: Literal["extended", "double"] | None
    topology: Literal["chain", "tree"] | None
    threads: int | None
    checkpoint: Path | None
    checkpoint_every: float | None
    timeout: float | None
    skip_failed: bool | None


class _Privacy(TypedDict, total=False):
    no_mask: bool | None
    private: bool | None
    policy: Path | None
    many_levels: Values | None
    audit: Path | None


class _AStudyBetweenInstitutions(TypedDict, total=False):
    exchange: Path | None
    roster: Path | Values | None
    home: Path | None
    wait: bool | None
    share_model: bool | None
    without: Values | None
    replace: str | None


class _Uncertainties(TypedDict, total=False):
    uncertainty: float | str | None
    uncertainty_of: Mapping[str, Any] | Values | None
    shared_uncertainty: float | str | None


class TrainOptions(_OtherModelsAndErrors, _DifferentialPrivacy, _Calibration, _ReadingFiles, _Penalties, _Integrator,
                   _Running, _Privacy, _AStudyBetweenInstitutions, total=False):
    weight: float | str | None
    propensity: Path | None
    case_sensitive: bool | None
    level_order: Values | None
    allow_duplicates: bool | None
    folds: int | Literal["site"] | None
    where: str | None
    weight_column: str | None
    operator: str | None
    dry_run: bool | None
    no_warn: Values | None
    alone: bool | None
    times: Values | None
    ties: Literal["efron", "breslow"] | None
    time_transform: Literal["identity", "log", "km"] | None
    parameters: Mapping[str, Any] | Values | None
    per_site: Values | None
    huber: float | None
    simulator: Path | Callable[..., Any] | None


class AddOptions(_Calibration, _ReadingFiles, _Penalties, _Integrator, _Running, _Privacy, _AStudyBetweenInstitutions,
                 total=False):
    weight: float | str | None
    site: str | None
    allow_duplicates: bool | None
    where: str | None
    weight_column: str | None
    operator: str | None
    dry_run: bool | None
    no_warn: Values | None
    alone: bool | None
    epsilon: float | None
    delta: float | None
    honest_sites: int | None


class ForgetOptions(_Calibration, _ReadingFiles, _Penalties, _Integrator, _Running, _Privacy,
                    _AStudyBetweenInstitutions, total=False):
    site: str | None
    allow_duplicates: bool | None
    where: str | None
    weight_column: str | None
    operator: str | None
    dry_run: bool | None
    no_warn: Values | None
    alone: bool | None


class ReweightOptions(_Calibration, _ReadingFiles, _Penalties, _Integrator, _Running, _Privacy,
                      _AStudyBetweenInstitutions, total=False):
    weight: float | str | None
    where: str | None
    weight_column: str | None
    operator: str | None
    dry_run: bool | None
    no_warn: Values | None
    alone: bool | None


class TuneOptions(_Penalties, _Integrator, total=False):
    calibrated: Mapping[str, Any] | Values | None
    job: Path | None
    timeout: float | None
    no_warn: Values | None
    alone: bool | None


class PathOptions(TypedDict, total=False):
    points: int | None
    over: Literal["ridge", "strength"] | None
    no_warn: Values | None
    alone: bool | None


class ValidateOptions(_Uncertainties, _ReadingFiles, _Running, _Privacy, _AStudyBetweenInstitutions, total=False):
    lack_of_fit: bool | None
    leave_one_site_out: bool | None
    site_estimates: bool | None
    where: str | None
    weight_column: str | None
    operator: str | None
    simulator: Path | Callable[..., Any] | None
    dry_run: bool | None
    no_warn: Values | None
    alone: bool | None


class StreamOptions(_Uncertainties, _ReadingFiles, total=False):
    decay: float | None
    save_every: float | None
    site: str | None
    where: str | None
    weight: float | str | None
    weight_column: str | None
    operator: str | None
    timeout: float | None
    no_warn: Values | None
    alone: bool | None


class PredictOptions(_Calibration, _ReadingFiles, total=False):
    interval: float | None
    weight_column: str | None
    weight: float | str | None
    residuals: bool | None
    standardized_residuals: bool | None
    back_transform: bool | None
    keep: Values | None
    type: Literal["response", "link"] | None
    times: Values | None
    effects: Any | None
    site: str | None
    simulator: Path | Callable[..., Any] | None
    timeout: float | None
    operator: str | None
    threads: int | None
    no_warn: Values | None
    alone: bool | None


class InvertOptions(_ReadingFiles, total=False):
    interval: float | None
    uncertainty: float | str | None
    uncertainty_of: Mapping[str, Any] | Values | None
    with_uncertainty: bool | None
    back_transform: bool | None
    keep: Values | None
    calibrated: Mapping[str, Any] | Values | None
    range: Mapping[str, Any] | Values | None
    weight_column: str | None
    weight: float | str | None
    effects: Any | None
    site: str | None
    no_warn: Values | None
    alone: bool | None


class LimitsOptions(TypedDict, total=False):
    at: Mapping[str, Any] | Values | None
    uncertainty: float | str | None
    weight: float | str | None
    back_transform: bool | None
    alpha: float | None
    beta: float | None
    relative_uncertainty: float | None
    effects: Any | None
    site: str | None
    no_warn: Values | None
    alone: bool | None


class DescribeOptions(_ReadingFiles, _Running, _Privacy, _AStudyBetweenInstitutions, total=False):
    by: str | None
    terms: str | None
    complete: bool | None
    quartiles: bool | None
    where: str | None
    weight_column: str | None
    propensity: Path | None
    case_sensitive: bool | None
    level_order: Values | None
    dry_run: bool | None
    no_warn: Values | None
    alone: bool | None


class SurvivalOptions(_ReadingFiles, _Running, _Privacy, _AStudyBetweenInstitutions, total=False):
    times: Values | None
    level: float | None
    bands: Literal["log", "log-log"] | None
    errors: Literal["classical", "hc0"] | None
    plot: Path | None
    where: str | None
    weight_column: str | None
    propensity: Path | None
    case_sensitive: bool | None
    level_order: Values | None
    dry_run: bool | None
    no_warn: Values | None
    alone: bool | None


class RunOptions(_ReadingFiles, _Privacy, total=False):
    output: Path | None
    dry_run: bool | None
    simulator: Path | Callable[..., Any] | None
    no_warn: Values | None
    alone: bool | None
    precision: Literal["extended", "double"] | None
    topology: Literal["chain", "tree"] | None
    threads: int | None
    checkpoint: Path | None
    checkpoint_every: float | None
    timeout: float | None
    exchange: Path | None
    roster: Path | Values | None
    home: Path | None
    wait: bool | None
    without: Values | None
    replace: str | None


class ExportOptions(TypedDict, total=False):
    calibrated: Mapping[str, Any] | Values | None
    back_transform: bool | None
    operator: str | None
    effects: Any | None
    site: str | None
    no_warn: Values | None
    alone: bool | None


class ShowOptions(TypedDict, total=False):
    level: float | None
    state: bool | None
    history: bool | None
    equations: bool | None
    effects: Any | None
    site: str | None
    simulator: Path | Callable[..., Any] | None
    no_warn: Values | None
    alone: bool | None


class ReportOptions(TypedDict, total=False):
    range: Mapping[str, Any] | Values | None
    calibrated: Mapping[str, Any] | Values | None
    effects: Any | None
    site: str | None
    no_warn: Values | None
    alone: bool | None
    certificate: bool | None
    at: Mapping[str, Any] | Values | None
    uncertainty: float | str | None
    weight: float | str | None
    back_transform: bool | None
    unit: Mapping[str, Any] | Values | None
    title: str | None


class SimulateOptions(_OtherModelsAndErrors, _DifferentialPrivacy, _ReadingFiles, _Penalties, _Integrator, _Privacy,
                      total=False):
    by: str | None
    sites: int | None
    split: Literal["random", "order", "dirichlet"] | None
    alpha: float | None
    seed: int | None
    test: Any | None
    holdout: float | None
    personal_ridge: float | None
    sweep: bool | None
    noise_seed: int | None
    plot: Path | None
    table: Path | None
    write_shards: Path | None
    where: str | None
    weight: float | str | None
    weight_column: str | None
    operator: str | None
    case_sensitive: bool | None
    level_order: Values | None
    no_warn: Values | None
    alone: bool | None
    rounds: int | None
    participation: float | None
    dropout: float | None
    rate: Values | None
    local_epochs: Values | None
    mu: Values | None
    batch_size: int | None
    phases: int | None
    arrive: Literal["classes", "sites"] | None
    forget: Values | None
    forget_site: Values | None
    job: Path | None
    precision: Literal["extended", "double"] | None
    topology: Literal["chain", "tree"] | None
    threads: int | None
    timeout: float | None


class EnrollOptions(TypedDict, total=False):
    output: Path | None
    home: Path | None
    no_warn: Values | None
    alone: bool | None


class JoinOptions(_ReadingFiles, total=False):
    home: Path | None
    approve: str | None
    yes: bool | None
    decline: str | None
    wait: bool | None
    output: Path | None
    dry_run: bool | None
    rules: Literal["site", "pooled", "instruments"] | None
    policy: Path | None
    many_levels: Values | None
    audit: Path | None
    simulator: Path | Callable[..., Any] | None
    no_warn: Values | None
    alone: bool | None
    job: Path | None
    threads: int | None
    checkpoint: Path | None
    checkpoint_every: float | None
    timeout: float | None


class StatusOptions(TypedDict, total=False):
    home: Path | None
    no_warn: Values | None
    alone: bool | None


class SiteOptions(_ReadingFiles, total=False):
    name: str | None
    weight: float | str | None
    where: str | None
    weight_column: str | None
    operator: str | None
    simulator: Path | Callable[..., Any] | None
    uncertainty: float | str | None
    uncertainty_of: Mapping[str, Any] | Values | None
    shared_uncertainty: float | str | None


class SumsOptions(_ReadingFiles, total=False):
    weight: float | str | None
    case_sensitive: bool | None
    where: str | None
    weight_column: str | None
    operator: str | None
    no_warn: Values | None
    uncertainty: float | str | None
    uncertainty_of: Mapping[str, Any] | Values | None
    shared_uncertainty: float | str | None
    precision: Literal["extended", "double"] | None
    threads: int | None
    private: bool | None
    policy: Path | None
    many_levels: Values | None
