"""The usual names of the columns of observations, line lists and values for each node."""

from collections.abc import Sequence
from typing import Any

from single_instance.files.schema import Schema, plain
from single_instance.observations import LIKELIHOODS

TIME = (
    "t time timestamp datetime step timestep contacttime ttest testtime unixtime unixts ts",
    "date day testdate contactdate week",
)
_ID = "id person personid individual patient patientid vertex"
_CASE_ID = "caseid caseno casenumber participantid participant subjectid subject recordid pid"
_NODE = ("node nodeid i", _ID, "label name", _CASE_ID, "case")
_CASCADE = ("cascade cascadeid outbreak outbreakid", "epidemic run realization")
_OF_A_TEST = ("test_kind", "sensitivity", "specificity", *LIKELIHOODS)


def _dated(events: str, units: str = "date dt") -> str:
    """Such as date_of_onset, dt_onset and onset_date."""
    return " ".join(
        f"{unit}{event} {unit}of{event} {event}{unit}"
        for event in events.split()
        for unit in units.split()
    )


def _timed(*tiers: str) -> tuple[str, ...]:
    """Names for the dates of these events, and failing those for their times as numbers."""
    return (*map(_dated, tiers), *(_dated(tier, "day time t week year") for tier in tiers))


_TEST = "test tested sample sampling specimen collection samplecollection swab lab"
_ONSET = (
    "onset symptomonset symptomsonset onsetsymptoms onsetofsymptoms illnessonset onsetofillness "
    "symptoms firstsymptoms prodrome"
)
EVENTS = {
    # infection_time is left out: in the truth that `simulate` writes, an empty one means "never".
    "infection": (_dated("infection infected"), _dated("infection", "day")),
    "onset": (_dated(_ONSET), _ONSET.replace(" symptoms ", " "), *_timed(_ONSET, "fever", "rash")),
    "confirmed": _timed(
        "confirmation confirmed", "diagnosis diagnosed", "positive positivetest",
        "report reported", "notification notified",
    ),
    "tested": (*_timed(_TEST), "date", "day"),
    "recovery": _timed("recovery recovered", "removal removed", "release released", "discharge"),
    "death": _timed("death died deceased"),
    "closed": _timed("outcome"),
}  # fmt: skip
_ABOUT_A_CASE = {
    "result": ("result testresult labresult pcrresult", "pcr"),
    "outcome": ("outcome", "finaloutcome"),
    "ill": ("ill", "sick", "iscase", "case", "infected"),
    "classification": (
        "classification", "caseclassification", "finalclassification", "casedef", "casedefinition",
        "casestatus", "status",
    ),
    "cascade": _CASCADE,
}  # fmt: skip
LINE_LIST = Schema(
    {"node": ("node nodeid i", _CASE_ID, _ID, "case", "label name"), **EVENTS, **_ABOUT_A_CASE},
    required=("node",),
    sparse=(*EVENTS, *_ABOUT_A_CASE),
)


class _Observations(Schema):
    def suited_to(self, header: Sequence[Any]) -> Schema:
        events = LINE_LIST.roles(header) & {"infection", "onset", "confirmed"}
        if self.missing(self.roles(header)):
            return LINE_LIST if events else self
        own_names = {"t", "time", "state"} & set(map(plain, header))
        return LINE_LIST if events - {"confirmed"} and not own_names else self


OBSERVATIONS = _Observations(
    {
        "node": _NODE,
        "time": (*TIME, _dated(_TEST), "days hour hours weeks", "year"),
        "state": ("state s st", "status result testresult outcome", "test observation obs"),
        "cascade": _CASCADE,
        **{role: (plain(role),) for role in _OF_A_TEST},
    },
    required=("node", "time", "state"),
    sparse=_OF_A_TEST,
    stand_ins={"state": LIKELIHOODS[0]},
)


def node_values(name: str) -> Schema:
    synonyms = {"mu": "mu μ recovery recoveryprobability"}.get(name, plain(name))
    return Schema({name: (synonyms,), "node": _NODE}, required=("node", name))
