"""Meshes made ready for the tracer, at the scale of a wavelength."""
