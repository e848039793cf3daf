"""The live loop: from a receiver's bytes to corrected epochs, and what is known about them.

`service` starts the parts and drives them. An epoch goes this way:

    intake (bytes) -> loop (frames, messages) -> engine (pose, sky, corrector, guard) -> frame_queue -> hil.feeds

`orbit_store` keeps the ephemerides and `outlets` opens the feeds. `journal`, `diagnostics` and `status` tell the user.
"""
