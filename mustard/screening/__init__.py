"""A recording checked against itself, before anything is measured or learnt from it.

`checks.screen` runs them in order: each phase against its code (`carriers`), the orbits against the codes (`ranges`)
and against each other (`ephemerides`), the drift of the code against the phase (`mustard.analysis.drift`), and whether
the antenna stands (`motion`). A live stream runs the same on its last epochs (`running`).
"""
