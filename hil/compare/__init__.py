"""`mustard compare`: the multipath in a recording, set against what a scenario predicts.

`job` runs it. `comparison.analyse` makes `Directions` and a `Forecast`, and from them `Results`; `summary`, `findings`
and `report` tell them.
"""
