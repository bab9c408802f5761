"""Whether recoveries and deaths end transmission.

They do on the clock of infections. Where onsets stand for infections, they may not: someone
infected just before their infector recovers falls ill later. The likelihood then decides.
"""

from collections.abc import Mapping

from single_instance.files.case_lists import CaseList
from single_instance.investigation.chain import Chain
from single_instance.investigation.kernels.dates import Evidence
from single_instance.investigation.meetings import Meetings
from single_instance.investigation.parameters import Parameters
from single_instance.investigation.timeline import Timeline, draw_history

CLEARLY_BETTER = 2.0  # in log-likelihood
SETTLING = 20  # sweeps, in which missing onsets find their place


def _endings_fit_better(timeline: Timeline, meetings: Meetings, fixed: Mapping[str, float]) -> bool:
    """Whether endings fit clearly better than none, for one likely set of onsets."""
    fits = []
    for ends in (False, True):
        evidence = timeline.evidence(ends, guesses_ends=False)
        parameters = Parameters(timeline, meetings, fixed, draw_history(evidence, 0)[0])
        chain = Chain(meetings.links, evidence, parameters, seed=0)
        chain.climb(parameters.starts())
        for _ in range(SETTLING):
            chain.move_dates()
        fits.append(chain.climb([chain.point, *parameters.starts()]))
    without, with_ends = fits
    return with_ends > without + CLEARLY_BETTER


def evidence_with_endings(
    cases: CaseList, timeline: Timeline, meetings: Meetings, fixed: Mapping[str, float]
) -> tuple[Evidence, list[str]]:
    """The evidence, and what the user should know of it."""
    laws, known = timeline.laws, sum(each.ended is not None for each in timeline.dates)
    if not known:
        return timeline.evidence(False, False), []
    subject = f"the {known:,} dates of recovery or death"
    if not (
        laws.incubation or laws.disease.recovers or _endings_fit_better(timeline, meetings, fixed)
    ):
        return timeline.evidence(False, False), [
            f"{subject} were not taken to end transmission: the onsets fit no better if they do, "
            "as happens when they lag infection. With an `incubation`, they always do"
        ]
    missing = sum(each.ill for each in timeline.dates) - known
    recoveries = bool({"recovery", "closed"} & set(cases.columns))
    guesses = bool(missing and recoveries and timeline.to_end and not laws.disease.recovers)
    note = f"{subject} end transmission"
    if guesses:
        note += f"; the {missing:,} missing ones follow their onsets by the same delays"
    return timeline.evidence(True, guesses), [note]
