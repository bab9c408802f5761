"""Figures of one network. Importing this loads matplotlib."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from cavity.plots.result import draw_scalars
from cavity.plots.style import COLOURS, CROSS, panels
from cavity.results import VERDICTS
from single_instance.bp.beliefs import STATES
from single_instance.bp.marginals import Marginals
from single_instance.ensembles.verdict import NetworkStability
from single_instance.network import Network
from single_instance.reconstruction.result import Reconstruction
from single_instance.samples import Samples
from single_instance.sources.results import Ranking, Surface
from single_instance.synthetic.outbreak import Outbreak

NAMED_NODES, TOP, DRAWN_NODES = 30, 12, 300


def _name_rows(axes: Any, labels: Sequence[Hashable]) -> None:
    names = [text if len(text) <= 24 else text[:23] + "…" for text in map(str, labels)]
    axes.set_yticks(range(len(names)), names, fontsize=7, parse_math=False)


def _draw_counts(axes: Any, counts: Mapping[str, Any], what: str = "expected number") -> None:
    for name, curve in counts.items():
        axes.plot(curve, color=COLOURS[STATES.index(name)], marker=".", label=name)
    axes.set(xlabel="time t", ylabel=f"{what} of nodes")
    axes.locator_params(axis="x", integer=True)
    axes.legend(frameon=False)


def draw_outbreak(outbreak: Outbreak) -> Any:
    figure, ((axes,),) = panels(1, 1, "a simulated outbreak", size=(5.2, 3.6))
    _draw_counts(axes, outbreak.counts(), "number")
    return figure


def draw_samples(samples: Samples) -> Any:
    """The expected epidemic curves, and the nodes that are likeliest to be infectious."""
    warning = "" if samples.converged else f"status: {samples.status}"
    figure, ((curves, nodes),) = panels(1, 2, warning, size=(4.6, 4.0))
    _draw_counts(
        curves, {name: getattr(samples, name).value.sum(axis=0) for name in samples.states}
    )
    last = samples.infectious[:, -1]
    shown = np.argsort(-last.value, kind="stable")[:NAMED_NODES]
    nodes.barh(range(len(shown)), last.value[shown], xerr=2 * last.error[shown], color=COLOURS[1])
    _name_rows(nodes, [samples.nodes[node] for node in shown])
    nodes.set(xlabel="P(infectious at T), with two error bars", ylim=(len(shown) - 0.4, -0.6))
    return figure


def draw_stability(found: NetworkStability) -> Any:
    title = VERDICTS[found.stable] + ("" if found.converged else f"; status: {found.status}")
    figure, ((axes,),) = panels(1, 1, title, size=(5.2, 1.6))
    draw_scalars(axes, {"growth_rate": found.growth_rate})
    return figure


def draw_marginals(marginals: Marginals) -> Any:
    """The expected epidemic curves, and the infection times of the earliest nodes."""
    warning = "" if marginals.converged else f"status: {marginals.status}"
    figure, ((curves, nodes),) = panels(1, 2, warning, size=(4.6, 4.0))
    _draw_counts(curves, {name: getattr(marginals, name).sum(axis=0) for name in marginals.states})
    earliest = np.argsort(-marginals.infection_time.cumsum(axis=1).sum(axis=1), kind="stable")[
        :NAMED_NODES
    ]
    image = nodes.imshow(marginals.infection_time[earliest], aspect="auto", vmin=0, vmax=1)
    _name_rows(nodes, [marginals.nodes[node] for node in earliest])
    nodes.set(xlabel="infection time (T+1: never)", title=f"the {len(earliest)} earliest nodes")
    figure.colorbar(image, label="probability")
    return figure


def _positions(network: Network, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A spring layout [node, (x, y)] of some nodes, and the pairs among them."""
    import networkx

    pairs = np.column_stack(network.edges[:2])
    pairs = pairs[np.isin(pairs, nodes).all(axis=1)]
    graph = networkx.Graph(pairs.tolist())
    graph.add_nodes_from(nodes.tolist())
    positions = np.zeros((network.nodes, 2))
    for node, point in networkx.spring_layout(graph, seed=0, iterations=120).items():
        positions[node] = point
    return positions, pairs


