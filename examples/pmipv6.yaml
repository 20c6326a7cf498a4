# Under Proxy Mobile IPv6, each anchor has its own tunnel to an access gateway. Three hosts with two anchors meet in one
# cell, and the link into it carries every packet twice. With `--protocol bidirectional-tunnel` it carries three copies.
duration: 8s
protocol: {name: pmipv6, core: studio}

topology:
  links:
    - [studio, a]
    - [studio, b]
    - [a, hub]
    - [b, hub]
    - [hub, cafe]

hosts:
  - {name: camera, at: studio}
  - {name: ann, at: a, join: [239.1.1.1]}
  - {name: amy, at: a, join: [239.1.1.1]}
  - {name: bob, at: b, join: [239.1.1.1]}

streams:
  - {from: camera, group: 239.1.1.1}

events:
  - {at: 100ms, move: ann, to: cafe}
  - {at: 100ms, move: amy, to: cafe}
  - {at: 100ms, move: bob, to: cafe}
