"""How often each method ranks the true source first.

python benchmarks/sources.py unobserved [OUTBREAKS]
python benchmarks/sources.py rewiring [OUTBREAKS]
python benchmarks/sources.py exhibition PATH [OUTBREAKS [MU]]    (SocioPatterns' listcontacts file)
"""

import itertools
import sys
import time
from collections import defaultdict

import numpy as np
import peer

import single_instance as one
from cavity.resources import map_on_threads, thread_count

METHODS = ("bp", "dmpr", "dmp", "jordan")
SAMPLING = {"chains": 4, "max_sweeps": 640, "seed": 0}


def placing(scores, truth):
    """The chance of coming first, and the mean rank from 0, when ties are broken at random."""
    tied = np.isclose(scores, scores[truth], rtol=1e-9, atol=0)
    ahead = np.sum((scores > scores[truth]) & ~tied)
    return (ahead == 0) / tied.sum(), ahead + (tied.sum() - 1) / 2


def rank_all(outbreak, seen, fields, methods):
    found, common = {}, {"threads": 1, "loop_check": False, **fields}
    for method in methods:
        own = SAMPLING if method == "mcmc" else {}
        ranking = one.find_source(outbreak.network, seen, method=method, **own, **common)
        first, rank = placing(ranking.scores, ranking.ranking.index(outbreak.sources[0]))
        found[method] = first, rank, rank / outbreak.size, ranking.converged, ranking.scores[0]
    return found


def mean_and_error(table):
    return table.mean(axis=0), table.std(axis=0, ddof=1) / np.sqrt(len(table))


def report(title, cases, fields, methods=METHODS):
    threads = thread_count(None)
    found = map_on_threads(lambda case: rank_all(*case, fields, methods), cases, threads, True, "")
    print(f"{title}: {len(cases)} outbreaks of {np.mean([c[0].size for c in cases]):.0f} nodes")
    tables = {method: np.array([each[method] for each in found], float) for method in methods}
    for method, table in tables.items():
        mean, error = mean_and_error(table)
        print(
            f"  {method}: first {mean[0]:.1%} ± {error[0]:.1%}, rank {mean[1]:.2f} ± {error[1]:.2f}"
            f", rank/size {mean[2]:.3f} ± {error[2]:.3f}, converged {mean[3]:.0%}"
            f", best score {mean[4]:.3f} ± {error[4]:.3f}"
        )
    if "mcmc" in tables:
        mean, error = mean_and_error(tables["mcmc"] - tables["bp"])
        print(f"  mcmc − bp: first {mean[0]:.1%} ± {error[0]:.1%}")
        mixed = tables["mcmc"][:, 3] > 0
        for name, chosen in (("mixed", mixed), ("unmixed", ~mixed)):
            means = [tables[x][chosen][:, [0, 4]].mean(axis=0).round(3) for x in ("bp", "mcmc")]
            print(f"  {chosen.sum()} {name}: first and best score, of bp and of mcmc:", *means)


def outbreaks(draw_network, fields, count, dilution=0.0, least=1):
    """Those in which somebody is seen infected."""

    def draw(seed):
        rng = np.random.default_rng(seed)
        outbreak = one.simulate(draw_network(rng), seed=rng, **fields)
        return outbreak, outbreak.observe(rng, test="state", dilution=dilution)

    usable = (
        c for c in map(draw, itertools.count()) if c[0].size >= least and (c[1].state > 1).any()
    )
    return list(itertools.islice(usable, count))


def regular(rng):
    return one.random_graph("rr:4", 1000, rng)


def beside_sib(cases, fields):
    """Both on one thread, to 1e-6 or 400 sweeps. sib's time leaves out building its graph."""
    peer.sib.set_num_threads(1)
    seconds, firsts = defaultdict(float), defaultdict(list)
    for outbreak, seen in cases:
        start = time.perf_counter()
        firsts["bp"].append(rank_all(outbreak, seen, fields, ["bp"])["bp"][0])
        seconds["bp"] += time.perf_counter() - start
        graph = peer.factor_graph(outbreak.network, seen, gamma=1e-6, **fields)
        start = time.perf_counter()
        if not peer.converge(graph, 1e-6, 100):
            peer.converge(graph, 1e-6, 300, damping=0.5)
        seconds["sib"] += time.perf_counter() - start
        firsts["sib"].append(placing(peer.infection_times(graph)[:, 0], outbreak.sources[0])[0])
    print(
        f"  on {len(cases)} of them: first {np.mean(firsts['bp']):.0%}, and by sib "
        f"{np.mean(firsts['sib']):.0%}; {seconds['bp'] / seconds['sib']:.1%} of its time"
    )


def unobserved(count=300):
    fields = {"horizon": 10, "lam": 0.5, "mu": 1.0}
    for dilution in (0.0, 0.2, 0.4, 0.6):
        cases = outbreaks(regular, fields, int(count), dilution)
        report(f"{dilution:.0%} unobserved", cases, fields)
        if peer.sib and dilution in (0.0, 0.6):
            beside_sib(cases[: 60 if dilution else 20], fields)


def rewiring(count=500):
    fields = {"horizon": 5, "lam": 0.5, "mu": 1.0}
    for chance in (0.0, 0.1, 0.2, 0.3):
        cases = outbreaks(
            lambda rng, p=chance: one.rewire(regular(rng), 5, p, seed=rng), fields, int(count)
        )
        report(f"rewiring probability {chance}", cases, fields, ("bp", "dmp"))


def exhibition(path, count=100, mu=None):
    """λ = 0.2 and μ = 0.0014 for each 20 seconds (Altarelli, appendix E), or another μ a step."""
    length = (np.ptp(one.read_network(path, columns="t,i,j").step) + 1) / 20
    network = one.read_network(path, columns="t,i,j", step=length)
    fields = {"horizon": 20, "lam": 0.2, "mu": float(mu or 1 - (1 - 0.0014) ** (length / 20))}
    for recovery in (fields["mu"], 0.0):
        runs = (one.simulate(network, seed=k, **fields | {"mu": recovery}) for k in range(2000))
        share, error = mean_and_error(np.array([each.size >= 10 for each in runs]))
        print(f"with mu={recovery:.3g}, {share:.1%} ± {error:.1%} of outbreaks reach 10 nodes")
    cases = outbreaks(lambda _: network, fields, int(count), least=10)
    report("exhibition", cases, fields, ("mcmc", *METHODS))


if __name__ == "__main__":
    cases = {each.__name__: each for each in (unobserved, rewiring, exhibition)}
    if len(sys.argv) < 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]](*sys.argv[2:])
