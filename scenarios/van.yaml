# An invented survey van from a CAD file with named parts. The origin is on the road; x is right and y forward.
format: 1
name: Van
description: A patch antenna on a van's roof, before a solar panel, an equipment case and an air conditioner.
platform:
  position: {lat_deg: 45, lon_deg: 0, height_m: 0}
antenna:
  position_m: [0, 0.3, 2.4]
  pattern: patch
receiver:
  preset: u-blox
objects:
  - {name: road, shape: ground, height_m: 0, material: concrete, roughness_m: 0.005}
  - name: van
    shape: mesh
    file: van.obj
    scale: 0.001
    material: conductor
    materials:
      solar panel: glass
      radome: {eps_r: 4}
