# PIM-SM brings the stream to the phone by way of the rendezvous point, over four links, and then switches to the
# source's tree, which has one. After its move the phone waits for the answer to a query. `--protocol amtree` does not.
duration: 8s
protocol: {name: pim-sm, core: rp}

topology:
  delay: 5ms
  links:
    - [studio, a]
    - [a, rp]
    - [rp, cafe]
    - [cafe, office]
    - [office, studio]

hosts:
  - {name: camera, at: studio}
  - {name: phone, at: office}

streams:
  - {from: camera, group: 239.1.1.1}

events:
  - {at: 500ms, join: 239.1.1.1, host: phone}
  - {at: 2s, move: phone, to: cafe}
