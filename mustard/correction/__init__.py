"""Corrections for observations, the same for a file and for a live stream.

`corrector.Corrector.correct` is the way in. It adds three terms, each with its weight from the `calibration`:

    scene:   prefetch (the expecter) -> evidence -> the receiver's smoothing
    cn0:     ripple -> cn0_model
    repeat:  neighbours -> repeat_model

The sum is a `corrections.Corrections`. In a live stream the `guard` holds it against `running_multipath`. `storage`
reads and writes the calibration's file, and `grids` has the knots of its profiles and maps.
"""
