format: 1
platform:
  position: {lat_deg: 45.0, lon_deg: 10.0, height_m: 100.0}
antenna:
  position_m: [0.0, 0.0, 2.3]
  pattern: survey
tracing: {reflections: 1, diffraction: false}
objects:
- {name: lawn, material: medium-ground, shape: ground, height_m: 0.0}
calibration: site.calibration.npz
