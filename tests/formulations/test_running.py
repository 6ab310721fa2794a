import threading

from formulations import running


class Deaf:
    """Stands in for HiGHS in a phase where it heeds neither its time limit nor its callback."""

    def __init__(self):
        self.release = threading.Event()
        self.run = self.release.wait


def test_a_run_that_will_not_stop_is_left_behind(monkeypatch):
    monkeypatch.setattr(running, "GRACE_SECONDS", 0.0)
    solver, stop = Deaf(), threading.Event()
    try:
        assert not running.run_until(solver, lambda: True, stop)
        assert stop.is_set()
        assert running.has_abandoned_run()
    finally:
        solver.release.set()


def test_a_run_that_heeds_the_stop_is_waited_for(monkeypatch):
    monkeypatch.setattr(running, "GRACE_SECONDS", 600.0)
    solver = Deaf()
    assert running.run_until(solver, lambda: True, solver.release)
