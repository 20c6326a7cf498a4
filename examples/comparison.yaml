# The hosts and moves of abilene.yaml, set up so that `mhsim compare` shows each protocol at its best.
# Hosts know their next cell in advance, and under pim-sm and pmipv6 they report their groups without being queried.
name: abilene
duration: 8s
protocol: {name: pim-sm, query_response: 0s} # the setting applies to pmipv6 too

topology:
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

radio: {gap: 5ms, notice: 60ms} # only a run with `anticipate` uses the notice

hosts:
  - {name: studio, at: New-York}
  - {name: desk, at: Denver, join: [239.7.0.1]} # does not move, and should lose nothing
  - {name: traveller, at: Seattle, join: [239.7.0.1]}
  - {name: commuter, count: 3, join: [239.7.0.1], mobility: {model: cell-walk, dwell: 2s}}

streams:
  - {from: studio, group: 239.7.0.1, rate: 1000, size: 200}

events:
  - {at: 2s, move: traveller, to: Sunnyvale}
  - {at: 4s, move: traveller, to: Los-Angeles}
  - {at: 6s, move: traveller, to: Houston}
