"""The flags, by group. A flag's name is that of the Python keyword it sets."""

from __future__ import annotations

import re
from typing import Any

from . import values

Flags = list[tuple[str, Any, str, str]]  # name, parser of its value, placeholder, help

FILES: Flags = [
    ("x-file", str, "FILE", "states in a headerless file, in place of DATA"),
    ("dx-file", str, "FILE", "their derivatives"),
    ("u-file", str, "FILE", "the inputs"),
    ("t-file", str, "FILE", "the times"),
]
COLUMNS: Flags = [
    ("states", str, "A,B", "state columns (default: x1, x2, ...)"),
    ("derivatives", str, "A,B", "derivative columns (default: dx1, dx2, ...)"),
    ("inputs", str, "A,B", "input columns (default: u1, u2, ...; if none, the input was zero)"),
    ("time", str, "COLUMN", "time stamps of a log"),
    ("sheet", str, "TITLE", "sheet of a workbook, by title or by position from 1"),
    ("run", str, "COLUMN", "labels that tell the runs of one log apart"),
]
FORMAT: Flags = [
    ("delimiter", str, "CHAR", "separator of cells: a character, tab or space"),
    ("decimal", str, "MARK", "decimal mark: point or comma"),
    ("encoding", str, "NAME", "text encoding, such as cp1251"),
    ("time-unit", str, "UNIT", "unit of the time column: ns, us, ms, s, min, h or d"),
    ("date-order", str, "ORDER", "dmy or mdy, for dates such as 01/02/2024"),
    ("samples-in", str, "AXIS", "rows or columns of a matrix (default: the more numerous)"),
]
PLANT: Flags = [
    (
        "terms",
        str,
        "TERMS",
        'terms in x1..., as in "1,x1^2*x2,sin(x1)"; with ";", those of each row',
    ),
    ("input-matrix", values.matrix, "G", 'rows of G, as in "1,0;0,?"; ? is an uncertain entry'),
    (
        "noise",
        values.noise,
        "BOUND",
        "bound on the error in dx/dt or x+: one, one per state, or auto",
    ),
    (
        "noise-factor",
        values.positive,
        "K",
        "auto is K times the least bound that fits (default: 1.25)",
    ),
    (
        "noise-model",
        str,
        "MODEL",
        "--noise is a bound (default), the errors' rms (energy), or gaussian",
    ),
    ("confidence", values.positive, "P", "probability that a gaussian set holds (default: 0.95)"),
    ("known", values.known, "ENTRIES", 'known coefficients, as in "x1:x2=1,x2:x1^3=0"'),
    ("bounds", values.bounds, "ENTRIES", 'bounds on coefficients, as in "x2:u1=0.5:2,x2:x2=:0"'),
    ("integrators", None, "", "make the inputs states, whose rates are the new inputs"),
    ("max-half-spaces", values.degree, "N", "use an enclosing set with about N half-spaces a row"),
]
LOG: Flags = [
    ("discrete", None, "", "fit x+ to columns next_x1..., or else to consecutive rows"),
    ("lags", values.degree, "K", "with --discrete: the state has K values of each output"),
    ("window", values.positive, "SECONDS", "integrate the dynamics over windows of this length"),
    ("hold", str, "KIND", "inputs between samples: zero (held; the default) or linear"),
    ("sensor-noise", values.sizes, "BOUND", "bound on the error in the states: one, or one each"),
    ("time-step", values.positive, "H", "rows are H seconds apart, in place of a time column"),
    ("max-gap", values.positive, "SECONDS", "no window spans a longer step in time"),
]
OUTPUTS: Flags = [
    ("outputs", str, "A,B", "columns of noisy outputs, for output feedback; no --noise is needed"),
    ("order", values.degrees, "N1,N2", "of all outputs or of each (default: chosen)"),
    ("dead-time", values.degrees, "D1,D2", "of all inputs or of each, in steps (default: chosen)"),
]
REGION: Flags = [
    ("radius", values.positive, "R", "a ball of this radius"),
    ("center", values.point, "C1,C2", "the ball's centre (default: the origin)"),
    ("box", values.box, "LOWER:UPPER,...", "a box, with one interval per state"),
]
CERTIFICATE: Flags = [
    ("rate", values.rate, "RATE", "contraction rate, or max for the largest that can be certified"),
    ("metric-degree", values.degree, "D", "degree of W(x); even (default: 0)"),
    ("rho-degree", values.degree, "D", "degree of the gain rho(x)"),
    ("multiplier-degree", values.degree, "D", "degree in x of the multipliers"),
    ("y-degree", values.degree, "D", "extra degree of the multipliers in y (default: 0)"),
    ("plant-degree", values.degree, "D", "degree in F of the primal method's bases (default: 1)"),
    ("gain-limit", values.positive, "K", "upper limit on the feedback gain"),
    ("amplification-limit", values.positive, "C", "an error's norm may grow at most C times"),
    ("overshoot-limit", values.positive, "C", "another name for --amplification-limit"),
    ("sparse", None, "", "exploit the sparsity of the plant"),
]
DESIGN: Flags = [
    ("form", str, "NAME", "rho, or Y for du = Y W^-1 dx, which each flag below implies"),
    ("target", values.point, "X1,X2", "the set point (default: the region's centre)"),
    ("input-limit", str, "LIMIT", 'a bound on |u|, or LOWER:UPPER for each input: "0:100,0:"'),
    (
        "cost",
        values.cost,
        "Q:R",
        'minimise a quadratic cost; numbers, diagonals or matrices: "1,4:0.1"',
    ),
    ("sample-time", values.positive, "H", "the controller runs every H, with its input held"),
    ("delay", values.number, "D", "and the input acts D late"),
    ("integral", str, "X1,X2", "integral action on these states"),
    ("targets", str, "LOW:HIGH", 'a range of set points for each of those states: "1:3,0:2"'),
    ("maximize", values.quantity, "WHAT", "basin, sample-time, radius, noise or rate"),
]
CONTROLLER: Flags = [
    ("pid", values.numbers, "KP,KI,KD", 'a PID; with ";", one from each output to its input'),
    ("filter-time", values.number, "T", "of its derivative (default: a tenth of KD/KP)"),
    ("gain", values.numbers, "K", 'a gain, by rows, as in "2,0.5"'),
    ("state-space", values.state_space, "A:B:C:D", "matrices; discrete if it runs in steps"),
]
CHECKED: Flags = [
    ("rate", values.rate, "RATE", "0 for stability alone, or max for the best that is certified"),
    ("measured", str, "X1,X2", "the states or outputs that it reads (default: all)"),
    ("sample-time", values.positive, "H", "it runs every H, with its input held"),
]
SET_POINT: Flags = [
    ("target", values.point, "X1,X2", "the set point (default: the result's)"),
    ("feedforward", values.point, "U1,U2", "its input (default: the centre plant's trim)"),
]
CODE: Flags = [
    ("path", str, "FILE", "track this log of time, states and inputs; each step takes x* and u*"),
    ("single", None, "", "floats in place of doubles, with their rounding counted in the promises"),
    ("name", str, "NAME", "prefix of the C names (default: the name of the source)"),
    (
        "max-order",
        values.degree,
        "D",
        "highest degree of a geodesic (default: fits the basin)",
    ),
]
TEXT: Flags = [("verbose", None, "", "print every figure and assumption, not just 25 lines")]
SOLVING: Flags = [
    ("solver", str, "NAME", "such as clarabel (default: chosen by size and structure)"),
    ("time-limit", values.positive, "SECONDS", "stop solving after this time"),
    ("quiet", None, "", "show no progress"),
]


