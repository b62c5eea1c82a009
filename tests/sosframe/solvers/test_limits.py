"""The time limit, Ctrl-C, and what reaches standard error."""

import io
import os
import signal
import sys
import time

import numpy as np
import pytest

import sosframe as sf
from sosframe.conic.checking.check import Checker
from sosframe.conic.reductions.presolve import presolve
from sosframe.conic.scaling import balance
from sosframe.conic.standard import standard_form
from sosframe.deadline import OutOfTimeError, require_flops, until
from sosframe.panics import undiverted
from sosframe.solvers import solve_conic
from sosframe.solvers.structured.iterate import Iterate
from sosframe.solvers.structured.newton import SplitForm

(x,) = sf.indeterminates("x", 1)


def test_every_long_stage_tests_the_deadline(random_problem):
    problem = random_problem(0, "solved")
    form, checker = standard_form(problem), Checker(problem)
    start = Iterate.start(SplitForm(form))
    stages = [
        lambda: presolve(problem),
        lambda: balance(form),
        lambda: Checker(problem),
        lambda: checker.check(form.to_point(form.identity)),
        start.embedded_step,
    ]
    for stage in stages:
        with until(time.monotonic() - 1), pytest.raises(OutOfTimeError):
            stage()
        stage()


def test_a_step_that_cannot_fit_is_declined():
    with until(time.monotonic() + 3600):
        require_flops(1e10)
        with pytest.raises(OutOfTimeError, match="would take about"):
            require_flops(1e20)


def test_a_declined_step_ends_the_solve_and_says_so(random_problem, monkeypatch):
    monkeypatch.setattr("sosframe.solvers.structured.fronts.Front.flops", 1e20)
    outcome = solve_conic(random_problem(0, "solved"), "structured", time_limit=3600)
    assert outcome.status == "unknown" and "time limit" in outcome.reason
    assert solve_conic(random_problem(0, "solved"), "structured").status == "solved"


@pytest.mark.parametrize("through_cvxpy", [False, True])
def test_scs_passes_an_interrupt_on(monkeypatch, request, through_cvxpy):
    import scs

    # A shell starts its background jobs with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    solve = scs.solve

    def interrupted(*arguments, **options):
        result = solve(*arguments, **options)
        result["info"] |= {"status_val": scs.SIGINT, "status": "interrupted"}
        return result

    monkeypatch.setattr(scs, "solve", interrupted)
    program = sf.Program()
    program.add_sos(x**4 + x + 1)
    with pytest.raises(KeyboardInterrupt):
        (program.to_cvxpy() if through_cvxpy else program).solve(solver="scs")


def test_a_panic_is_an_error_and_prints_nothing(capfd):
    import clarabel
    from scipy import sparse

    with pytest.raises(RuntimeError, match="panicked"), sf.quiet_panics():
        os.write(2, b"before\n")
        A = sparse.csc_matrix(-np.eye(6))
        A.indices[:] = 99  # rows that do not exist
        cones = [clarabel.PSDTriangleConeT(3)]
        settings = clarabel.DefaultSettings()
        clarabel.DefaultSolver(
            sparse.csc_matrix((6, 6)), np.ones(6), A, np.ones(6), cones, settings
        )
    os.write(2, b"after\n")
    assert capfd.readouterr().err == "before\nafter\n"


def test_a_progress_bar_is_not_held_back(capfd):
    with sf.quiet_panics():
        with undiverted():
            os.write(2, b"now")
        os.write(2, b" later")
    assert capfd.readouterr().err == "now later"


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert sf.minimize(x**4 + x, progress=True).status == "solved"
    assert ("solving" in stream.getvalue()) == terminal
