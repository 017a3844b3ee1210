"""A printed ratio must follow from the figures beside it."""

import math

from benchmarks.suite.promptness import Reaction
from benchmarks.suite.report import Results


def test_the_pair_of_the_median_round_is_printed():
    results = Results(["ours"])
    # The rounds give 4, 0.5 and 1.74 / 1.5. The medians of the two sides would give 1.
    results.add_ratio("work", "5", "a second", "theirs", [4e5, 1.5e6, 1_744_999], [1e5, 3e6, 1_495_001])
    assert "| work | 5 | 1.74 M a second | theirs: 1.50 M | 1.16 | 0.50 to 4.00 |" in results.markdown()


def test_the_worst_of_each_round_counts_and_an_alert_that_never_came_is_no_figure():
    results = Results(["ours", "theirs"])
    rounds = [[Reaction(0.1, 0.5, 90, ""), Reaction(delay_s, 0.2, 120, "")] for delay_s in (0.7, 0.3, 0.4)]
    results.add_reactions("case", "ours", rounds)
    results.add_reactions("case", "theirs", [[Reaction(math.inf, 15.1, 800, "")]])
    assert results.markdown().splitlines()[2:] == [
        "| case | ours | 0.40 s (0.30 to 0.70) | 0.50 s (0.50 to 0.50) | 120 MB (120 to 120) |",
        "| case | theirs | over 15 s | at least 15.10 s | at least 800 MB |",
    ]
