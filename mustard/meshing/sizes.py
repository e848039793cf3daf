"""The lengths that decide what a wave can tell apart. They hold for every band, as the paths do."""

WAVELENGTH_M = 0.19
"""Of L1, the shortest in use."""
NARROW_M = WAVELENGTH_M / 3
"""The edges on either side of a face narrower than this act as one."""
FILLET_M = WAVELENGTH_M / 2
"""So do those of a rounded band, measured round it."""
FILLET_RADIUS_M = 0.06
"""Of a quarter round that is as wide as that."""
HOLE_M = WAVELENGTH_M
"""A hole that measures less than this round lets little through, and is filled."""
SAG_M = WAVELENGTH_M / 8
"""Facets that lie deeper under the curve through their corners are faces in their own right."""
MISFIT_M = WAVELENGTH_M / 16
"""A surface that stays this near a sphere or a cylinder reflects as one (Rayleigh's criterion)."""
SMOOTHING_M = WAVELENGTH_M / 50
"""The RMS by which other curved surfaces may move as they are simplified."""
EXACT_M = 1e-3
"""Within this a point lies on a surface, as it does for the tracer."""
