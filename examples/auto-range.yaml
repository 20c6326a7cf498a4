# RBMoM with `range: auto`, for ten hosts that change cells five times a second and ten that do so every five seconds.
# Compare it with the fixed ranges, by mean hops against tree changes:
#   mhsim sweep auto-range.yaml --engine sim --vary protocol.range=0,1,2,3,4,unlimited,auto --seeds 20 --out ranges
duration: 30s
protocol: {name: rbmom, range: auto, core: r12}

topology:
  delay: 1ms
  generate: {kind: random-mesh, rows: 5, cols: 5}

hosts:
  - {name: camera, at: r12}
  - {name: fast, count: 10, join: [239.1.1.1], mobility: {model: cell-walk, dwell: 200ms}}
  - {name: slow, count: 10, join: [239.1.1.1], mobility: {model: cell-walk, dwell: 5s}}

streams:
  - {from: camera, group: 239.1.1.1, rate: 20}
