# A Mustard scenario: an antenna, its receiver, and what stands around them.
# Change it to match your place, and run `mustard check` on this file to see it drawn.
#
# Lengths are metres. A point is [x, y, z]: east, north and up from an origin that you choose.
# Here the origin is on the ground under the antenna.
format: 1
name: My site

# Left out, the position comes from the receiver or the RINEX header. A study with no receiver needs it:
# platform:
#   position: {lat_deg: 55.49, lon_deg: 8.46, height_m: 60}   # of the origin, above the ellipsoid

antenna:
  position_m: [0, 0, 2]
  pattern: patch            # patch, survey, choke-ring, a model such as ANN-MB-00, or a file with a measured pattern

receiver:
  preset: u-blox            # u-blox, geodetic, or a model such as ZED-F9P

# Near objects matter most. Delete what you do not have, and copy what you have more of.
# Materials: conductor, concrete, brick, glass, wood, dry-ground, medium-ground, wet-ground, fresh-water, sea-water,
# snow, or an everyday word such as metal, tile, grass, asphalt or foliage.
objects:
  - name: lawn
    shape: ground
    material: medium-ground

  - name: house
    shape: house
    min_m: [-6, 8, 0]       # the south-west corner, on the ground
    max_m: [6, 16, 5]       # the north-east corner, at the eaves
    roof_pitch_deg: 35      # or roof_height_m, from the eaves to the ridge
    heading_deg: 0          # turns it clockwise about its middle
    material: brick
    roof_material: brick
    sigma_m: 0.2            # how far off your measurements may be; corrections allow for it

  - name: shed
    shape: box
    min_m: [7, -3, 0]
    max_m: [10, 1, 2.5]
    material: conductor
    sigma_m: 0.2

  # More shapes. To use one, remove the "# " in front of it.
  # - {name: fence, shape: polygon, vertices_m: [[-5, -6, 0], [5, -6, 0], [5, -6, 1.8], [-5, -6, 1.8]], material: wood}
  # - {name: mast, shape: cylinder, from_m: [-4, 3, 0], to_m: [-4, 3, 8], radius_m: 0.2, material: metal}
  # - {name: tree, shape: sphere, center_m: [-10, -2, 5], radius_m: 3, material: foliage}
  #
  # A CAD model is {shape: mesh, file: van.obj}, and the buildings of a map are {shape: buildings, file: town.geojson}.