def _picked(*names: str) -> Flags:
    known = {flag[0]: flag for flag in COLUMNS + PLANT + LOG + OUTPUTS + REGION + DESIGN}
    return [known[name] for name in names]


LOGGED: Flags = [
    ("outputs", str, "A,B", "the columns that the controller will measure"),
    ("inputs", str, "U,V", "the columns that it will set"),
    *_picked("time", "time-step", "max-gap", "run", "sheet"),
]
AIMS: Flags = [
    ("target", values.point, "Y1,Y2", "the set point of each output, or NAME=VALUE"),
    ("targets", str, "LOW:HIGH", "in its place, a range in which the set point may be moved"),
    *_picked("input-limit"),
    ("settling-time", values.positive, "SECONDS", "of a step, to 5%% (default: as is sensible)"),
]
CHOICES: Flags = [
    *_picked("order", "dead-time"),
    ("terms", str, "TERMS", 'nonlinear terms, as in "sin(angle)"; "" for none'),
    ("confidence", values.positive, "P", "that the set has the true response (default: 0.95)"),
    ("box", values.box, "LOWER:UPPER,...", "the range of each output that the proof covers"),
    ("rate", values.number, "RATE", "the contraction rate to prove"),
    ("cost", values.cost, "Q:R", "weights of the outputs, then the integrators : of the inputs"),
    ("no-integral", None, "", "no integral action, though there is a set point"),
]


def keywords(flags: Flags) -> tuple[str, ...]:
    """The Python keywords that a group of flags sets."""
    return tuple(flag[0].replace("-", "_") for flag in flags)


READ_KEYWORDS = keywords(COLUMNS + FORMAT)
PLANT_KEYWORDS = keywords(PLANT + LOG + OUTPUTS)
PROBLEM_KEYWORDS = keywords(CERTIFICATE + DESIGN)


def in_flag_terms(message: str) -> str:
    """A message of the library with its keywords spelled as flags. Quoted text stays as it is."""
    known = PLANT_KEYWORDS + PROBLEM_KEYWORDS + keywords(CODE + AIMS)
    names = "|".join(name for name in known if "_" in name)
    pattern = rf"'[^']*'|\w+= \((--[a-z-]+)\)|(?<![\w/])({names}|integrators=True)(?![\w/]|\.\w)"

    def respell(found: re.Match[str]) -> str:
        if found[2]:
            return "--" + found[2].removesuffix("=True").replace("_", "-")
        return found[1] or found[0]

    return re.sub(pattern, respell, message)
