"""What the tests of the readers look at."""

import re

from single_instance.observations import NAMES

CHAIN = [("oak", "elm"), ("elm", "fir")]


def pairs(network):
    ends = zip(network.i, network.j, strict=True)
    return [(network.labels[i], network.labels[j]) for i, j in ends]


def rows(seen):
    return list(zip(seen.node, seen.time.tolist(), map(NAMES.get, seen.state), strict=True))


def notes(found):
    return "\n".join(found.notes)


def advised(message, argument):
    """The values that a message gives for an argument."""
    return re.findall(rf'`{argument}="([^"]*)"`', str(message))
