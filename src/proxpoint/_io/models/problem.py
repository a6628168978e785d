"""What every problem from a model file has."""

from typing import Literal

from proxpoint._problem.problem import Problem


class ModelProblem(Problem):
    """A problem from a model file. It is always a minimisation: a maximised objective is negated.

    Attributes:
        variable_names: One name for each entry of x; none if x is made of matrices.
        row_names: One name for each row of the constraint, in the order of its multipliers.
        sense: "min" or "max", as the file has it.
    """

    variable_names: tuple[str, ...] = ()
    row_names: tuple[str, ...] = ()
    sense: Literal["min", "max"] = "min"

    def objective(self, fun: float) -> float:
        """A result's `fun` in the file's own sense."""
        return (-fun if self.sense == "max" else fun) + 0.0
