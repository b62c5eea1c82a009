"""Tune a PI for a log by Skogestad's rule, and check it on the set of that log."""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np

import contraction as ct

_STEPS = 5000


def simc(plant: ct.Plant) -> tuple[float, float]:
    """kp and ki, for the lag and dead time that meet the plant's step response at 28% and 63%.

    The closed loop's time constant is the dead time, as the rule advises for tight control.
    """
    A, B, step = plant.jacobian(np.zeros(plant.n_states)), plant.G[:, 0], plant.step or 1.0
    x, response = 0 * B, []
    for _ in range(_STEPS):
        response.append(x[0])
        x = A @ x + B
    gain = response[-1]
    early, late = (step * np.argmax(np.divide(response, gain) >= s) for s in (0.283, 0.632))
    lag = 1.5 * (late - early)
    dead = max(late - lag, 0) + step / 2  # the hold delays by half a step
    kp = lag / (gain * 2 * dead)
    return kp, kp / min(lag, 8 * dead)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log")
    parser.add_argument("output")
    parser.add_argument("input")
    for flag, kind in (("--time-step", float), ("--order", int), ("--dead-time", int)):
        parser.add_argument(flag, type=kind)
    parser.add_argument("--share", type=float, default=1.0, help="of the rule's gain")
    given = vars(parser.parse_args())
    model = {
        key: given[key] for key in ("time_step", "order", "dead_time") if given[key] is not None
    }
    columns: dict[str, Any] = {"outputs": [given["output"]], "inputs": [given["input"]]}
    plants = ct.ConsistencySet.from_file(given["log"], **columns, **model)
    kp, ki = given["share"] * np.array(simc(plants.center()))
    start = time.process_time()
    result = ct.certify_controller(plants, ct.PID(kp, ki), "max")
    print(f"kp {kp:.4g}, ki {ki:.4g}: {result.status} in {time.process_time() - start:.2g} s")
    print(result.guarantees() if result.status == "certified" else result.reason)


if __name__ == "__main__":
    main()
