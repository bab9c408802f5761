"""The parameters that one network can learn: the model's coins, and the λ of each layer."""

from collections.abc import Mapping, Sequence

import numpy as np

from cavity.model import coins
from single_instance.layers import open_layers, require_layer
from single_instance.model import Model
from single_instance.network import Network

LEARNABLE = (*coins.LEARNABLE, "outside")


def layer_of(name: str) -> str | None:
    """The layer in a name such as lam.home."""
    return name.removeprefix("lam.") if name.startswith("lam.") else None


def _split(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The model's own parameters, and the layers."""
    layers = [layer for name in names if (layer := layer_of(name)) is not None]
    return [name for name in names if layer_of(name) is None], layers


def to_learn(
    learn: str | Sequence[str], model: Model, network: Network
) -> tuple[tuple[str, ...], Model]:
    """The names of the parameters, with the layers' last, and the model to start from.

    "lam" stands for every layer's if they have a value each, and otherwise for their common one.
    """
    asked = learn.split(",") if isinstance(learn, str) else learn
    others, layers = _split([str(name).strip() for name in asked])
    own = coins.learned_names(others, LEARNABLE)
    for layer in layers:
        require_layer(network, layer, "`learn`")
    if layers or isinstance(model.lam, Mapping):
        model.check_contacts(network)
        layers = [layer for layer in open_layers(network) if layer in layers or "lam" in own]
        own = tuple(name for name in own if name != "lam")
        if isinstance(model.lam, float):
            model = model.replace(lam=dict.fromkeys(open_layers(network), model.lam))
    names, model = (*own, *(f"lam.{each}" for each in layers)), coins.to_start_learning(model, own)
    if layers:
        model = with_coins(model, names, coins.interior(coins_of(model, names)))
    return names, model


def coins_of(model: Model, names: Sequence[str]) -> np.ndarray:
    own, layers = _split(names)
    return np.r_[coins.coins_of(model, own), [model.lam[each] for each in layers]]  # type: ignore[index]


def with_coins(model: Model, names: Sequence[str], values: np.ndarray) -> Model:
    own, layers = _split(names)
    if isinstance(model.lam, Mapping):
        moved = zip(layers, values[len(own) :].tolist(), strict=True)
        model = model.replace(lam={**model.lam, **dict(moved)})
    return coins.with_coins(model, own, values[: len(own)])
