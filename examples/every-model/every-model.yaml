# Every model of links, radios and traffic in one hostile network. A lab and the simulator agree on it within 5%, in
# lost packets and in transmissions. video.pcap is synthetic: the headers of one second of a video with one key frame.
duration: 16s

topology:
  file: map.gml
  delay: geographic
  metric: delay
  links:
    - {ends: [Paris, Brussels], loss: {mean: 3%, burst: 4}, rate: 20Mbit, queue: 500, reverse: {loss: 0%, rate: 2Mbit}}

radio:
  gap: [20ms, 200ms]
  notice: 50ms
  delay: 2ms
  jitter: 1ms
  loss: {mean: 20%, burst: 8}
  rate: 6Mbit
  queue: 300
  half_duplex: true
  reverse: {loss: 0%, rate: 3Mbit}
  cells:
    Amsterdam: {loss: {mean: 40%}, reverse: {loss: 0%}}

hosts:
  - {name: studio, at: Paris}
  - {name: sensor, at: Amsterdam}
  - {name: crowd, count: 4, at: Amsterdam, join: [239.1.1.1, ff05::2, 239.1.1.3, 239.1.1.4]}
  - {name: cafe, count: 4, at: Paris, join: [239.1.1.1, 239.1.1.4]}
  - {name: desk, at: Zurich, join: [239.1.1.1]}
  - {name: walker, count: 2, join: [239.1.1.4], mobility: {model: cell-walk, dwell: 3s}}
  - {name: phone, at: Brussels, join: [239.1.1.1]}

streams:
  - {from: studio, group: 239.1.1.1, rate: 400kbit, size: 500, stop: 15s}
  - {from: sensor, group: ff05::2, rate: 50, pattern: poisson}
  - {from: studio, group: 239.1.1.3, rate: 100, pattern: {burst: 1s, idle: 2s}}
  - {from: studio, group: 239.1.1.4, pattern: {pcap: video.pcap, loop: true}}

events:
  - {at: 2s, move: phone, to: Berlin, gap: 300ms}
  - {at: 4s, link: [Brussels, Amsterdam], loss: 5%, rate: 10Mbit}
  - {at: 6s, cut: [Paris, Zurich], detect: 1s}
  - {at: 9s, cell: Zurich, rate: 200kbit, queue: 20}
  - {at: 12s, heal: [Paris, Zurich]}
  - {at: 13s, cell: Zurich, rate: 6Mbit, queue: 300}
