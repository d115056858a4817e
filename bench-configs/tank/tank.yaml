# A pump fills a tank between two levels. It must report that it runs within 400 ms.
version: 1
name: tank
inputs:
  - {name: level, range: [0, 1000]}
  - running
  - acknowledge
outputs:
  - pump
  - alarm
  - {name: speed, range: [0, 1500], tolerance: 5}
machines:
  filling:
    states:
      Full:
        transitions:
          - {to: Starting, when: level < 200}
      Starting:
        outputs: [pump, speed: 600]
        transitions:
          - {to: Full, when: level >= 800}
          - {to: Pumping, when: running}
          - {to: Fault, after: 400ms}
      Pumping:
        outputs: [pump, speed: 1400]
        transitions:
          - {to: Full, when: level >= 800}
          - {to: Starting, when: not running}
      Fault:
        outputs: [alarm]
        transitions:
          - {to: Full, when: rising(acknowledge)}
