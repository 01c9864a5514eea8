description: >
  A thick sand with two equally bright bodies, of which only the one with gas is dispersive.
  Above it a thin sand, whose tuning looks like dispersion everywhere, though it holds gas in one place.
grid: {inlines: 9, crosslines: 64, first_inline: 101, first_crossline: 201, spacing: 25, origin: [450000, 6100000]}
angles: [3, 9, 15, 21, 27, 33]
window: [0s, 1s]
dt: 2ms
wavelet: {ricker: 30}
signal_to_noise: 40
layers:
  - {name: shale, vp: 2400, vs: 1130, density: 2060, thickness: 120}
  - {name: cap, vp: 2743, vs: 1394, density: 2160, thickness: {along: crossline, first: 460, last: 510}}
  - name: thin sand
    vp: 2500
    vs: 1470
    density: 2080
    thickness: {along: crossline, first: 14, last: 20}
    bodies:
      - {name: thin gas sand, inline: [102, 108], crossline: [246, 262], shape: ellipse, qp: 15}
  - {name: seal, vp: 2743, vs: 1394, density: 2160, thickness: 420}
  - name: thick sand
    vp: 2835
    vs: 1472
    density: 2150
    bodies:
      - {name: gas sand, inline: [102, 108], crossline: [203, 220], shape: ellipse, vp: 2400, vs: 1470, density: 2000, qp: 15}
      - {name: elastic sand, inline: [102, 108], crossline: [225, 242], shape: ellipse, vp: 2400, vs: 1470, density: 2000}
