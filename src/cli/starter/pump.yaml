# yaml-language-server: $schema=schemas/specification.json
# What the PLC should do. `scanbench check pump.yaml` validates it.
version: 1
name: pump

# As the PLC sees them. A number is written {name: level, range: [0, 1000]}.
inputs: [start, stop, dry]
outputs: [run, alarm]

# Machines run side by side, and each begins in its first state.
machines:
  pump:
    states:
      Idle:
        transitions:
          - {to: Running, when: start and not stop and not dry}
      Running:
        outputs: [run]  # true while this state is active; all others are false
        transitions:  # the first true guard fires; `after: 3s` would add a timer
          - {to: Tripped, when: dry}
          - {to: Idle, when: stop and not dry}
      Tripped:
        outputs: [alarm]
        transitions:
          - {to: Idle, when: stop and not dry}
