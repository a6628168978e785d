"""Seeded problems in awkward units, with answers found without proxpoint.

Each problem is built and solved in natural units, in a variable z. proxpoint is given it in the
variable x, where z = scale·x entry by entry, with each row and the objective rescaled too.
"""

from benchmarks.units.case import Case, Judgement, Score, judge
from benchmarks.units.families import FAMILIES, make_case

__all__ = ["FAMILIES", "Case", "Judgement", "Score", "judge", "make_case"]
