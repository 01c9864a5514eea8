description: One thick sand with two equally bright bodies. Only the one with gas is dispersive.
grid: {inlines: 16, crosslines: 64, first_inline: 101, first_crossline: 201, spacing: 25, origin: [450000, 6100000]}
angles: [3, 9, 15, 21, 27, 33]
window: [0s, 1s]
dt: 2ms
wavelet: {ricker: 30}
signal_to_noise: 20
layers:
  - {name: shale, vp: 2300, vs: 1080, density: 2000, thickness: 220}
  - {name: marl, vp: 2600, vs: 1300, density: 2080, thickness: {along: crossline, first: 250, last: 310}}
  - {name: cap, vp: 2743, vs: 1394, density: 2160, thickness: 380}
  - name: sand
    vp: 2835
    vs: 1472
    density: 2150
    bodies:
      - {name: gas sand, inline: [102, 115], crossline: [206, 228], shape: ellipse, vp: 2400, vs: 1470, density: 2000, qp: 15}
      - {name: elastic sand, inline: [102, 115], crossline: [237, 259], shape: ellipse, vp: 2400, vs: 1470, density: 2000}
