"""`StudyResult`, which answers the questions that a study was run for."""

import math
import numbers
from typing import TYPE_CHECKING, Any

from gpufluct.arguments import as_list
from gpufluct.messages import suggest
from gpufluct.results.labelled import Labelled
from gpufluct.results.studies import best, lengths

if TYPE_CHECKING:
    import pandas


class StudyResult(Labelled):
    """The result of `gpufluct.study`, which lists its arrays.

    It is a `Labelled` with two more methods, which say what to use and how long to record.

    Args:
        kind: The kind of analysis, which is ``"study"``.
        config: The study's keys.
        **attrs: Further facts, such as the device.

    Examples:
        >>> import gpufluct as gf
        >>> result = gf.study(lengths=1024, processes="fgn(0.7)", methods="dfa", realizations=500)
        >>> isinstance(result, gf.StudyResult)
        True
    """

    __slots__ = ()

    def best(self, process: Any = None, *, ties: bool = False) -> "pandas.DataFrame":
        """Find the method and the range of scales with the least RMSE, for each length.

        Every method is tried over every range of at least three of its scales. A method whose α is
        not a slope, such as ``whittle``, is tried over the study's own fit ranges.

        Args:
            process: The process to choose for, or a list of them. By default the squared error is
                averaged over all the processes whose α is known.
            ties: Also return a row for each setting that ties with the best, which means that its
                RMSE is within two standard errors of the least.

        Returns:
            A data frame with a row for each ``length``. The setting is ``method``, which includes
            any λ, fitted from the scale ``fit_low`` to ``fit_high``. Its ``rmse`` is not flattered
            by the search: each half of the realizations chooses a setting, and the other half
            judges it. ``rmse_stderr`` is that figure's standard error, and ``ties`` describes the
            settings that are as good. With ``ties=True``, each length's further rows follow its
            best, in order, and their ``rmse`` gets the same correction for the search.

        Examples:
            >>> import gpufluct as gf
            >>> keys = {"lengths": 1024, "processes": "fgn(0.7)", "methods": "dfa"}
            >>> result = gf.study(keys, realizations=500)
            >>> setting = result.best().iloc[0]
            >>> x = gf.simulate("fgn(0.7)", 1024, count=500, seed=1)
            >>> fit = gf.estimate(x, setting.method, fit=(setting.fit_low, setting.fit_high))
            >>> print(f"{setting.rmse:.2f} {((fit.alpha - 0.7) ** 2).mean() ** 0.5:.2f}")
            0.04 0.04
        """
        import pandas

        if not best.has_sums(self):
            raise ValueError(
                "this study is from an earlier release, and lacks the sums that the search needs; "
                "run it again with `extend=True`"
            )
        return pandas.DataFrame(best.table(self, self._processes(process), ties))

    def length_for(self, distance: float, process: Any = None) -> "pandas.DataFrame":
        """Find how many samples each method needs for 95% of its estimates to be close enough.

        The answer is interpolated between the study's lengths, and is never extrapolated.

        Args:
            distance: How far an estimate of α may be from the truth, such as 0.05.
            process: The process to answer for, or a list of them. The default is all those whose α
                is known.

        Returns:
            A data frame with a row for each ``process``, ``method`` and ``fit`` range. ``length``
            is the number of samples. It is NaN if the bias makes the distance impossible, or if
            the answer lies outside the lengths studied, and ``note`` then says which.

        Examples:
            >>> import gpufluct as gf
            >>> keys = {"lengths": 1024, "processes": "fgn(0.7)", "methods": "dfa"}
            >>> result = gf.study(keys, realizations=500)
            >>> result.length_for(0.2).note[0].partition(".")[0]
            'Outside the lengths studied: the shortest, 1,024, is already enough'
        """
        import pandas

        if not isinstance(distance, numbers.Real) or not 0 < distance < math.inf:
            raise ValueError(
                f"the distance must be a number above 0, such as 0.05, not {distance!r}"
            )
        return pandas.DataFrame(lengths.table(self, distance, self._processes(process)))

    def _processes(self, wanted: Any) -> list[int]:
        """Return the indices of the chosen processes, after checking that their α is known."""
        from gpufluct.processes import PROCESSES  # it imports JAX, which loading a file must not

        known = best.known_processes(self)
        labels = self.read("process").tolist()
        chosen = known if wanted is None else []
        for each in [] if wanted is None else as_list(wanted):
            label = each if each in labels else str(PROCESSES.one(each))
            if label not in labels:
                raise ValueError(f"this study has no process {label}; {suggest(label, labels)}")
            chosen.append(labels.index(label))
        if not chosen or not set(chosen) <= set(known):
            raise ValueError("an error needs a process whose true α is given; see `gf.process`")
        return chosen
