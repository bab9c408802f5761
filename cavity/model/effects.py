"""Which names an experiment can vary, and which of its arguments a structure leaves no effect."""

from collections.abc import Mapping

from cavity.model.experiment import NUMERIC, Experiment
from cavity.model.overrides import ASSUMABLE, MEAN_OF, merged
from cavity.model.structured.reading import OPTIONS


def is_axis(name: str) -> bool:
    """Whether `Experiment.replace` takes a number under this name, given the right structure."""
    parameter, dot, _ = name.removeprefix("assume.").partition(".")
    if name.startswith("assume."):
        return parameter == "susceptibility" or (parameter in NUMERIC and parameter in ASSUMABLE)
    return parameter in NUMERIC or bool(dot and parameter in ("share", "susceptibility"))


def is_idle(experiment: Experiment, name: str) -> bool:
    """Whether every type or layer has its own value in place of the experiment's."""
    if not experiment.structure or (name := MEAN_OF.get(name, name)) not in (*OPTIONS, "lam"):
        return False
    if name == "lam":
        return all(each.lam is not None for each in experiment.structure.layers)
    if name == "dilution":  # a table by test may leave some tests to it
        tables = (each.options.get(name) for each in experiment.structure.types)
        if any(isinstance(x, Mapping) and len(x) < len(experiment.structure.tests) for x in tables):
            return False
    marker = object()
    by_type = (merged({name: marker}, each.options) for each in experiment.structure.types)
    return all(each[name] is not marker for each in by_type)


def structure_notes(experiment: Experiment) -> list[str]:
    """What was changed in reading the structure, and the arguments that it leaves no effect."""
    given = (
        name for name in ("lam", *OPTIONS) if getattr(experiment, name) not in (None, 0, "ever")
    )
    return [
        *(experiment.structure.notes if experiment.structure else ()),
        *(
            f"`{name}` has no effect: every {'layer' if name == 'lam' else 'type'} has its own"
            for name in given
            if is_idle(experiment, name)
        ),
    ]
