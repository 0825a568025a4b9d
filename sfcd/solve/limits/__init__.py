"""The budgets and thresholds of the solvers, each with its reason.

None of them decides whether an answer is valid or a bound is true. They only trade time against quality. Work is
counted in steps, rounds or nodes wherever it can be, so that a run repeats on any machine.

Each class in this package is a frozen set of parameters, and is followed by the one instance that the solvers read. A
`time_share` is a share of the time that is left when its stage begins. What a stage does not use goes to the next.
"""
