"""The memory limit heeds the process's limits, and Clarabel's estimate covers its factor."""

import subprocess
import sys

import clarabel
import numpy as np
import pytest
from scipy import sparse

import sosframe as sf
from sosframe.conic.memory import estimate_cost


@pytest.mark.parametrize(
    ("count", "width", "side"), [(100, 5, 10), (200, 9, 10), (100, 2, 14), (400, 5, 6)]
)
def test_the_estimate_is_near_the_factor_that_clarabel_plans(count, width, side):
    size = side * (side + 1) // 2
    mixing = np.random.default_rng(0).normal(size=(width, count))
    equations = sparse.kron(mixing, sparse.eye_array(size))
    matrix = sparse.csc_matrix(sparse.vstack([equations, -sparse.eye_array(count * size)]))
    height, length = matrix.shape
    cones = [clarabel.ZeroConeT(width * size), *[clarabel.PSDTriangleConeT(side)] * count]
    options = clarabel.DefaultSettings()
    options.verbose = options.chordal_decomposition_enable = False
    data = sparse.csc_matrix((length, length)), np.ones(length), matrix, np.ones(height)
    entries = clarabel.DefaultSolver(*data, cones, options).get_info().linsolver.nnzL
    estimate = estimate_cost([(count, width, size, [side])], width * size, "clarabel")[0]
    assert 13 * entries < estimate < 100 * entries


def test_a_factor_past_the_limit_is_not_filled_though_the_estimate_fits(monkeypatch):
    monkeypatch.setattr("sosframe.solvers.clarabel.memory_limit", lambda: 100)
    x, y = sf.indeterminates("x", 2)
    program = sf.Program()
    program.add_sos((1 + x**2 + y**2) ** 3)
    solution = program.solve(solver="clarabel")
    assert solution.status == "unknown" and "its factor needs" in solution.reason


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize(("name", "flag"), [("RLIMIT_AS", "-v"), ("RLIMIT_DATA", "-d")])
def test_a_program_past_the_limit_of_the_process_is_refused(name, flag):
    script = f"""
import os, resource, sosframe as sf
os.environ["SOSFRAME_MEMORY_LIMIT"] = "1000"
x = sf.indeterminates("x", 6)
program = sf.Program()
program.add_sos((1 + sum(x)) ** 8 + (1 + sum(v * v for v in x)) ** 4)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.{name}, (used + 2**30, resource.RLIM_INFINITY))
program.solve(solver="clarabel")
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == 1
    assert "TooLargeError" in ended.stderr and f"ulimit {flag}" in ended.stderr
