"""What a scene lets one expect when the antenna's place in it, or the scene itself, is known only so well.

`expecter.Expecter.predict` is the way in. `geometry` turns the sigmas into those of each ray's length and into the
chance of a shadow, and `draws` runs the tracking loops on a fixed set of the rays' possible phases.
"""
