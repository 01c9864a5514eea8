description: >
  Two equally bright prospects in one sand, among thin beds that vary by 4%. The eastern one holds gas, and attenuates.
grid: {inlines: 22, crosslines: 44, first_inline: 101, first_crossline: 201, spacing: 75, origin: [450000, 6100000]}
angles: [6, 14, 22, 30, 36]
window: [0s, 1.1s]
dt: 4ms
wavelet: {ricker: 30}
signal_to_noise: 5
beds: {variation: 0.04, thickness: 9, persistence: 0.55, reach: 300}
layers:
  - {name: overburden, vp: 2743, vs: 1394, density: 2060, thickness: {along: crossline, first: 680, last: 720}}
  - name: sand
    vp: 2835
    vs: 1520
    density: 2080
    thickness: {along: inline, first: 30, last: 38}
    bodies:
      - {name: west, inline: [106, 117], crossline: [206, 217], shape: ellipse, vp: 2350, vs: 1470, density: 1980}
      - {name: east, inline: [106, 117], crossline: [228, 239], shape: ellipse, vp: 2350, vs: 1470, density: 1980, qp: 18}
  - {name: shale, vp: 2743, vs: 1394, density: 2060, thickness: 800}
  - {name: floor, vp: 2743, vs: 1394, density: 2060}
