"""An integer program that grows out of a linear one."""

from sfcd.solve.backends.linear import LinearProgram, Variable
from sfcd.solve.backends.mip import Program


class MixedProgram(Program):
    """It starts with a copy of the linear program's rows and variables, which take any fraction and cost nothing.

    Variables that are added are whole. A result rounds every value, those of the copied variables too.
    """

    def __init__(self, linear: LinearProgram) -> None:
        super().__init__()
        original, model = linear.exported(), self._model
        for variable in original.variable:
            index = model.add_var()
            model.set_var_lower_bound(index, variable.lower_bound)
            model.set_var_upper_bound(index, variable.upper_bound)
        for row in original.constraint:
            self.require(list(zip(row.var_index, row.coefficient, strict=True)), row.lower_bound, row.upper_bound)

    def index_of(self, variable: Variable) -> int:
        """Returns the copy of one of the linear program's variables."""
        return int(variable.index())

    def set_most(self, variable: Variable, most: float) -> None:
        """Replaces the upper bound of a variable's copy."""
        self._model.set_var_upper_bound(self.index_of(variable), most)

    def make_whole(self, variable: Variable) -> None:
        """Lets a variable's copy take whole values only."""
        self._model.set_var_integrality(self.index_of(variable), True)
