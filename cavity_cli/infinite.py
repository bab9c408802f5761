"""Commands for infinite graphs."""

from pathlib import Path
from typing import Any

import click

from cavity import Experiment, InputError, Scan
from cavity.resources import resolve_seed
from cavity.scans.recording import resume_or_start
from cavity.stored.files import check_writable, refuse_to_replace
from cavity.stored.provenance import arguments
from cavity_cli import options as shared
from cavity_cli.output import show
from cavity_cli.paths import check_stored


def seed_for_output(experiment: Experiment, solver: Any, options: dict[str, Any]) -> int:
    """Refuse before running if --out holds something else. A rerun takes the stored seed."""
    check_stored(options["out"])
    wanted = Scan(experiment, solver.describe(), {}, resolve_seed(options["seed"]))
    if options["out"] is None:
        return wanted.seed
    return resume_or_start(wanted, options["out"], options["force"], options["seed"] is None).seed


def _continued(path: Path, options: dict[str, Any]) -> Any:
    import popdyn

    settings = {"sweeps": None, **shared.population_settings(options)}
    run = popdyn.load_run(path, threads=options["threads"], **settings)
    stored = run.experiment.to_dict()
    stored["assume"] = arguments({"assume": stored["assume"]})[1::2]
    given = shared.given(options, (*shared.EXPERIMENT, "assume", "degree_classes"))
    if {"graph", "structure", "degree_classes"} & set(given):
        stored |= {"graph": None, "structure": None}
    repeated = shared.build_experiment(stored | given)
    if repeated != run.experiment or options["seed"] not in (None, run.population.seed):
        raise InputError(f"{path} holds a population of another experiment or seed")
    return run


@click.command()
@shared.experiment
@shared.population
@click.option("--save-population", type=shared.PATH, help="Keep the population in this HDF5 file.")
@click.option(
    "--resume", type=shared.PATH, help="Continue a saved population; --sweeps adds to it."
)
@shared.out("Write the result to this HDF5 file.")
@shared.running
def solve(**options: Any) -> None:
    """Find how much of an epidemic can be inferred, on an infinite random graph.

    An epidemic is simulated with the given ("planted") parameters, some people are tested, and
    the inference gives each person a probability p of having been infected by each time t.

    \b
    The main results, for each t:
      infected            the share of people who have been infected
      infected_inferred   the mean of p
      mmse                the mean squared error of p; 0 is perfect
      posterior_variance  the mean of p(1-p): the error that the inference expects
      overlap             the share for whom the likelier answer is right
      auc                 the chance that an infected person has a higher p than another

    \b
    Example:
      cavity solve --graph er:3 --gamma 0.1 --lam 0.2 --dilution 0.5 --seed 1
    """
    import popdyn

    out, keep, resume, force = (options[k] for k in ("out", "save_population", "resume", "force"))
    replaces_itself = bool(keep and resume and keep.resolve() == resume.resolve())
    if (keep or resume) and options["init"] == "both":
        raise InputError("--init both runs two populations, and only one can be saved")
    if keep:
        check_writable(keep)
        if keep.exists() and not (force or replaces_itself):
            raise refuse_to_replace(keep, "would be replaced")
    if resume:
        run = _continued(resume, options)
        seed_for_output(run.experiment, run.solver, {**options, "seed": run.population.seed})
        result = run.solve(options["progress"])
    else:
        experiment = shared.build_experiment(options)
        solver = popdyn.Solver(**shared.population_settings(options))
        seed = seed_for_output(experiment, solver, options)
        if keep:
            run = popdyn.Run(experiment, solver, seed=seed, threads=options["threads"])
            result = run.solve(options["progress"])
        else:
            result = solver(experiment, seed, options["threads"], options["progress"])
    show(result, options["as_json"])
    if keep:
        run.save(keep, force=True)
    if out:
        result.save(out, force)
