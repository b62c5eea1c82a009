"""What a set of noisy outputs rests on, in the words of its outputs and inputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from contraction.plants.checks import Floats
from contraction.plants.display import printable
from contraction.plants.outputs.model import OutputModel

_LISTED = 10  # rows that a sentence names


def rows_named(rows: tuple[int, ...]) -> str:
    """Such as "rows 4, 90 and 3 more"."""
    rest = f" and {len(rows) - _LISTED:,} more" * (len(rows) > _LISTED)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_LISTED]))}{rest}"


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


def orders(model: OutputModel) -> str:
    """The order and the dead times of each output."""
    parts = []
    for k, order in enumerate(model.orders):
        late = [
            f"{d}{f' to {d + more}' * (more > 0)} step{'s' * (d + more > 1)} from u{j + 1}"
            for j, (d, more) in enumerate(zip(model.delays[k], model.extra_delays[k], strict=True))
            if d + more
        ]
        dead = f" with a dead time of {' and '.join(late)}" * bool(late)
        parts.append(f"y{k + 1} of order {order}{dead}")
    return ", ".join(parts)


def of_model(model: OutputModel) -> Iterator[str]:
    """The form of the plant."""
    terms = f" and in {', '.join(model.terms)}" * bool(model.terms)
    yield printable(
        f"The plant is linear in its past outputs and inputs{terms}, but for a constant: "
        f"{orders(model)}. Dynamics of a higher order, too weak for the log to show, are not "
        "covered."
    )


def on_outliers(model: OutputModel) -> list[str]:
    """The warning that names them, if there are any."""
    warning = (
        f"Outliers stand in {rows_named(model.outliers)} of the data. The fit uses likely values "
        "in their place."
    )
    return [warning] * bool(model.outliers)


def of_sensor(sensor: Iterable[float], bounds: Iterable[float]) -> str:
    """The premise of a set that is sure."""
    return (
        f"Every logged output is within ({_numbers(sensor)}) of the true one, and no other noise "
        f"acts on the plant. So each error of prediction is within ({_numbers(bounds)}), and the "
        "set holds every plant of this order that fits the log so."
    )


def of_log(model: OutputModel, box: tuple[Floats, Floats] | None) -> Iterator[str]:
    """What the log was like."""
    yield "Each logged input was held from its row to the next, as a controller holds it."
    yield (
        "The outputs are predicted one step ahead with errors of about "
        f"({_numbers(model.deviation)}), which come from both sensors and disturbances."
    )
    if model.glitches:
        yield (
            f"The readings in {rows_named(model.glitches)} of the data are taken as faults of the "
            "log, and not as noise that the loop will meet."
        )
    if box is not None:
        ends = list(zip(*box, strict=True))[: model.n_outputs]
        spans = ", ".join(f"y{k} from {a:.4g} to {b:.4g}" for k, (a, b) in enumerate(ends, 1))
        yield (
            f"The data span {spans}. At outputs beyond them, the guarantee rests on the model "
            "being right there too."
        )
