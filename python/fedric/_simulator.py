"""A Python function as a site's simulator."""
import threading
import traceback
from collections.abc import Callable
from typing import Any

Function = Callable[..., Any]


class Run(threading.Thread):
    """One call of the function. It has a thread of its own, which can be left behind if it hangs."""

    def __init__(self, runner: "Runner", columns: dict[str, bytes | list[str]], parameters: dict[str, float]) -> None:
        super().__init__(daemon=True)
        self.runner, self.columns, self.parameters = runner, columns, parameters
        self.values: Any = None
        self.failure: str | None = None

    def run(self) -> None:
        import numpy as np
        rows = {name: np.frombuffer(cells).copy() if isinstance(cells, bytes) else np.array(cells)
                for name, cells in self.columns.items()}
        try:
            # The search tries wild values, at which overflow is no news.
            with np.errstate(all="ignore"):
                values = np.asarray(self.runner.function(rows, **self.parameters))
            if values.dtype.kind not in "fiub" or values.size != max(values.shape, default=-1):
                raise TypeError(f"it must return a real number for each row, and not {values.dtype} of shape "
                                f"{values.shape}")
            self.values = np.ascontiguousarray(values, float).ravel()
        except BaseException as error:
            self.runner.last_error = error
            self.failure = traceback.format_exception_only(error)[-1].strip().encode(errors="replace").decode()

    def ends_within(self, seconds: float) -> bool:
        self.join(seconds)
        return not self.is_alive()


class Runner:
    """Starts the runs that the engine asks for, and keeps the last exception for its traceback."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.last_error: BaseException | None = None

    def start(self, columns: dict[str, bytes | list[str]], parameters: list[tuple[str, float]]) -> Run:
        run = Run(self, columns, dict(parameters))
        run.start()
        return run
