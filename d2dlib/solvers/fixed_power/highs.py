"""Setting up HiGHS, and running it so that Ctrl-C stops it."""

import atexit
from threading import Event, Thread
from typing import Any

LISTEN_EVERY_S = 0.1  # on Windows, an endless wait would not hear Ctrl-C
PATIENCE_S = 1  # for HiGHS to reach its next check


def new_highs(**options: Any) -> Any:
    """An empty, silent program to maximise, with these options of HiGHS."""
    import highspy

    highs: Any = highspy.Highs()
    highs.HandleUserInterrupt = True
    highs.silent()
    highs.setMaximize()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


def run_highs(highs: Any) -> None:
    """Search in another thread, so that this one hears Ctrl-C at once. HiGHS then stops at its next check."""
    finished = Event()

    def search() -> None:
        try:
            highs.run()
            highs.resetGlobalScheduler(False)  # HiGHS asks this of a thread that ends
        finally:
            finished.set()

    Thread(target=search, daemon=True).start()
    try:
        while not finished.is_set():
            finished.wait(LISTEN_EVERY_S)
    except BaseException:  # such as Ctrl-C
        highs.cancelSolve()
        if not finished.wait(PATIENCE_S):
            # It is in a long step. Calling back into a Python that is ending would abort the process.
            atexit.register(highs.disableCallbacks)
        raise
