"""The words for parameters, estimates and experiments, and the values that each can take."""

import math
from collections.abc import Collection
from typing import Any

from cavity.model.experiment import Experiment
from cavity.report import Report

_STATES = ("infected", "infectious", "recovered", "exposed")
_CHANCES = {
    "gamma": "source probability γ",
    "lam": "transmission probability λ",
    "mu": "recovery probability μ",
    "immune": "share immune",
    "dilution": "share untested",
    "sensors": "share with sensors",
    "symptomatic": "share tested for symptoms p₊",
    "false_rate": "false result rate",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "share": "share",
    **{state: f"share {state}" for state in _STATES},
    **{f"{state}_inferred": f"inferred share {state}" for state in _STATES},
    "infected_prior": "exact share infected",
    "mmse": "mean squared error",
    "posterior_variance": "posterior variance",
    "overlap": "overlap",
    "mean_overlap": "expected overlap",
    "auc": "area under the ROC curve",
    "mean_auc": "expected ROC area",
    "auc_unobserved": "ROC area among the untested",
    "mean_auc_unobserved": "expected ROC area among the untested",
    "joint_times": "probability",
    "sources": "sources per node",
    "possible_sources": "possible sources per node",
    "source_clusters": "clusters of possible sources per node",
    "bp_convergence": "share of graphs where BP converges",
    "accelerated_convergence": "share where accelerated BP converges",
    "monte_carlo_success": "share where Monte Carlo fits the tests",
}
# These are 1 for perfect inference and 0 for a guess, and inference can do worse than a guess.
_GAINS = {
    "overlap_rescaled": "rescaled overlap",
    "mean_overlap_rescaled": "rescaled expected overlap",
    "time_mse_rescaled": "rescaled accuracy of times",
    "time_variance_rescaled": "rescaled certainty of times",
}
_SIZES = {
    "time": "time t",
    "count": "number",
    "horizon": "time steps T",
    "delta": "infectious steps Δ",
    "degree": "mean number of contacts",
    "latency": "latency",
    "period": "infectious period",
    "susceptibility": "susceptibility",
    "time_mse": "squared error of infection times",
    "time_variance": "variance of infection times",
    "collective_period": "period of the collective mode",
}
_WORDS = _CHANCES | _GAINS | _SIZES
_PREFIXES = {"assume": "assumed ", "learned": "learned "}
_ENDINGS = {
    "_planted_start": " from the true epidemic",
    **{f"_{state}": f" of being {state}" for state in _STATES},
}
_GRAPHS = {
    "er": "Poisson random graph",
    "rr": "regular random graph",
    "fat": "fat-tailed random graph",
}
_TESTS = {"active": "tests for being infectious", "state": "tests that tell the state"}


def literal(text: str) -> str:
    """Matplotlib would read a pair of dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _parts(name: str) -> tuple[str, str, str]:
    """The stem of a name, and the words that go before and after those of the stem."""
    stem, *owners = name.split(".")
    before = _PREFIXES.get(stem, "") if owners else ""
    if before:
        stem, *owners = owners
    after = literal(f" ({', '.join(owners)})") * bool(owners)
    for ending, words in _ENDINGS.items():
        if stem.endswith(ending):
            stem, after = stem.removesuffix(ending), words + after
    return before, stem, after


def label(name: str) -> str:
    """A parameter or an estimate in words. What follows it after a dot is the user's own name."""
    before, stem, after = _parts(name)
    return before + _WORDS.get(stem, stem.replace("_", " ")) + after


def setting(name: str, value: Any) -> str:
    """A parameter and its value, in words."""
    shown = f"{value:g}" if isinstance(value, float) else literal(str(value))
    return f"{label(name)} = {shown}"


def limits(name: str) -> tuple[float, float]:
    """The least and the greatest value that a parameter or an estimate can take."""
    stem = _parts(name)[1]
    low = 0.0 if stem in _CHANCES or stem in _SIZES else -math.inf
    return low, 1.0 if stem in _CHANCES or stem in _GAINS else math.inf


def _contacts(experiment: Experiment, varied: Collection[str]) -> str:
    if structure := experiment.structure:
        counts = (("type", len(structure.types)), ("layer", len(structure.layers)))
        return " in ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts)
    kind = experiment.graph.spec.partition(":")[0]
    degree = f" of {'mean ' * (kind != 'rr')}degree {experiment.graph.mean:.3g}"
    return _GRAPHS.get(kind, "random graph") + degree * ("degree" not in varied)


def caption(experiment: Experiment, varied: Collection[str] = ()) -> str:
    """The settings that differ from the defaults and are not varied."""
    values = experiment.to_dict()
    values |= {f"assume.{name}": value for name, value in values.pop("assume").items()}
    del values["structure" if experiment.structure else "graph"]
    if times := values["test_time"]:
        values["test_time"] = " to ".join(map(str, sorted(set(times))))
    test, learned = values.pop("test"), " and ".join(map(label, values.pop("learn")))
    parts = [
        setting(name, value)
        for name, value in values.items()
        if name not in varied and (value or (value == 0 and _is_always_named(name)))
    ]
    parts += [_TESTS[test]] if test in _TESTS else []
    parts += [f"learning the {learned}"] if learned else []
    return ", ".join([_contacts(experiment, varied), *parts])


def _is_always_named(name: str) -> bool:
    return name in ("gamma", "lam") or name.startswith("assume.")


def with_status(title: str, found: Report) -> str:
    """A figure's title, with a line of warning if its result did not converge."""
    if found.converged:
        return title
    meaning = getattr(found.overall_status, "meaning", found.overall_status)
    return f"{title}\nNot converged: {meaning}".lstrip()
