"""What a recording says about its multipath: arcs, combinations, ripples and their statistics.

`measurement.measure` is the way in:

    satellites (code bias), clock (jumps) -> partners (carriers) -> arcs, slips -> combinations (MP), strength (C/N0)
    -> tally (sums by cell of the sky) -> agreement (statistics) -> verdicts

`trends` detrends along arcs, `reflectors` finds a reflector's depth, and `sampling` says what a recording hides.
"""
