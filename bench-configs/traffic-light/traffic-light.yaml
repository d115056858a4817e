# A traffic light that shows red while it is held. Its times are short, so that a real-time run is too.
version: 1
name: traffic-light
inputs: [hold]
outputs: [red, amber, green]
machines:
  light:
    states:
      Stop:
        outputs: [red]
        transitions:
          - {to: Ready, after: 600ms, when: not hold}
      Ready:
        outputs: [red, amber]
        transitions:
          - {to: Stop, when: hold}
          - {to: Go, after: 400ms}
      Go:
        outputs: [green]
        transitions:
          - {to: Clear, when: hold}
          - {to: Clear, after: 800ms}
      Clear:
        outputs: [amber]
        transitions:
          - {to: Stop, after: 400ms}
