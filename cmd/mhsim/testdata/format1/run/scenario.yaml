duration: 600ms
protocol: shared-tree
topology: {delay: 2ms, links: [[a, b], [b, c], [c, d]]}
radio: {gap: 5ms}
hosts:
  - {name: camera, at: a}
  - {name: phone, at: b, join: [239.1.1.1]}
streams:
  - {from: camera, group: 239.1.1.1}
events:
  - {at: 100ms, move: phone, to: d}
lossless: false
format: 1
name: chain
seed: 1
