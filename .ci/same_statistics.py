"""Checks that two outputs of `acqd replay --json` hold every statistic and error, and agree to 1e-9."""

import json
import math
import sys
from pathlib import Path

TOLERANCE = 1e-9
WITH_ERRORS = ["mean", "covariance", "aspect", "angle", "gyration"]
KEYS = [*WITH_ERRORS, *(f"{key}_error" for key in WITH_ERRORS), "skewness", "excess_kurtosis"]


def flatten(value: object) -> list[float]:
    """Returns the numbers in nested lists. A missing value becomes NaN, which equals nothing."""
    if isinstance(value, list):
        return [number for item in value for number in flatten(item)]
    return [float(value) if isinstance(value, (int, float)) else math.nan]


def main() -> None:
    """Compares the two files that the command line names."""
    first, second = (json.loads(Path(path).read_text())["points"] for path in sys.argv[1:])
    differences = []
    for index, (ours, theirs) in enumerate(zip(first, second, strict=True)):
        for key in KEYS:
            for a, b in zip(flatten(ours[key]), flatten(theirs[key]), strict=True):
                if not math.isclose(a, b, rel_tol=TOLERANCE):
                    sys.exit(f"point {index}: {key} is {a} on one processor and {b} on the other")
                differences.append(0 if a == b else abs(a - b) / max(abs(a), abs(b)))
    print(f"{len(differences)} numbers agree; the largest relative difference is {max(differences):.1e}")


if __name__ == "__main__":
    main()
