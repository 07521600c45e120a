"""Bad input raises Python's usual errors, and Ctrl-C ends any work."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.integrate

import smes

GOOD = dict(fun=lambda t, y: -y, t_span=(0, 1), y0=[1.0, 2.0])


@pytest.mark.parametrize(
    ("error", "bad"),
    [
        (TypeError, dict(fun=None)),
        (TypeError, dict(fun=lambda t: t)),
        (TypeError, dict(fun=lambda t, y: None)),
        (TypeError, dict(fun=lambda t, y: [1.0, None])),
        (TypeError, dict(fun=lambda t, y: ["1", "2"])),
        (ValueError, dict(fun=lambda t, y: [1.0])),
        (ValueError, dict(fun=lambda t, y: [y, y])),
        (IndexError, dict(fun=lambda t, y: y[[0, 2]])),
        (TypeError, dict(y0="12")),
        (ValueError, dict(y0=1.0)),
        (ValueError, dict(y0=[[1.0, 2.0]])),
        (ValueError, dict(y0=[1.0, np.nan])),
        (TypeError, dict(t_span=1)),
        (ValueError, dict(t_span=(0, 1, 2))),
        (ValueError, dict(t_span=(0, np.nan))),
        (ValueError, dict(t_span=(0, np.inf))),
        (ValueError, dict(t_eval=[0.5, 2])),
        (ValueError, dict(t_eval=[0.5, 0.2])),
        (ValueError, dict(t_eval=[np.nan])),
        (ValueError, dict(method="euler")),
        (ValueError, dict(rtol=-1)),
        (ValueError, dict(atol=[1, 2, 3])),
        (ValueError, dict(atol=np.nan)),
        (ValueError, dict(max_step=0)),
        (ValueError, dict(first_step=-1)),
        (ValueError, dict(max_evaluations=-1)),
        (TypeError, dict(args=1.0)),
        (TypeError, dict(events=[1])),
        (TypeError, dict(events=lambda t, y: None)),
        (ValueError, dict(events=lambda t, y: y)),
    ],
)
def test_bad_arguments(error, bad, trace):
    with pytest.raises(error):
        smes.solve_ivp(**GOOD | bad, trace=trace)


@pytest.mark.parametrize("kind", [KeyError, KeyboardInterrupt])
def test_an_exception_comes_back_as_itself(kind):
    mine = kind("mine")

    def late(t, y):
        if t > 0.5:
            raise mine
        return y[0]

    for work in (
        lambda: smes.solve_ivp(late, (0, 1), [1]),
        lambda: smes.solve_ivp(**GOOD, events=late),
        lambda: smes.plan(late, (0, 1), [1]),
        lambda: scipy.integrate.solve_ivp(late, (0, 1), [1], smes.Automatic),
    ):
        with pytest.raises(kind) as caught:
            work()
        assert caught.value is mine


def test_a_function_may_solve_but_not_without_end():
    def inner(t, y):
        return -smes.solve_ivp(lambda s, x: [1.0], (0, 1), y).y[:, -1]

    assert abs(smes.solve_ivp(inner, (0, 1), [0]).y[0, -1] - np.expm1(-1)) < 1e-5

    def endless(t, y):
        return smes.solve_ivp(endless, (0, 1), y, trace=False).y[:, -1]

    def endless_event(t, y):
        return smes.solve_ivp(lambda t, y: -y, (0, 1), y, events=endless_event).y[0, -1]

    with pytest.raises(RecursionError, match="nested"):
        endless(0, [1.0])
    with pytest.raises(RecursionError):
        endless_event(0, [1.0])
    assert smes.solve_ivp(inner, (0, 1), [0]).success


def test_a_daemon_thread_in_a_solve_lets_the_program_end():
    script = """
import threading, time, smes
spring = lambda t, y: time.sleep(1e-4) or [y[1], -y[0]]
threading.Thread(target=smes.solve_ivp, args=(spring, (0, 1e12), [0, 1]), daemon=True).start()
time.sleep(0.1)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, b"")


ENDLESS = [
    "smes.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 1e12), [0, 1], t_eval=[])",
    "smes.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 1e12), [0, 1], t_eval=[], trace=False)",
    "model.solve(t_eval=[], method=smes.Stabilized('rk4', 1, 1e-11, 10**9))",
    "model.sweep({'x': range(1, 100)})",
    "model.sweep({'x': range(1, 100)}, method=smes.Plain('rk4', 0.01))",
    "smes.plan(model)",
    "smes.eigenvalues(model)",
]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
@pytest.mark.parametrize("work", ENDLESS)
def test_ctrl_c_ends_work_that_would_take_days(work):
    script = f"""
import os, signal, threading, smes
signal.signal(signal.SIGINT, signal.default_int_handler)
model = smes.Model.parse("x'=v\\nv'=-x\\ninit x=1\\n@ total=1e10, dt=1e9")
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
{work}
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert b"KeyboardInterrupt" in ended.stderr
    assert ended.returncode == -signal.SIGINT
