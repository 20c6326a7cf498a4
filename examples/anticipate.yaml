# Five receivers make a thousand handoffs on the Abilene backbone. Each knows its next cell 60 ms before it leaves, so
# the next router has the stream in its cache when the host arrives. Try `anticipate: false`, `overlap: 30ms` in place
# of the gap, and `wrong_guesses: 33%`.
duration: 81s
protocol: amtree
anticipate: true
lossless: true

topology:
  metric: delay
  links:
    - {ends: [Seattle, Sunnyvale], delay: 5.7ms}
    - {ends: [Seattle, Denver], delay: 8.2ms}
    - {ends: [Sunnyvale, Denver], delay: 7.5ms}
    - {ends: [Sunnyvale, Los-Angeles], delay: 2.5ms}
    - {ends: [Los-Angeles, Houston], delay: 11ms}
    - {ends: [Denver, Kansas-City], delay: 4.5ms}
    - {ends: [Kansas-City, Houston], delay: 5.2ms}
    - {ends: [Kansas-City, Indianapolis], delay: 3.6ms}
    - {ends: [Houston, Atlanta], delay: 5.6ms}
    - {ends: [Indianapolis, Atlanta], delay: 3.4ms}
    - {ends: [Indianapolis, Chicago], delay: 1.3ms}
    - {ends: [Chicago, New-York], delay: 5.7ms}
    - {ends: [Atlanta, Washington], delay: 4.4ms}
    - {ends: [Washington, New-York], delay: 1.6ms}

radio: {gap: 20ms, notice: 60ms}

hosts:
  - {name: studio, at: New-York}
  - {name: rider, count: 5, join: [239.7.0.1], mobility: {model: cell-walk, dwell: 400ms}}

streams:
  - {from: studio, group: 239.7.0.1, rate: 500, size: 200}