def draw_ranking(ranking: Ranking) -> Any:
    """The best candidates and the infected nodes nearest to them, beside the top of the ranking."""
    problem, network = ranking.problem, ranking.problem.network
    ranked, (low, high, _) = network.find(ranking.ranking), network.edges
    shown = ranked[:TOP]
    while len(shown) < DRAWN_NODES:
        ring = np.setdiff1d(np.r_[high[np.isin(low, shown)], low[np.isin(high, shown)]], shown)
        if not len(ring := ring[~problem.spared[ring]]):
            break
        shown = np.r_[shown, ring[np.argsort(~problem.infected[ring], kind="stable")]][:DRAWN_NODES]
    positions, pairs = _positions(network, shown)

    warning = "" if ranking.converged else f"; status: {ranking.status}"
    title = (
        f"{np.sum(problem.infected[shown])} of the {problem.infected.sum():,} nodes seen infected"
    )
    figure, ((graph, bars),) = panels(1, 2, title + warning, size=(5.0, 4.6))
    graph.add_collection(LineCollection(positions[pairs], colors="0.8", linewidths=0.6, zorder=0))
    for seen, colour, text in ((True, COLOURS[1], "seen infected"), (False, "0.6", "unknown")):
        graph.scatter(
            *positions[shown[problem.infected[shown] == seen]].T, s=12, color=colour, label=text
        )
    best = ranked[:5]
    graph.scatter(
        *positions[best].T,
        s=260 / (1 + np.arange(len(best))),
        facecolors="none",
        edgecolors=COLOURS[0],
        linewidths=1.8,
        label="best candidates",
    )
    graph.annotate(
        str(ranking.ranking[0])[:24],
        positions[best[0]],
        (9, 9),
        textcoords="offset points",
        parse_math=False,
        weight="bold",
    )
    graph.legend(frameon=False, fontsize=8, loc="lower left", markerscale=0.7)
    graph.set_axis_off()
    bars.barh(range(len(ranked[:TOP])), np.abs(ranking.scores[:TOP]), color=COLOURS[0])
    _name_rows(bars, ranking.ranking[:TOP])
    bars.set(
        xlabel="eccentricity" if ranking.method == "jordan" else f"P(source), by {ranking.method}"
    )
    bars.set_ylim(TOP - 0.4, -0.6)
    return figure


def draw_surface(surface: Surface) -> Any:
    best = surface.maximum
    title = f"maximum at λ = {best['lam']:g}, μ = {best['mu']:g}"
    title += "; × not converged" if surface.unconverged.any() else ""
    figure, ((axes,),) = panels(1, 1, title, size=(5.2, 4.0))
    relative = (surface.log_likelihood - best["log_likelihood"]).T
    mesh = axes.pcolormesh(surface.lam, surface.mu, relative, vmin=max(-30, relative.min()), vmax=0)
    figure.colorbar(mesh, label="log-likelihood, from its maximum", extend="min")
    columns, rows = surface.unconverged.nonzero()
    axes.plot(surface.lam[columns], surface.mu[rows], **CROSS)
    axes.plot(best["lam"], best["mu"], "k*", markersize=12)
    axes.set(xlabel="λ", ylabel="μ", facecolor="0.85")
    return figure


def draw_reconstruction(found: Reconstruction) -> Any:
    """The inferred edges, as wide as their λ. With the truth: which are right, and which missed."""
    inferred, lam = found.network, found.lam.filled(0)
    title = (
        "" if found.truth is None or found.roc_area is None else f"ROC area {found.roc_area:.4f}"
    )
    title += "" if found.converged else f" (status: {found.status})"
    figure, ((graph, spread),) = panels(1, 2, title, size=(5.0, 4.6))
    pairs = np.column_stack(found.candidates.edges[:2])
    groups = [("inferred", lam >= 0, COLOURS[0])]
    backbone = Network(inferred.labels, *pairs[lam > 0.3 * lam.max()].T)
    if found.truth is not None:
        groups = [("true edges", found.is_true, "0.1"), ("other pairs", ~found.is_true, COLOURS[1])]
        backbone = Network(inferred.labels, *found.true_pairs())
    positions = _positions(backbone, np.arange(inferred.nodes))[0]
    if found.truth is not None:
        dotted: dict[str, Any] = {
            "colors": COLOURS[5],
            "linestyles": ":",
            "linewidths": 1.0,
            "label": "the true network",
        }
        graph.add_collection(LineCollection(positions[np.c_[backbone.i, backbone.j]], **dotted))
    for name, chosen, colour in groups:
        drawn = chosen & (lam > 0)
        graph.add_collection(
            LineCollection(positions[pairs[drawn]], colors=colour, linewidths=3 * lam[drawn])
        )
        spread.hist(
            lam[chosen], np.linspace(0, 1, 26), color=colour, alpha=0.7, label=name, log=True
        )
    graph.scatter(*positions.T, s=14, color=COLOURS[0], zorder=3)
    graph.set_axis_off()
    spread.set(xlabel="inferred λ", ylabel="pairs")
    figure.legend(frameon=False, fontsize=8, loc="outside lower center", ncols=3)
    return figure
