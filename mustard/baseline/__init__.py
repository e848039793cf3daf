"""An antenna's errors measured against a base station.

`differences` pairs the two recordings and takes off all that can be modelled. `position` solves the rover's place from
what is left. `errors` takes off the receivers' clocks, which leaves each signal's code and carrier error.
`atmosphere` keeps the delays between the two antennas out of the carrier's.
"""
