"""What an investigation took for granted, in words."""

import numpy as np

from single_instance.files.case_lists import CaseList
from single_instance.files.records import excerpt, some
from single_instance.investigation.meetings import Meetings
from single_instance.investigation.timeline import Timeline


def _who_escaped(cases: int, well: int, unlisted: int) -> str:
    if not well and not unlisted:
        return (
            f"only cases are listed, so these {cases:,} people were taken as the whole population, "
            "of whom nobody escaped. If others stayed well, the rates are too high and the "
            "generation time too long: list them with `well`, or count everyone with `population`"
        )
    text = f"{cases:,} cases and {well:,} people who stayed well"
    if unlisted:
        return f"{text} are listed; {unlisted:,} more stayed well, and share no group with them"
    return f"{text} were taken as the whole population; if it is larger, give `population`"


def _layers_of_cases_alone(meetings: Meetings, timeline: Timeline) -> list[str]:
    links, well = meetings.links, np.array([not each.ill for each in timeline.dates])
    of_members = np.repeat(links.group_layer, np.diff(links.group_start))
    escaped = {*links.layer[well[links.target]].tolist(), *of_members[well[links.member]].tolist()}
    layers = enumerate(meetings.layers)
    return [name for k, name in layers if k and meetings.contact[k] and k not in escaped]


def assumptions(
    cases: CaseList, timeline: Timeline, meetings: Meetings, unlisted: int, has_end: bool
) -> list[str]:
    ill = [(x, dates) for x, dates in zip(cases.labels, timeline.dates, strict=True) if dates.ill]
    notes = [_who_escaped(len(ill), len(cases.labels) - len(ill), unlisted)]
    some_escaped = unlisted or len(ill) < len(cases.labels)
    if some_escaped and (layers := _layers_of_cases_alone(meetings, timeline)):
        notes.append(
            f"everyone listed under {some(layers)} fell ill. If others there stayed well, the rate "
            "is too high and the generation time too long: add them to `well` or the `contacts`"
        )
    column = cases.columns.get("onset", cases.columns.get("infection"))
    untimed = [(x, dates) for x, dates in ill if dates.onset is None and dates.infection is None]
    if len(untimed) == len(ill):
        notes.append(
            "no case has an onset, so the dates only bound the times of infection; to let one "
            "column stand for the onset, name it with `onset`"
        )
    elif timeline.laws.incubation is None:
        notes.append(
            f"{excerpt(column)} stands for the time of infection, so the generation time is the "
            "serial interval; `incubation` lets the onset lag"
        )
    if 0 < len(untimed) < len(ill):
        text = f"{len(untimed):,} people without an onset ({some([x for x, _ in untimed], 3)})"
        text += " were taken as cases whose date is missing"
        if timeline.to_found and any(dates.found is not None for _, dates in untimed):
            text += ", and as confirmed after the same delays as the others"
        if any(dates.is_undated for _, dates in untimed):
            text += '; if rows without any date stayed well, pass `undated="well"`'
        notes.append(text)
    if some_escaped and not has_end:
        notes.append(
            f"observation was taken to end on {timeline.calendar.date(timeline.horizon)}, with the "
            "last case; if it went on, give `end`"
        )
    if timeline.untested:
        notes.append(
            f"left out tests that contradict the other dates, for {some(timeline.untested, 3)}; "
            "to weigh them, give a `sensitivity` and `specificity`, or an `incubation` and `period`"
        )
    return notes
