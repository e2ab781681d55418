"""Small area estimators: arrays in, frozen results out. ``__all__`` is the public Python API."""

from .across_years import rao_yu
from .area_level import FayHerriotFit, fay_herriot
from .arguments import EstimationError
from .benchmarking import Benchmarked, Level, benchmark, benchmark_levels, benchmarked_mse
from .binomial import BinomialFit, binomial_logit
from .bootstrap import bootstrap_mse
from .comparisons import Difference, constrained_bayes, difference_test
from .degrees_of_freedom import bootstrap_degrees_of_freedom
from .direct import (
    DirectEstimate,
    LogEstimate,
    published_proportion,
    published_sum,
    replicate_log,
    replicate_variance,
)
from .effective_samples import EffectiveSamples, effective_sample_sizes
from .model_fit import ModelFit
from .multivariate import MultivariateFit, multivariate_fay_herriot
from .noisy_predictors import ybarra_lohr
from .robust import robust_fay_herriot
from .rounding import round_to_totals
from .scales import Prediction, back_transform, transform
from .spatial import spatial_fay_herriot
from .stratified import DomainEstimate, stratified_estimate
from .unit_level import AreaMeans, NestedErrorFit, nested_error
from .variance_candidates import VarianceCandidate, compare_variance_functions
from .variance_function import VarianceFit, smooth_variances

__all__ = [
    "AreaMeans",
    "Benchmarked",
    "BinomialFit",
    "Difference",
    "DirectEstimate",
    "DomainEstimate",
    "EffectiveSamples",
    "EstimationError",
    "FayHerriotFit",
    "Level",
    "LogEstimate",
    "ModelFit",
    "MultivariateFit",
    "NestedErrorFit",
    "Prediction",
    "VarianceCandidate",
    "VarianceFit",
    "back_transform",
    "benchmark",
    "benchmark_levels",
    "benchmarked_mse",
    "binomial_logit",
    "bootstrap_degrees_of_freedom",
    "bootstrap_mse",
    "compare_variance_functions",
    "constrained_bayes",
    "difference_test",
    "effective_sample_sizes",
    "fay_herriot",
    "multivariate_fay_herriot",
    "nested_error",
    "published_proportion",
    "published_sum",
    "rao_yu",
    "replicate_log",
    "replicate_variance",
    "robust_fay_herriot",
    "round_to_totals",
    "smooth_variances",
    "spatial_fay_herriot",
    "stratified_estimate",
    "transform",
    "ybarra_lohr",
]
