"""HiGHS, with every status checked, and kept apart from the user's own use of it."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy

from es_dss.errors import EsDssError
from es_dss.system.console import stray_output_hidden

_STATUS = highspy.HighsModelStatus
# A limit on the nodes ends a search with whatever it has found.
_ANSWERED = (_STATUS.kOptimal, _STATUS.kModelEmpty, _STATUS.kSolutionLimit)
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)


class Highs:
    """Passes calls on to the solver, and raises if one fails."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()

    def __getattr__(self, name: str) -> Any:
        def checked(*arguments: Any) -> Any:
            answer = getattr(self._highs, name)(*arguments)
            if isinstance(answer, highspy.HighsStatus) and answer == highspy.HighsStatus.kError:
                raise _failure(f"{name} was refused")
            return answer

        return checked

    def solve(self) -> bool:
        """Whether there is a solution to read. False if the program has none, or none was found."""
        # HiGHS fixes the number of threads at a thread's first solve, so ours get their own.
        with stray_output_hidden, ThreadPoolExecutor(1) as thread:
            status = thread.submit(self._run).result()
        if status not in (*_ANSWERED, *_INFEASIBLE):
            raise _failure(self._highs.modelStatusToString(status))
        solved = status == _STATUS.kModelEmpty or self._highs.getSolution().value_valid
        return status in _ANSWERED and solved

    def _run(self) -> Any:
        try:
            # Rounding can defeat the simplex method from an old basis, so it may start afresh.
            for _ in range(2):
                failed = self._highs.run() == highspy.HighsStatus.kError
                status = _STATUS.kSolveError if failed else self._highs.getModelStatus()
                if status in (*_ANSWERED, *_INFEASIBLE):
                    break
                self._highs.clearSolver()
            return status
        finally:
            highspy.Highs.resetGlobalScheduler(True)


def _failure(cause: str) -> EsDssError:
    return EsDssError(
        f"The solver HiGHS failed ({cause}), which says nothing of the feeder. Try prices of a "
        "more even size, or another version of highspy, and please report it."
    )
