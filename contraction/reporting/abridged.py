"""Assumptions in fewer words, for the terminal. The report and ``--verbose`` have them in full.

A sentence that is not listed here is shown whole. So a new or reworded assumption costs room, and
is never lost.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

# A whole sentence, with * for any text, and its short form, with {0}, {1}… for those texts.
_SHORTER = {
    "The plant is * = F phi(x) + G u with the given terms and known entries.": (
        "The given terms and known entries are right."
    ),
    "The noise bound * is an estimate: * times the smallest that fits the data, and no less than "
    "round-off. The guarantee rests on it.": "The noise is within {0}, which is an estimate.",
    "Over every window of *, the noise bound covers the mean of disturbances, model error, input "
    "error and quadrature error*.": "That bounds the mean of the errors over each {0} of the log.",
    "By their stamps, the rows of the log are usually * apart.": "Rows are {0} apart.",
    "The inputs * between time stamps.": "Logged inputs {0} between rows.",
    "Each logged input was held from its row to the next, as a controller holds it.": (
        "Logged inputs are held between rows."
    ),
    "The noise * is on the data, not on the closed loop: under a *disturbance that acts on the "
    "plant, the state converges only to a tube.": "No disturbance acts, unless a line names one.",
    "The data span *. At * beyond them, the guarantee rests on the * being right there too.": (
        "The model is also right beyond the data's range."
    ),
    "Time is discrete, in steps of *: nothing is said of the time between.": (
        "Time is in steps of {0}: only those count."
    ),
    "The outputs depend on no earlier values than these states: *.": (
        "No earlier value matters than {0}."
    ),
    "Sensor noise counts toward the bound: *.": "The noise includes that of the sensors.",
    "Each logged output is within * of the true one, and every step is allowed the effect of that "
    "beyond the noise bound.": "Logged outputs are within {0} of the true ones.",
    "The errors in the * are Gaussian with mean zero, *, and have *. Then the set holds the true "
    "plant with probability at least *, over repeated experiments of this length, and every "
    "promise has that probability.": "The errors in the {0} are Gaussian with mean zero, {1}, "
    "and have {2}.",
    "The set is an estimate, and every promise rests on it. It is meant to hold the true plant's "
    "frequency response in * of such experiments, which is measured on simulated logs and not "
    "proved. It takes each error of prediction to have the mean zero, given all earlier rows.*": (
        "The set of plants is an estimate: in simulations it holds the true response in {0} of "
        "logs, if the past does not predict the errors.{1}"
    ),
    "The plant is linear in its past outputs and inputs*, but for a constant: *. Dynamics of a "
    "higher order, too weak for the log to show, are not covered.": (
        "The plant is linear{0}, with {1}, and no higher order."
    ),
    "Every state is measured, without error unless a line names one.": (
        "Every state is measured exactly, unless a line names an error."
    ),
    "The bounds are on the measured values. Sensor noise that the data's bound covers leaves them "
    "in the tube under noise.": "The bounds are on the measured values.",
    "The feedback runs once in each step of *, timed as the inputs in the log.": (
        "The feedback runs every {0}, timed as in the log."
    ),
    "The feedback acts continuously. A computer's sampling and delay are not covered.": (
        "The feedback acts continuously, with no sampling or delay."
    ),
    "The feedback runs at least every *, and its input is held. The input acts at once: no delay "
    "is covered.": "The feedback runs at least every {0}, with no delay.",
    "The feedback runs at least every *, and its input is held. The input acts a constant time of "
    "at most * after its sample, and is the feedforward until the first one does.": "The feedback "
    "runs at least every {0} and acts a constant time of at most {1} late; until then the "
    "feedforward acts.",
    "No limit on the inputs is covered: the actuators deliver whatever is asked.": (
        "The actuators deliver any input."
    ),
    "The integrators advance by the true time between samples. Exported code, and a call that "
    "gives no time, take that to be *, so they must run exactly that often, and no faster.": (
        "The C runs exactly every {0}."
    ),
    "The start includes the earlier outputs and inputs. A controller that was not given those "
    "guesses them, and the bounds then count from step *.": (
        "Unless the earlier values are given, the bounds count from step {0}."
    ),
    "From t = * to *, the feedback is given the x* and u* of this path. Nothing is promised of "
    "another path, or of later times.*": "The feedback is given this path, up to t = {1}.{4}",
    "The bounds are on the measured outputs, which the controller gets at each step.": (
        "The bounds are on the measured outputs."
    ),
    "The controller's filter starts as if the plant had rested at the first measurement, *": (
        "At first the plant rests under the target's input, or that given to start(); if not, a "
        "fading disturbance acts."
    ),
    "Each distance and error is from the point where the plant itself rests at its set point, and "
    "counts the integrators. *": "Errors are from the plant's own point of rest.",
    "The rms is in the long run, under noise like the log's: *": (
        "The rms is in the long run, under noise like the log's."
    ),
    "A term passes the sensors' noise on by its slope. *": (
        "A term's slope at the target can make the same sensors give a larger rms."
    ),
    "The rms holds for as long as the outputs stay in the region and no input is clipped. *": (
        "A rare peak that leaves the region or clips an input ends that bound."
    ),
    "The set point stays within its range. It moves when the loop has come to rest, or after "
    "start() has taken over a plant that rests within that range.": (
        "The set point moves within its range, from rest or after start()."
    ),
    "The step is that to the one set point, after start() has taken over *": (
        "The plant rests in the region when start() is called."
    ),
    "The feedforward holds the plant still at the target.": (
        "For the cost, the feedforward holds the plant at the target."
    ),
    "The geodesic and the integral along it are found numerically. *": (
        "Each geodesic is found accurately, which is only estimated."
    ),
}

# These describe the data or the proof. No promise rests on them that does not rest on the others.
_REMARKS = (
    "The true plant is in the set, which is an estimate from the log and no sure bound.",  # repeats
    "That estimate was raised further where *",
    "Its equations are*",
    "The estimate passed its held-out test*",
    "The estimate had no held-out test: the data show only numerical or sensor error.",
    "With sensor noise, each window is allowed an error of at least *",
    "The proof uses these bounds on coefficients: *",
    "Each row of the set is an ellipsoid that encloses all that fits the data, *",
    "The outputs are predicted one step ahead with errors of about *",
)


def abridged(sentences: Iterable[str]) -> list[str]:
    """Each sentence in its short form if it has one, without remarks and repetitions."""
    return [*filter(None, dict.fromkeys(map(_short, sentences)))]


def _short(sentence: str) -> str:
    for form, short in (_SHORTER | dict.fromkeys(_REMARKS, "")).items():
        if found := re.fullmatch("(.*?)".join(map(re.escape, form.split("*"))), sentence):
            return short.format(*found.groups())
    return sentence
