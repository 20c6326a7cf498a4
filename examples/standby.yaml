# The core and directory, a, crashes for good, and later so does its first standby, b.
#
#          ┌────────── c ──────────┐
#          w1                      e1        camera and lobby are at w1, near at w2 and far at e1.
#          └── w ───── a ───── e ──┘         The path from camera to near crosses no candidate,
#              w2 ──── b ───── e2            so near loses nothing.
duration: 12s
protocol: {name: shared-tree, directory: [a, b, c]}    # the core has the same list, unless it is given its own
topology:
  delay: 2ms
  links: [[a, w], [a, e], [w, w1], [w, w2], [e, e1], [e, e2], [b, w2], [b, e2], [c, w1], [c, e1]]
hosts:
  - {name: camera, at: w1}
  - {name: lobby, at: w1, join: [239.1.1.1]}
  - {name: near, at: w2, join: [239.1.1.1]}
  - {name: far, at: e1, join: [239.1.1.1]}
streams:
  - {from: camera, group: 239.1.1.1, rate: 100}
events:
  - {at: 2s, crash: a}
  - {at: 7s, crash: b}
