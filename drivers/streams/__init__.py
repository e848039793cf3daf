"""Receiver byte streams: UBX, NMEA and RTCM 3 mixed.

`parser` gives each frame its meaning. `decoder` runs it live, epoch by epoch, and `logs` over a whole recording.
`rewriting` puts corrections back into the frames.
"""
