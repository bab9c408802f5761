"""Figures of one network. Importing this loads matplotlib."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from cavity.plots.marks import bars, curve, exact, heat_map
from cavity.plots.names import with_status
from cavity.plots.result import draw_scalars
from cavity.plots.style import COLOURS, explain, panels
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
DRAWN_PROBABILITY = 0.25


def _name_rows(axes: Any, labels: Sequence[Hashable]) -> None:
    names = [text if len(text) <= 24 else text[:23] + "…" for text in map(str, labels)]
    axes.set_yticks(range(len(names)), names, fontsize=7, parse_math=False)


def _draw_counts(
    axes: Any, counts: Mapping[str, Any], converged: bool, what: str = "expected number"
) -> None:
    for name, values in counts.items():
        times, colour = np.arange(len(values)), COLOURS[STATES.index(name)]
        curve(axes, times, exact(values), "count", not converged, colour, label=name)
    axes.set(xlabel="time t", ylabel=f"{what} of nodes", title="the epidemic over time")
    axes.locator_params(axis="x", integer=True)


def draw_outbreak(outbreak: Outbreak) -> Any:
    figure, ((axes,),) = panels(1, 1, "a simulated outbreak", size=(5.2, 3.6))
    _draw_counts(axes, outbreak.counts(), True, "number")
    return figure


def draw_samples(samples: Samples) -> Any:
    """The expected epidemic curves, and the nodes that are likeliest to be infectious."""
    figure, ((curves, nodes),) = panels(1, 2, with_status("", samples), size=(4.6, 4.0))
    counts = {name: getattr(samples, name).value.sum(axis=0) for name in samples.states}
    _draw_counts(curves, counts, samples.converged)
    last = samples.infectious[:, -1]
    shown = np.argsort(-last.value, kind="stable")[:NAMED_NODES]
    bars(nodes, last[shown], "infectious", samples.converged, COLOURS[1])
    _name_rows(nodes, [samples.nodes[node] for node in shown])
    nodes.set_xlabel("probability" + ", with two standard errors" * samples.converged)
    nodes.set_title("likeliest to be infectious at the end")
    return figure


def draw_stability(found: NetworkStability) -> Any:
    figure, ((axes,),) = panels(1, 1, with_status(VERDICTS[found.stable], found), size=(5.2, 1.8))
    draw_scalars(axes, {"growth_rate": found.growth_rate}, found.converged)
    return figure


def draw_marginals(marginals: Marginals) -> Any:
    """The expected epidemic curves, and the infection times of the earliest nodes."""
    figure, ((curves, nodes),) = panels(1, 2, with_status("", marginals), size=(4.6, 4.0))
    counts = {name: getattr(marginals, name).sum(axis=0) for name in marginals.states}
    _draw_counts(curves, counts, marginals.converged)
    earliest = np.argsort(-marginals.infection_time.cumsum(axis=1).sum(axis=1), kind="stable")[
        :NAMED_NODES
    ]
    image = nodes.imshow(marginals.infection_time[earliest], aspect="auto", vmin=0, vmax=1)
    _name_rows(nodes, [marginals.nodes[node] for node in earliest])
    nodes.set(xlabel="infection time (T+1: never)", title=f"the {len(earliest)} earliest nodes")
    nodes.locator_params(axis="x", integer=True)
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

    figure, ((graph, best_of),) = panels(1, 2, with_status("", ranking), size=(5.0, 4.6))
    graph.set_title(
        f"{np.sum(problem.infected[shown])} of the {problem.infected.sum():,} nodes seen infected"
    )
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
    graph.set_axis_off()
    name = "eccentricity" if ranking.method == "jordan" else "share"
    bars(best_of, exact(np.abs(ranking.scores[:TOP])), name, ranking.converged, COLOURS[0])
    _name_rows(best_of, ranking.ranking[:TOP])
    chance = f"probability of being the source, by {ranking.method}"
    best_of.set(xlabel=name if ranking.method == "jordan" else chance, title="the best candidates")
    best_of.set_ylim(TOP - 0.4, -0.6)
    return figure


def draw_surface(surface: Surface) -> Any:
    best = surface.maximum
    figure, ((axes,),) = panels(1, 1, size=(5.2, 4.0))
    order = np.ix_(np.argsort(surface.lam), np.argsort(surface.mu))
    relative = (surface.log_likelihood - best["log_likelihood"])[order]
    grid = {"lam": np.sort(surface.lam), "mu": np.sort(surface.mu)}
    scale = {"vmin": max(-30, relative.min()), "vmax": 0}
    mesh = heat_map(axes, grid, relative, surface.unconverged[order], **scale)
    figure.colorbar(mesh, label="log-likelihood, from its maximum", extend="min")
    explain(axes, "maximum", *axes.plot(best["lam"], best["mu"], "k*", markersize=12))
    axes.set_title(f"the likelihood is largest at λ = {best['lam']:g}, μ = {best['mu']:g}")
    return figure


def draw_reconstruction(found: Reconstruction) -> Any:
    """The inferred edges, as wide as their λ. With the truth: which are right, and which missed."""
    inferred, lam = found.network, found.lam.filled(0)
    title = (
        "" if found.truth is None or found.roc_area is None else f"ROC area {found.roc_area:.4f}"
    )
    figure, ((graph, spread),) = panels(1, 2, with_status(title, found), size=(5.0, 4.6))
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
    hidden = found.has_doubtful_edges
    shown = found.probability.filled(0) if hidden else lam
    for name, chosen, colour in groups:
        drawn = chosen & (shown > (DRAWN_PROBABILITY if hidden else 0))
        graph.add_collection(
            LineCollection(positions[pairs[drawn]], colors=colour, linewidths=3 * lam[drawn])
        )
        spread.hist(
            shown[chosen], np.linspace(0, 1, 26), color=colour, alpha=0.7, label=name, log=True
        )
    graph.scatter(*positions.T, s=14, color=COLOURS[0], zorder=3)
    graph.set_axis_off()
    edges = f"pairs of probability above {DRAWN_PROBABILITY:.0%}" if hidden else "the network"
    graph.set_title(f"{edges}, wider for larger λ")
    quantity = "probability of being an edge" if hidden else "inferred transmission probability λ"
    spread.set(xlabel=quantity, ylabel="pairs", xlim=(0, 1), title="all candidate pairs")
    return figure
