"""Run HiGHS so that a time limit or Ctrl-C always takes effect.

HiGHS looks at neither while it presolves or works on the root, which can take minutes on a large model.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

# How long HiGHS gets to stop by itself, once it is due to.
GRACE_SECONDS = 1.5
POLL_SECONDS = 0.05
_ABANDONED = "abandoned HiGHS run"


def run_until(highs: Any, is_due: Callable[[], bool], stop: threading.Event) -> bool:
    """Returns False if the run was left to end in the background; its object must not be used again.

    `is_due` is called from this thread. `stop` is set when it says yes, for HiGHS's callback to act on.
    """
    thread = threading.Thread(target=highs.run)
    deadline = None
    thread.start()
    try:
        while thread.is_alive() and (deadline is None or time.monotonic() < deadline):
            thread.join(POLL_SECONDS)
            if deadline is None and thread.is_alive() and is_due():
                deadline = time.monotonic() + GRACE_SECONDS
                stop.set()
    finally:
        if abandoned := thread.is_alive():
            thread.name = _ABANDONED
            stop.set()
    return not abandoned


def has_abandoned_run() -> bool:
    """Whether Python would have to wait for HiGHS before it could exit."""
    return any(thread.name == _ABANDONED for thread in threading.enumerate())


def keep_to_this_thread() -> None:
    """HiGHS keeps a pool of threads for each thread that calls it, and the first run there sets its size."""
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.run()
